"""Writes the reference of the standard library from its own comments.

python -m fsucdsl.explaining.library_page > docs/stdlib.md
"""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

from fsucdsl.base.errors import Source
from fsucdsl.explaining.lookup import statement_lines
from fsucdsl.explaining.markdown import table, text
from fsucdsl.syntax import tree
from fsucdsl.syntax.comments import description, split_comment
from fsucdsl.syntax.modules import standard_modules
from fsucdsl.syntax.parser import parse

_INTRODUCTION = """# The standard library

`use std.thermal` takes in a module, with the modules that it uses. A type that is `like` another has all of that one's
members as well. Every event also has the params `enforced`, `trips` and `duration` ([events](language.md#events)).
`fsuc explain MODEL NAME` shows the source of any name here.

This page is generated from the comments in `stdlib/`: `python -m fsucdsl.explaining.library_page > docs/stdlib.md`."""
_SORTS = {
    tree.Param: "param",
    tree.Var: "decision",
    tree.Pool: "pool",
    tree.Uncertain: "uncertain",
    tree.Trajectory: "trajectory",
}


def modules() -> dict[str, tuple[Source, tuple[tree.Node, ...]]]:
    sources = [Source(name, path.read_text(encoding="utf-8")) for name, path in standard_modules().items()]
    return {source.name: (source, parse(source)) for source in sources}


def members(body: Iterable[tree.Node]) -> Iterator[tree.Node]:
    for node in body:
        yield from members(node.body) if isinstance(node, tree.During) else [node]


def page() -> str:
    library = modules()
    contents = [
        [f"[`{name}`](#{name.replace('.', '')})", _names(n.name for n in body if isinstance(n, tree.TypeDefinition))]
        for name, (_, body) in library.items()
    ]
    blocks = [_INTRODUCTION, table(("Module", "Types"), contents)]
    for name, (source, body) in library.items():
        opening = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), source.lines))
        uses = _names(target.text for node in body if isinstance(node, tree.Use) for target in node.targets)
        blocks += [f"## {name}", text(opening) + (f" Uses {uses}." if uses else ""), *_body(body)]
        for node in body:
            if isinstance(node, tree.TypeDefinition):
                sort = "event" if node.is_event else "unit"
                like = f" like {node.like.text}" if node.like else ""
                blocks += [f"### {node.name}", f"`{sort} {node.name}{like}`. {text(description(node.span))}".rstrip()]
                blocks += _body(node.body)
            elif isinstance(node, tree.Extend) and (added := list(_body(node.body))):
                blocks += [f"### Added to {node.name}", *added]
    return "\n\n".join(blocks) + "\n"


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in dict.fromkeys(names))


def _body(body: tuple[tree.Node, ...]) -> Iterator[str]:
    nodes = list(members(body))
    rows = [
        (f"`{node.name}`", word, f"`{node.measure.text}`", _default(node), text(description(node.span)))
        for sort, word in _SORTS.items()
        for node in nodes
        if isinstance(node, sort)
        and isinstance(node, tree.Param | tree.Var | tree.Pool | tree.Uncertain | tree.Trajectory)
    ]
    if rows:
        yield table(("Name", "Is", "Unit", "Default", "Meaning"), dict.fromkeys(rows))
    rules = [(node.label, node) for node in nodes if isinstance(node, tree.Constraint | tree.Cost) and node.label]
    outside = {id(node) for node in body}
    groups: dict[str, list[str]] = {"Constraints": [], "Equations": [], "Limits": [], "Costs": []}
    for label, node in rules:
        is_equation = id(node) not in outside or any(isinstance(own, tree.Trajectory) for own in body)
        sort = "Costs" if isinstance(node, tree.Cost) else "Limits" if node.when else "Equations" if is_equation else ""
        groups[sort or "Constraints"].append(label)
    if named := [f"{sort}: {_names(labels)}." for sort, labels in groups.items() if labels]:
        yield " ".join(named)


def _default(node: tree.Declaration) -> str:
    if not isinstance(node, tree.Param):
        return ""
    if node.value is None:
        return "optional" if node.optional else "required"
    code = " ".join(split_comment(node.span.source.lines[line - 1])[0].strip() for line in statement_lines(node.span))
    return f"`{re.split(r'=|(?= from )', code, maxsplit=1)[1].strip()}`"


if __name__ == "__main__":
    print(page(), end="")
