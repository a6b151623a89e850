"""Programs for trying solvers on, and a look at what they leave running."""

import time
from pathlib import Path

import numpy as np

# The optimum is n = 3 and y = 0, at 10 USD. The relaxation has 9.5 USD.
SMALL = "var n: integer in 0 .. 9\nvar y: 1 >= 0\n2 * n + y >= 5\ncost all_in: 1 USD * (n + 3 * y + 7)\n"


def market_split():
    """Any choice is feasible, and the best takes hours to prove."""
    weights = np.random.default_rng(0).integers(1, 100, (6, 50))
    text = "var x[k in 1 .. 50]: binary\nvar miss[k in 1 .. 6]: 1 >= 0\ncost all_in: 1 USD * miss[k] for k in 1 .. 6\n"
    for n, row in enumerate(weights, 1):
        text += f"split{n}: abs(sum({row.tolist()}[k] * x[k] for k in 1 .. 50) - {row.sum() // 2}) <= miss[{n}]\n"
    return text


def soon(condition, seconds=20.0):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True
