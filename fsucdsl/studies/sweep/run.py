"""Many solves of one model, each with its result folder, and a summary that is kept current."""

import os
import random
import re
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from fsucdsl.base.errors import ModelError
from fsucdsl.base.files import opening, require_file, write_text
from fsucdsl.base.interrupts import deferring_interrupts
from fsucdsl.pipeline import Options
from fsucdsl.reading.writing import csv_text
from fsucdsl.results.document import Document
from fsucdsl.results.folder import digest, json_text, read_document
from fsucdsl.results.saving import LAST_ATTEMPT, STAMP_FILE, require_result_folder, save_result
from fsucdsl.results.summary import worst_limits
from fsucdsl.results.verdict import verdict_of
from fsucdsl.studies.sweep.grid import Scenario
from fsucdsl.studies.sweep.job import Answer, Job, job_of, one_line

SUMMARY_FILE = "summary.csv"
_ANSWERS = ("optimal", "feasible", "infeasible")
_PROBES = 30
_SHARE_FOR_SUMMARY = 0.1
_FIRST, _LAST = ("status", "objective", "secure"), ("bound", "seconds", "folder", "error")
_CLAIMS = ("verdict", "proven_bound")


@dataclass
class Run:
    """`outcome` is its part of a row of the summary."""

    scenario: Scenario
    job: Job | None = None
    outcome: dict[str, object] = field(default_factory=lambda: {"status": "pending"})

    @property
    def status(self) -> str:
        return str(self.outcome["status"])

    @property
    def verdict(self) -> str:
        """Like the status, but `optimal` only with a proof."""
        return str(self.outcome.get("verdict", self.status))

    @property
    def answered(self) -> bool:
        return self.status in _ANSWERS


def require_sweep_folder(folder: Path, scenarios: Sequence[Scenario]) -> None:
    """Refuses, before any run, a folder in which the summary or some run's result cannot be saved."""
    require_file(folder / SUMMARY_FILE, _is_summary)
    for scenario in scenarios:
        if os.path.lexists(folder / scenario.folder):
            require_result_folder(folder / scenario.folder, priced=True, stamped=True)


def _is_summary(path: Path) -> bool:
    """By its columns, whichever separator a spreadsheet has since given it."""
    words = re.findall(r"\w+", opening(path).partition(b"\n")[0].decode(errors="replace"))
    return set(_FIRST) <= set(words) and tuple(words[-len(_LAST) :]) == _LAST


def planned(model: Path, scenarios: Sequence[Scenario], settings: Sequence[str], options: Options) -> list[Run]:
    """Reads every run's model now, so that later edits reach none. Raises if no run can be bound to its data."""
    runs, failures, bound = [Run(scenario) for scenario in scenarios], list[ModelError](), False
    # In a random order, a fault that is in all of the first few is in all, or as good as all.
    for run in [runs[0], *random.Random(0).sample(runs[1:], len(runs) - 1)]:
        try:
            job = job_of(model, [*settings, *run.scenario.settings], options)
            if not bound:
                job.problem()
            run.job, bound = job, True
        except ModelError as failure:
            run.outcome = {"status": "error", "error": one_line(failure)}
            failures.append(failure)
            if not bound and len(failures) == _PROBES and len(runs) > 10 * _PROBES and _share_a_fault(failures):
                break
    if not bound:
        raise failures[0]
    return runs


def _share_a_fault(failures: list[ModelError]) -> bool:
    return bool(set.intersection(*({fault.message for fault in failure.diagnostics} for failure in failures)))


class Sweep:
    """The folder of a sweep. On opening it, each run takes the result that is stored there for the very same job."""

    def __init__(self, runs: list[Run], folder: Path) -> None:
        self.runs, self.folder = runs, folder
        self._unwritten, self._not_before = True, 0.0
        for run in runs:
            if run.job:
                run.outcome = self._stored(run, run.job) or run.outcome
        self.write_summary()

    @property
    def pending(self) -> dict[int, Job]:
        return {number: run.job for number, run in enumerate(self.runs) if run.job and run.status == "pending"}

    def work(
        self, scheduler: str | None, workers: int | None, report: Callable[[int], None]
    ) -> Generator[Run, None, None]:
        """Yields each run once it is on disk. `report` is called now and then, with how many can run at once."""
        from fsucdsl.studies.sweep.cluster import answers, connected

        def waiting(room: int) -> None:
            if self._unwritten:
                self._refresh()
            report(room)

        jobs = self.pending
        try:
            with connected(scheduler, workers, len(jobs)) as client:
                for number, found in answers(client, jobs, workers, waiting):
                    self._keep(self.runs[number], found)
                    self._refresh()
                    yield self.runs[number]
        finally:
            self.write_summary()

    def write_summary(self) -> None:
        began = time.monotonic()
        varied = list(dict.fromkeys(key for run in self.runs for key, _ in run.scenario.values))
        limits = dict.fromkeys(
            key for run in self.runs for key in run.outcome if key not in (*_FIRST, *_CLAIMS, *_LAST)
        )
        outcomes, named = [*_FIRST, *limits, *_CLAIMS, *_LAST], any(run.scenario.name for run in self.runs)
        header = ["name"] * named + [f"set {key}" if key in (*outcomes, "name") else key for key in varied] + outcomes
        rows = (
            [*[run.scenario.name] * named, *map(dict(run.scenario.values).get, varied), *map(run.outcome.get, outcomes)]
            for run in self.runs
        )
        write_text(self.folder / SUMMARY_FILE, csv_text(header, rows))
        self._unwritten, self._not_before = False, began + (time.monotonic() - began) / _SHARE_FOR_SUMMARY

    def _refresh(self) -> None:
        """Thousands of quick runs must not wait on the rewriting of their summary."""
        self._unwritten = True
        if time.monotonic() >= self._not_before:
            self.write_summary()

    def _stored(self, run: Run, job: Job) -> dict[str, object] | None:
        """The outcome of this very job, if the run's folder holds one that is an answer."""
        for folder in (self.folder / run.scenario.folder / name for name in ("", LAST_ATTEMPT)):
            with suppress(OSError, ValueError, ModelError):
                stamp, document = (folder / STAMP_FILE).read_bytes(), read_document(folder)
                if stamp == _stamp(job, document).encode() and document["status"] in _ANSWERS:
                    return _outcome(document, folder.relative_to(self.folder))
        return None

    def _keep(self, run: Run, found: Answer) -> None:
        """A run that ends in an error leaves its folder as it was."""
        if not (run.job and found.document):
            run.outcome = {"status": "error", "error": " ".join(found.error.split())}
            return
        try:
            with deferring_interrupts():
                stamp = partial(_stamp, run.job)
                folder = save_result(found.document, found.curves, self.folder / run.scenario.folder, stamp)
                run.outcome = _outcome(found.document, folder.relative_to(self.folder))
        except ModelError as failure:
            run.outcome = {"status": "error", "error": one_line(failure)}


def _stamp(job: Job, document: Document) -> str:
    """Ties a job to its result, which may since have been edited or replaced."""
    return f"{job.key} {digest([json_text(document)])}\n"


def _outcome(document: Document, folder: Path) -> dict[str, object]:
    limits = {
        worst.rule + f" [{worst.unit}]" * (worst.unit != "1"): worst.simulated for worst in worst_limits(document)
    }
    plain = {key: document[key] for key in (*_FIRST, "bound", "seconds", "proven_bound")}
    return {**plain, **limits, "folder": folder.as_posix(), "verdict": verdict_of(document)}
