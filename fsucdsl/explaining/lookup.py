"""Finds what a name stands for, and the source text that declares it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fsucdsl.base.errors import Source, Span, did_you_mean, error
from fsucdsl.explaining.points import kinds_of
from fsucdsl.semantics.model import Cost, Model, Requirement, Rule, Symbol
from fsucdsl.semantics.values import Kind
from fsucdsl.syntax.comments import masked

_AWAITS_MORE = re.compile(r"([-+*/^=<>~,:]|\.\.|\b(and|or|then|else|where))\s*$")
_QUOTED = re.compile(r'^"([^"]+)"')
_CARRIES_ON = re.compile(r"\s*(where|for|and|or|then|else|within)\b")


@dataclass(frozen=True)
class Found:
    """With an `instance`, only that one's share is meant."""

    what: Symbol | Rule | Kind
    instance: str | None = None


def find(model: Model, name: str) -> list[Found]:
    """Every match, but those in types with no instances only if there is no other."""
    if not any(name.startswith(own) for kind in model.kinds for own in kind.instances if own.startswith('"')):
        name = _QUOTED.sub(r"\1", name)
    members: list[Symbol | Rule] = [*model.definitions, *(r for r in model.rules if not isinstance(r, Requirement))]
    names = {member: set(_names(member)) for member in members}
    found = [Found(kind) for kind in model.kinds if kind.name == name]
    found += [Found(member) for member in members if name in names[member]]
    for kind in model.kinds:
        for instance in kind.instances:
            if name in (instance, f"{kind.name}.{instance}"):
                found.append(Found(kind, instance))
            elif name.startswith(f"{instance}."):
                own = (member for member in members if kind in kinds_of(member.scope))
                found += [Found(member, instance) for member in own if name[len(instance) + 1 :] in names[member]]
    if not found:
        known = [word for kind in model.kinds for word in (kind.name, *kind.instances)]
        known += sorted({word for member in members for word in names[member]})
        head = name.rpartition(".")[0]
        for kind in (kind for kind in model.kinds if head in kind.instances):
            known += [f"{head}.{_own_name(member)}" for member in members if kind in kinds_of(member.scope)]
        remedy = did_you_mean(name, known, "leave the name out to see the model's rows and columns by name")
        raise error(Span(Source("NAME")), f"the model has nothing called '{name}'", remedy)
    in_use = [f for f in found if isinstance(f.what, Kind) or all(kind.instances for kind in kinds_of(f.what.scope))]
    return in_use or found


def _own_name(member: Symbol | Rule) -> str:
    return member.name if isinstance(member, Symbol | Cost) else member.name.removeprefix(member.scope.qualified(""))


def _names(member: Symbol | Rule) -> Iterator[str]:
    own, types = _own_name(member), [binder.name for binder in member.scope.binders]
    for start in ("", *(f"{name}." for name in types), member.scope.qualified("")):
        yield from (start + own, start + own.split(".")[0])


def statement_lines(span: Span, braces: bool = False) -> range:
    """The numbers of the lines that the statement at a span takes up."""
    if not 0 < span.line <= len(span.source.lines):
        return range(0)
    lines, last, depth = span.source.lines, span.line, 0
    while last < len(lines):
        code = masked(lines[last - 1], string_filler="x")
        depth += sum(code.count(pair[0]) - code.count(pair[1]) for pair in ("()", "[]", "{}")[: 2 + braces])
        if depth <= 0 and not _AWAITS_MORE.search(code) and not _CARRIES_ON.match(lines[last]):
            break
        last += 1
    return range(span.line, last + 1)
