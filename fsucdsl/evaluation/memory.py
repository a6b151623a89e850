"""Remembers the peaks of cases, since a search meets the same ones again and again."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.evaluation.records import Batch
from fsucdsl.evaluation.running import Job, part_of

# It is emptied when it holds this many numbers.
_CAPACITY = 2_000_000


class Memory:
    """For one event. Each call of `unknown` is followed by one of `complete`."""

    def __init__(self) -> None:
        self.results: dict[int, Floats] = {}

    def unknown(self, job: Job) -> Job:
        """The job with only its distinct cases that have not been seen."""
        layout, factors, entries, batch = job
        if len(self.results) * batch.peak.shape[1] > _CAPACITY:
            self.results.clear()
        looseness = np.full(len(batch.ending), batch.looseness)
        cases = np.column_stack(
            [batch.coefficient, batch.start, batch.end, batch.suppressed, batch.duration, looseness]
        )
        self.batch, self.keys = batch, [hash(case.tobytes()) for case in cases]
        self.new = {key: number for number, key in enumerate(self.keys) if key not in self.results}
        return layout, factors, entries, part_of(batch, np.array(list(self.new.values()), dtype=np.int64))

    def complete(self, done: Job) -> Batch:
        """The whole batch, given the results of the new cases."""
        new, outputs = done[-1], self.batch.peak.shape[1]
        self.results.update(zip(self.new, np.column_stack([new.peak, new.fired, new.ending]), strict=True))
        found = np.array([self.results[key] for key in self.keys]).reshape(len(self.keys), 2 * outputs + 1)
        return self.batch._replace(
            peak=found[:, :outputs], fired=found[:, outputs:-1], ending=found[:, -1].astype(np.int64)
        )
