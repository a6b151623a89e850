"""`cuts` against the proven optimum of `table`, on 20 random systems of 4 to 8 units."""

import tempfile
from pathlib import Path

from measure import print_table
from systems import random_system

import fsucdsl

SYSTEMS = 20

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        models = [fsucdsl.load(random_system(Path(folder), seed)) for seed in range(SYSTEMS)]
    pairs = [[fsucdsl.solve(model, method=method) for method in ("table", "cuts")] for model in models]
    above = [cuts.objective / table.objective - 1 for table, cuts in pairs]
    row = {
        "Systems": SYSTEMS,
        "Secure by `cuts`": sum(cuts.secure for _, cuts in pairs),
        "Mean cost above `table`": f"{sum(above) / SYSTEMS:.3%}",
        "Worst": f"{max(above):.3%}",
        "Estimated bound above the optimum, worst": f"{max(c.bound / t.objective - 1 for t, c in pairs):.3%}",
    }
    print_table([row])
