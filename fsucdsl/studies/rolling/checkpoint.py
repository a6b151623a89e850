"""The windows that are finished, on disk, so that an interrupted run can go on."""

import hashlib
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Span
from fsucdsl.base.files import opens_with, replacing, require_file
from fsucdsl.studies.rolling.timeline import Timeline

CHECKPOINT_FILE = "checkpoint.npz"
# A zip archive whose first member is our key, which is a text of 64 characters.
_is_checkpoint = opens_with(rb"(?s)PK\x03\x04.{26}key\.npy.{,60}'descr': '[<>]U64'")


@dataclass(frozen=True, eq=False)
class Done:
    """`values` has one for each column of the whole problem, and `methods` one for each finished window."""

    values: Floats
    methods: tuple[str, ...] = ()


class Checkpoint:
    """Belongs to one problem and its `settings`. With no folder, it keeps nothing."""

    def __init__(self, folder: Path | None, timeline: Timeline, settings: object) -> None:
        self.path = folder / CHECKPOINT_FILE if folder else None
        if self.path:
            require_file(self.path, _is_checkpoint)
        self.width = timeline.program.width
        self.key = _fingerprint(timeline, settings) if folder else ""

    def read(self) -> tuple[Done, list[str]]:
        """What is done already, with notes for the user."""
        nothing = Done(np.zeros(self.width))
        if self.path is None or not self.path.is_file():
            return nothing, []
        unreadable = (OSError, ValueError, KeyError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile)
        with suppress(*unreadable), self.path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            if str(saved["key"]) == self.key and saved["values"].shape == (self.width,):
                done = Done(saved["values"].astype(float), tuple(map(str, saved["methods"])))
                return done, [f"Resumed after window {len(done.methods)}."]
        return nothing, [f"{CHECKPOINT_FILE} was not used: it is damaged, or from another model, data or options."]

    def write(self, done: Done) -> None:
        if self.path:
            require_file(self.path, _is_checkpoint)
            with replacing(self.path) as scratch:
                np.savez(scratch, key=self.key, values=done.values, methods=np.array(done.methods))


def remove_checkpoint(folder: Path) -> None:
    """For when the windows are of no more use, as once the result that they make is saved."""
    if _is_checkpoint(folder / CHECKPOINT_FILE):
        with suppress(OSError):
            (folder / CHECKPOINT_FILE).unlink()


def _fingerprint(timeline: Timeline, settings: object) -> str:
    """Of the bound numbers rather than the text, so that it covers every table and `--set`, and no comment."""
    # Lazy rows are too many to write out, but their values at a random point tell them apart.
    point = np.random.default_rng(0).random(timeline.program.width)
    lazy = [(rows.frame.period, rows.excess(point).astype(np.float32)) for rows in timeline.lazy]
    digest = hashlib.sha256()
    for piece in _pieces((settings, timeline.program, timeline.problem.events, lazy)):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, tuple | list):
        for item in (len(value), *value):
            yield from _pieces(item)
    elif not is_dataclass(value):
        yield repr(value).encode()
    elif not isinstance(value, Span):
        yield from _pieces([getattr(value, field.name) for field in fields(value)])
