"""118 buses at a gap of 0.5 %: the whole command, against the same model with no event."""

import tempfile
from pathlib import Path

from measure import first_secure, gap_of, print_table, solve
from systems import ieee118

BATTERY = """
use std.battery
Battery store {
  bus = 59; p_max = 100 MW; energy_max = 200 MWh; reserve_price = 8 USD/MWh
  droop = 400 MW/Hz; dead_band = 0.05 Hz; lag = 0.2 s
}
"""
VARIANTS = {
    "No event": {"event": False},
    "Secure": {},
    "All 54 units different": {"scatter": 0.15},
    "With a capped battery": {"extra": BATTERY},
}


def rows(scratch):
    plain = None
    for number, (name, variant) in enumerate(VARIANTS.items()):
        result, run = solve(ieee118(scratch / str(number), **variant), "--gap", 0.005, repeats=3)
        plain = plain or run
        yield {
            "Model": name,
            "Time, s": f"{run.seconds:.1f}",
            "Times no event": f"{run.seconds / plain.seconds:.1f}",
            "First secure, s": f"{first_secure(result, run):.1f}",
            "Memory, GB": f"{run.gigabytes:.2f}",
            "Cost, USD": f"{result['objective']:,.0f}",
            "Gap": f"{gap_of(result):.2%}" + " estimated" * (not result["bound_is_proven"]),
            "Proven gap": f"{gap_of(result, 'proven_bound'):.2%}",
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(rows(Path(folder)))
