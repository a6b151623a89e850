"""Follows `use`, so that a model becomes one list of statements with each file's in it once."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path

from fsucdsl.base import limits
from fsucdsl.base.errors import Faults, Source, Span, did_you_mean, error, listing
from fsucdsl.base.files import shipped
from fsucdsl.reading.text import read_source
from fsucdsl.syntax import tree
from fsucdsl.syntax.parser import parse
from fsucdsl.syntax.salvage import salvage


def read_statements(
    path: Path, settings: Sequence[str] = (), texts: Mapping[Path, str] | None = None
) -> tuple[tree.Node, ...]:
    """`settings` are `--set` overrides. `texts` stands in for the disk, as an editor's unsaved files do."""
    reader = _Reader(texts or {}, _parse_once)
    reader.include(path, Span(Source(str(path))))
    if not reader.statements and not reader.faults.found:
        raise error(Span(Source(str(path))), "the model is empty", "save it first, or start one with 'fsuc new DIR'")
    for setting in settings:
        with reader.faults.collecting():
            reader.statements.append(_parse_setting(setting))
    reader.faults.raise_any()
    return tuple(reader.statements)


def salvage_statements(path: Path, texts: Mapping[Path, str]) -> tuple[tree.Node, ...]:
    """Whatever can be read of a model that may have errors."""
    reader = _Reader(texts, lambda name, text: salvage(text, partial(_parse_once, name)))
    with reader.faults.collecting():
        reader.include(path, Span(Source(str(path))))
    return tuple(reader.statements)


def path_of(literal: tree.Text) -> Path:
    """Paths are relative to the file that names them."""
    if "\0" in literal.text:
        raise error(literal.span, "a path cannot hold a NUL character", "remove it")
    return Path(literal.span.source.name).parent / literal.text.replace("\\", "/")


def standard_modules() -> dict[str, Path]:
    return {f"std.{path.stem}": path for path in sorted(shipped("stdlib").glob("*.fsuc"))}


class _Reader:
    def __init__(self, texts: Mapping[Path, str], parser: Callable[[str, str], tuple[tree.Node, ...]]) -> None:
        self.texts = {os.path.realpath(name): text for name, text in texts.items()}
        self.parser = parser
        self.statements: list[tree.Node] = []
        self.faults = Faults()
        self.seen: set[str] = set()
        self.open: list[str] = []

    def include(self, path: Path, asked_at: Span) -> None:
        real = os.path.realpath(path)
        if real in self.open:
            circle = " -> ".join(Path(name).name for name in [*self.open[self.open.index(real) :], real])
            raise error(asked_at, f"these files use each other: {circle}", "move what they share into a third file")
        if real in self.seen:
            return
        if len(self.seen) >= limits.FILES:
            raise error(asked_at, f"the model uses more than {limits.FILES} files", "merge some of them")
        self.seen.add(real)
        source = Source(str(path), self.texts[real]) if real in self.texts else read_source(path, asked_at)
        statements = self.parser(source.name, source.text)
        self.open.append(real)
        for target in (target for use in statements if isinstance(use, tree.Use) for target in use.targets):
            with self.faults.collecting():
                self.include(_locate(target), target.span)
        self.open.pop()
        self.statements.extend(statement for statement in statements if not isinstance(statement, tree.Use))


@lru_cache(maxsize=64)
def _parse_once(name: str, text: str) -> tuple[tree.Node, ...]:
    return parse(Source(name, text))


def _locate(target: tree.Name | tree.Text) -> Path:
    if isinstance(target, tree.Text):
        return path_of(target)
    modules = standard_modules()
    if target.text not in modules:
        otherwise = f"there are {listing(modules, len(modules))}; put the path of your own file in quotes"
        remedy = otherwise if target.text.endswith(".fsuc") else did_you_mean(target.text, modules, otherwise)
        raise error(target.span, f"no module '{target.text}' in the standard library", remedy)
    return modules[target.text]


def _parse_setting(setting: str) -> tree.Set:
    source = Source("--set", f"set {setting}")
    statements = parse(source) if "=" in setting or " from " in setting else ()
    if len(statements) != 1 or not isinstance(statements[0], tree.Set):
        raise error(Span(source, 1, 5, len(setting)), "this is not one setting", 'write --set "X.param=0.5 Hz"')
    return statements[0]
