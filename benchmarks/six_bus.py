"""Six buses: the whole `check` and `solve` commands, and `table` against `bigm` to a gap of 0.01 %."""

from measure import fsuc, gap_of, print_table, solve
from systems import MODELS

MODEL = MODELS / "six_bus" / "six_bus.fsuc"
# `bigm` is stopped once it has taken this many times as long as `table`.
PATIENCE = 120


def rows():
    yield {"Command": "`check`", "Whole command, s": f"{fsuc('check', MODEL, repeats=5).seconds:.2f}"} | dict.fromkeys(
        ("Load and solve, s", "Times `table`", "Cost, USD", "Gap"), ""
    )
    table = solve(MODEL, "--method", "table", "--gap", 1e-4, repeats=5)
    limit = round(PATIENCE * table[1].seconds)
    bigm = solve(MODEL, "--method", "bigm", "--gap", 1e-4, "--time-limit", limit, may_fail=True)
    for result, run in (table, bigm):
        yield {
            "Command": f"`solve --method {result['method']}`",
            "Whole command, s": f"{run.seconds:.2f}",
            "Load and solve, s": f"{result['seconds']:.2f}",
            "Times `table`": "over " * (result["status"] != "optimal") + f"{run.seconds / table[1].seconds:.0f}",
            "Cost, USD": f"{result['objective']:,.2f}",
            "Gap": f"{gap_of(result):.3%}",
        }


if __name__ == "__main__":
    print_table(rows())
