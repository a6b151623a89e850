"""Every tuned figure of the proof. The headings are the sections of docs/proof.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    plain_nodes: int = 30
    """The nodes of the search that bounds the cost by the model's own rows alone."""
    few_integers: int = 120
    """With no proof asked for, that search is made only for a program with at most this many integers."""

    # Features

    most_features: int = 32
    """Events join the proof, in order, while together they read at most this many sums of decisions."""

    # Enclosure

    cells: int = 64
    """The cells of the time grid, unless a fast swing needs more,"""
    most_cells: int = 360
    """up to this many over all perturbed equations together."""
    radians_per_cell: float = 0.4
    """The fastest swing may turn by this much in one cell."""
    longest_window: float = 120.0
    """Seconds. A response that is still rising then is bounded by its value there."""
    allowance: float = 2e-5
    """Each bound is lowered by this share of its peak, for the spanning of filters (1e-6) and for rounding."""

    # Branch and bound

    leading_directions: int = 3
    """The most directions along which a box is shrunk before it is split."""
    good_shrinking: float = 0.75
    """A box whose widest direction shrinks to this share is enclosed again, and not split."""
    few_discrete: int = 12
    """With at most this many free discrete decisions in the features, those are branched on first."""
    tight_enclosure: float = 2e-4
    """A box whose enclosure loses less than this share of every peak is not split further."""
    boxes_per_turn: int = 25
    """Periods take turns, so that all have a bound when time runs out."""
    most_boxes: int = 8_000
    """Over all periods, for `--prove` with no time limit."""
    modest_boxes: int = 150
    """The same where no proof was asked for, but periods have few decisions."""
    infeasibility_boxes: int = 400
    """The same for a proof that there is no schedule."""


SETTINGS = Settings()
