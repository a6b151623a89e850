"""The past of the arguments of a system's dead times, as panels, and the times at which it is not smooth."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, ragged
from fsucdsl.simulation.panels import NODES, weights
from fsucdsl.simulation.system import System

_SAME_TIME = 1e-13  # of their size: times that are this close differ by rounding alone


class History:
    """Panel i starts at `starts[i]`, and holds until the next one starts. The first is the time before the event.

    A breakpoint is a time at which an argument or one of its derivatives may jump. It comes back after each delay, one
    generation later and usually smoother.
    """

    def __init__(self, system: System) -> None:
        self.event = system.event
        self.delays: Floats = system.start[system.dead_times]
        self.arguments = system.arguments[system.dead_times]
        self.count = 1
        self.starts = np.full(1, -1.0)
        self.lengths = np.ones(1)
        self.samples = np.repeat(self.arguments[:, [0]].toarray(), len(NODES), axis=1)[None]
        self.breakpoints = np.zeros(0)
        self.generations = np.zeros(0, dtype=np.int64)

    def rounding(self, time: float) -> float:
        return _SAME_TIME * (time + float(self.delays.min()))

    def resume(self, time: float) -> Floats:
        """Forgets all that follows a time at which a mode starts, and gives the dead times just after it."""
        self.count = int(np.searchsorted(self.starts[: self.count], time))
        self.generations = self.generations[self.breakpoints < time]
        self.breakpoints = self.breakpoints[self.breakpoints < time]
        self.mark(time, 0)
        return self.delayed(np.arange(len(self.delays)), np.full(len(self.delays), time), self.rounding(time))

    def sizes(self) -> Floats:
        """The greatest size so far of each argument."""
        sizes: Floats = np.abs(self.samples[: self.count]).max(axis=(0, 2))
        return sizes

    def mark(self, time: float, generation: int) -> None:
        self.breakpoints = np.append(self.breakpoints, time)
        self.generations = np.append(self.generations, generation)

    def append(self, start: float, length: float, samples: Floats) -> None:
        """`samples` is (dead time, node)."""
        if self.count == len(self.starts):
            self.starts, self.lengths, self.samples = (
                np.concatenate([part, part]) for part in (self.starts, self.lengths, self.samples)
            )
        self.starts[self.count] = start
        self.lengths[self.count] = length
        self.samples[self.count] = samples
        self.count += 1

    def drop_last(self) -> None:
        self.count -= 1

    def delayed(self, which: Ints, times: Floats, nudge: Floats | float) -> Floats:
        """Some dead times, each at its own time. Where one jumps, the sign of `nudge` picks the side."""
        past = times - self.delays[which]
        panel = np.maximum(np.searchsorted(self.starts[: self.count], past + nudge, side="right") - 1, 0)
        places = np.clip(2 * (past - self.starts[panel]) / self.lengths[panel] - 1, -1.0, 1.0)
        values: Floats = np.vecdot(weights(places), self.samples[panel, which])
        return values

    def echoes(self, start: float, end: float) -> tuple[Ints, Floats]:
        """For each dead time, the times between two others at which it repeats the middle of a past panel."""
        starts = self.starts[: self.count]
        first = np.searchsorted(starts, start - self.delays)
        last = np.searchsorted(starts, end - self.delays) - 1
        which, offset = ragged(np.maximum(last - first, 0))
        panel = first[which] + offset
        return which, (starts[panel] + starts[panel + 1]) / 2 + self.delays[which]

    def arrivals(self, start: float, end: float, delays: Floats) -> tuple[Floats, Ints]:
        """The times after `start`, and up to `end`, at which breakpoints come back, and their generations."""
        recent = np.searchsorted(self.breakpoints, start - delays.max())
        times = self.breakpoints[recent:, None] + delays
        breakpoint_, delay = np.nonzero((times > start + self.rounding(end)) & (times <= end + self.rounding(end)))
        return times[breakpoint_, delay], self.generations[recent:][breakpoint_] + 1
