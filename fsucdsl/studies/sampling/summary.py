"""The sampled figures in a few lines, to follow a result's summary."""

from collections.abc import Iterator

from fsucdsl.results.document import Document

_MOST_CONSTRAINTS = 12


def sampling_summary(sampling: Document) -> str:
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in _lines(sampling))


def _lines(sampling: Document) -> Iterator[str]:
    yield f"Chance constraints, in {sampling['samples']:,} samples with seed {sampling['seed']}"
    listed = sorted(sampling["constraints"].items(), key=lambda item: -_closeness(item[1]["worst"]))
    width = max(len(name) for name, _ in listed[:_MOST_CONSTRAINTS])
    for name, figures in listed[:_MOST_CONSTRAINTS]:
        worst = figures["worst"]
        place = f" ({worst['at']})" if worst["at"] else ""
        yield (
            f"  {name:<{width}}  fails {100 * figures['mean_violation_rate']:.2f} % on average, "
            f"at worst {100 * worst['violation_rate']:.2f} %{place}, for a risk of {100 * worst['risk']:.4g} %"
        )
        if figures["unit"]:
            shortfall = f"{figures['mean_shortfall']:.4g} {figures['unit']}".removesuffix(" 1")
            yield f"  {'':<{width}}  expected shortfall {shortfall} on average"
    if len(listed) > _MOST_CONSTRAINTS:
        yield f"  and {len(listed) - _MOST_CONSTRAINTS} more"
    if sampling["expected_cost"] is not None:
        price = sampling["shortfall_price"] + " (assumed; see --shortfall-price)" * sampling["price_is_assumed"]
        yield f"Expected cost of shortfall {sampling['expected_cost']:,.2f} {sampling['currency']}, at {price}"
    yield from sampling["notes"]


def _closeness(worst: Document) -> float:
    return float(worst["violation_rate"] / (worst["risk"] or 1e-11))
