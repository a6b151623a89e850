"""Errors in the user's input: each has a place, an excerpt and a remedy."""

import difflib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

EXCERPT_WIDTH = 120
MOST_SHOWN = 20


@dataclass(frozen=True)
class Source:
    """A file's text, under the name that messages give it."""

    name: str
    text: str = field(default="", repr=False, compare=False)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True)
class Span:
    """A place in a source. Lines and columns count from 1; line 0 stands for the whole file."""

    source: Source
    line: int = 0
    column: int = 1
    length: int = 1

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}" if self.line else self.source.name

    def excerpt(self) -> list[str]:
        if not self.source.text or not 0 < self.line <= len(self.source.lines):
            return []
        skipped = max(0, self.column - 1 - EXCERPT_WIDTH * 2 // 3)
        shown = self.source.lines[self.line - 1][skipped : skipped + EXCERPT_WIDTH]
        shown = "".join(character if character.isprintable() else " " for character in shown)
        indent = self.column - 1 - skipped
        caret = " " * indent + "^" * max(1, min(self.length, len(shown) - indent))
        return [f"  {self.line} | {shown}".rstrip(), f"  {' ' * len(str(self.line))} | {caret}"]


@dataclass(frozen=True)
class Diagnostic:
    span: Span
    message: str
    remedy: str = ""

    def __str__(self) -> str:
        remedy = [f"  help: {self.remedy}"] if self.remedy else []
        return "\n".join([f"{self.span}: error: {self.message}", *self.span.excerpt(), *remedy])


class ModelError(Exception):
    """Bad input. `diagnostics` lists every fault that was found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        hidden = len(self.diagnostics) - MOST_SHOWN
        more = [f"... and {hidden} more errors"] if hidden > 0 else []
        return "\n\n".join([*map(str, self.diagnostics[:MOST_SHOWN]), *more])


def error(span: Span, message: str, remedy: str = "") -> ModelError:
    return ModelError(Diagnostic(span, message, remedy))


class Faults:
    """Collects errors so that one run reports several. `place` may move each one that is caught."""

    def __init__(self) -> None:
        self.found: dict[Diagnostic, None] = {}
        self.place: Callable[[Diagnostic], Diagnostic] = lambda fault: fault

    def add(self, span: Span, message: str, remedy: str = "") -> None:
        self.found[Diagnostic(span, message, remedy)] = None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except ModelError as caught:
            self.found.update(dict.fromkeys(map(self.place, caught.diagnostics)))

    def raise_any(self) -> None:
        if self.found:
            files = list(dict.fromkeys(fault.span.source.name for fault in self.found))
            ordered = sorted(self.found, key=lambda fault: (files.index(fault.span.source.name), fault.span.line))
            raise ModelError(*ordered)


def did_you_mean(name: str, known: Iterable[str], otherwise: str = "") -> str:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.65)
    return f"did you mean '{by_folded[close[0]]}'?" if close else otherwise


def listing(names: Iterable[str], most: int = 8) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
