"""The Pygments lexer. It takes its patterns from the TextMate grammar, so editors and pages colour alike."""

import json
from typing import Any, ClassVar

from pygments import token
from pygments.lexer import RegexLexer, bygroups

from fsucdsl.base.files import shipped

_TOKENS = {
    "comment.line.number-sign": token.Comment.Single,
    "string.quoted.double": token.String.Double,
    "constant.numeric": token.Number,
    "constant.language": token.Name.Builtin.Pseudo,
    "storage.type": token.Keyword.Type,
    "entity.name.type": token.Name.Class,
    "support.function": token.Name.Builtin,
    "keyword.control": token.Keyword,
    "keyword.operator": token.Operator,
    "variable.other": token.Name,
}


def _rule(pattern: dict[str, Any]) -> tuple[str, Any]:
    if "captures" not in pattern:
        return pattern["match"], _TOKENS[pattern["name"].removesuffix(".fsuc")]
    scopes = [capture.get("name", "").removesuffix(".fsuc") for capture in pattern["captures"].values()]
    groups = [_TOKENS[scope] if scope else token.Text for scope in scopes]
    return pattern["match"], bygroups(*groups)  # type: ignore[no-untyped-call]


_GRAMMAR = json.loads((shipped("grammar") / "fsuc.tmLanguage.json").read_text(encoding="utf-8"))


class FsucLexer(RegexLexer):
    name = "FSUC"
    aliases = ("fsuc", "fsuc-refused")
    filenames = ("*.fsuc",)
    tokens: ClassVar = {
        "root": [*map(_rule, _GRAMMAR["patterns"]), (r"\s", token.Whitespace), (".", token.Punctuation)]
    }
