"""The L-stable, stiffly accurate SDIRK method of order 4 with an embedded method of order 3 (Hairer and Wanner,
"Solving Ordinary Differential Equations II", section IV.6)."""

import numpy as np

GAMMA = 0.25
_MATRIX = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
_EMBEDDED = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])

NODES = np.array([1 / 4, 3 / 4, 11 / 20, 1 / 2, 1])
# A stage starts from the state at the step's start, plus these multiples of the earlier stages' increments.
COUPLING = _MATRIX / GAMMA
# The error estimate, as weights on each stage's distance from the step's start.
ERROR = (_MATRIX[-1] - _EMBEDDED) @ np.linalg.inv(_MATRIX)
# Dense output of order 3: at the share x of a step, those distances have the weights DENSE @ (x, x^2, x^3). The rows
# are the order conditions for states, and the fourth also makes it exact for a quadratic input.
DENSE = np.linalg.solve(
    np.array([NODES, _MATRIX @ NODES, _MATRIX @ _MATRIX @ NODES, NODES**2, _MATRIX @ NODES**2]),
    np.array([[1, 0, 0], [0, 1 / 2, 0], [0, 0, 1 / 6], [0, 1, 0], [0, 0, 1 / 3]]),
)
