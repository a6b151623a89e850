"""Tells early that a case is not worth following, because some state keeps swinging nearly as widely as before."""

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints

# A swing that loses less than this in a cycle would outlast the march anyway.
_SHRUNK = 0.995
_HALF_CYCLES = 10


class Swings:
    """Each array is (case, state). A swing lasts from one turn of a state to the next; its size is its top speed."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.rising = np.zeros(shape, dtype=bool)
        self.current, self.last, self.before_last = np.zeros(shape), np.full(shape, np.inf), np.full(shape, np.inf)
        self.lasting = np.zeros(shape, dtype=np.int64)

    def persist(self, who: Ints, rates: Floats, noise: Floats) -> Flags:
        """Takes in one segment of some cases, whose rates are sampled as (case, state, time)."""
        rising = rates[..., -1] > 0
        turned = rising != self.rising[who]
        so_far = np.maximum(self.current[who], np.where(self.rising[who], rates.max(axis=2), -rates.min(axis=2)))
        as_wide = (so_far >= _SHRUNK * self.before_last[who]) & (so_far > noise)
        self.lasting[who] = np.where(turned, (self.lasting[who] + 1) * as_wide, self.lasting[who])
        self.before_last[who] = np.where(turned, self.last[who], self.before_last[who])
        self.last[who] = np.where(turned, so_far, self.last[who])
        self.current[who] = np.where(turned, np.where(rising, rates.max(axis=2), -rates.min(axis=2)), so_far)
        self.rising[who] = rising
        return np.asarray((self.lasting[who] >= _HALF_CYCLES).any(axis=1))
