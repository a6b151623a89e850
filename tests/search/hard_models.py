"""The models in models/, each with the cost of the best schedule that is known from outside the search."""

from dataclasses import dataclass, field
from pathlib import Path

FOLDER = Path(__file__).parent / "models"


@dataclass(frozen=True)
class Hard:
    file: str
    cost: float
    source: str
    method: str = "auto"
    settings: dict = field(default_factory=dict)

    @property
    def name(self):
        return self.file.removesuffix(".fsuc").removesuffix("/model")


HARD_MODELS = [
    Hard("battery_undamped.fsuc", 2_050.50, "by hand"),
    Hard("battery_steadies_hydro.fsuc", 2_150.00, "simulation"),
    Hard("timed_response.fsuc", 14_949.92, "brute force"),
    Hard("relay.fsuc", 4_600.00, "simulation"),
    Hard("three_areas.fsuc", 4_841.98, "table", method="cuts"),
    Hard("stall.fsuc", 12_138.79, "brute force"),
    Hard("rate_limits.fsuc", 48_584.00, "simulation"),
    Hard("valve_limits.fsuc", 166_460.00, "simulation"),
    Hard("contracts.fsuc", 7_781.00, "simulation"),
    Hard("virtual_machine.fsuc", 83_140.00, "simulation"),
    Hard("bounded_store.fsuc", 1_385.07, "simulation"),
    Hard("anti_windup.fsuc", 348.65, "simulation"),
    Hard("gain_behind_dead_time.fsuc", 109.32, "simulation"),
    Hard("gain_behind_lags.fsuc", 1_056.70, "simulation"),
    Hard("island/model.fsuc", 122_590.95, "brute force"),
    Hard("gb_day/model.fsuc", 21_867_735.00, "closed form", settings={"load_damping": "0.0001 %/Hz"}),
    Hard("ieee118_limited.fsuc", 1_049_120.00, "simulation"),
]
