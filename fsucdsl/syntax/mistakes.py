"""Says what a syntax error most likely is, in the writer's terms."""

import re

from lark import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from fsucdsl.base import limits
from fsucdsl.base.errors import Diagnostic, Source, Span, did_you_mean
from fsucdsl.syntax.comments import masked, split_comment

_OPENERS = {")": "(", "]": "[", "}": "{"}
_STARTERS = (
    *("use", "horizon", "unit", "event", "extend", "during", "set", "discretize", "param", "var", "let", "pool"),
    *("index", "state", "signal", "uncertain", "correlate", "cost", "require", "fix", "always", "initially", "finally"),
)

# Patterns over the offending line, tried in order, with '§' marking the place of the error.
_HABITS = (
    (r'§"[^"]*$', 'close the text with "'),
    ("§['\u2018\u2019\u201c\u201d]", 'put text in straight double quotes, like "units.csv"'),
    ("§[\u2264\u2265\u2260]|=§[<>]", "write comparisons as <=, >=, == or !="),
    ("§[\u2212\u2013\u00d7\u00b7]", "write the operators as - and *"),
    (r"^\s*§/[/*]|^\s*§%", "a comment starts with #"),
    (r"\*§\*", "write a power as x^2"),
    (r"§(&|\||!(?!=))", "write 'and', 'or' and 'not'"),
    (r"§\$", "write money as 30 USD"),
    (r"§-=|-§=", "add the negative instead: pool += -x"),
    (r"\d§,\d", "write decimals with a point, like 0.5"),
    (r"=\s*from\s+§", "leave out the '=' before 'from'"),
    (r"^\s*(import|include|from)\b", "write 'use std.grid' or 'use \"other.fsuc\"'"),
    (r"^\s*§?(for|forall|if|where)\b", "a clause follows its statement: 'g.x <= 1 for g in Type where condition'"),
    (r"^\s*(constraint|subject to|s\.t\.)", "a constraint needs no keyword: write 'name: a <= b'"),
    (r"^\s*(m(in|ax)imi[sz]e|objective)\b", "write 'cost name: expression'; all costs are added and minimised"),
    (
        rf"^\s*({'|'.join(_STARTERS)})\s*§[-+*/<>=.]",
        "a statement cannot begin with a name that is a keyword: rename it",
    ),
    (r"[-+*/<>=]\s*(if|not)\s+§", "put this 'if' or 'not' in brackets, as in x <= (if c then a else b)"),
    (r"\bif\b(?!.*\belse\b).*§\s*($|[)#;])", "write 'if condition then a else b', with all three parts"),
    (r"^\s*use\b", "write 'use std.grid' or 'use \"other.fsuc\"'"),
    (r"^\s*horizon\b.*\bfrom\b", 'write the start like: from "2030-01-31 00:00" zone "Europe/Berlin"'),
    (r"^\s*horizon\b", "write 'horizon 24 periods of 1 h'"),
    (r"^\s*discretize\b", "write 'discretize EVENT with bernstein(degree = 3, segments = [3, 6, 9, 12] s)'"),
    (r"^\s*(once\s+)?(param|var|pool|state|signal|uncertain)\s+\w+\s*§", "give a unit after a colon, like 'x: MW'"),
    (r"^\s*(param|var|pool|state|signal)\s+\w+\s*:\s*\S+\s+§[*/]", "a unit holds no spaces: write MW/Hz"),
    (r"^\s*(once\s+)?var\b.*§=", "a decision has bounds, not a value: write '>= 0' or 'in 0 .. 10 MW', or use 'fix'"),
    (r"^\s*let\s+\w+\s*§:", "a 'let' takes its unit from its value: write 'let x = ...'"),
    (r"^\s*(once\s+)?cost\b[^:]*§", "write 'cost name: expression'"),
    (
        r'^\s*\w+\s+from\s+"[^"]*"[^{]*§\w',
        'after a table of instances may come: sheet "...", encoding "...", decimal "."',
    ),
    (
        r'\bfrom\s+"[^"]*"[^{};,=]*§(?![{=])',
        'after a series may come: column "...", sheet "...", encoding "...", zone "...", starting "...", '
        'decimal ".", stamped at end, stamped by "...", averaged, held, and last where "column" == "cell"',
    ),
    (r"\b(where|if|require)\b.*§=(?!=)", "compare with =="),
    (r"\bfrom\s+§", 'put the path in quotes, like from "units.csv"'),
    (r"\bin\s+(\[.*\]\s*|\d+\s*|range)§", "write a range as 'in low .. high'"),
    (r"^\s*set\b", "write 'set X.param = value'"),
    (r"^\s*fix\b", "write 'fix X.decision = value'"),
    (r'^\s*require\b.*§[,:\s]*"', "write 'require condition else \"message\"'"),
    (r"§optional\b", "only a param can be optional; write 'param x: MW optional'"),
    (r"\[[^][]*[\w%]\s+§[\w.][^][]*\]", "separate the items of a list with commas"),
    (r"(^|\{|;|,)\s*\w+\s*§:", "inside an instance write 'name = value'; a keyword cannot name a constraint"),
    (r"^\s*§\{", "put '{' at the end of the line before"),
    (r"^\s*(unit|event|during|extend)\b[^{]*§", "write a name and then '{' on the same line"),
    (r"[\w)\]%]\s+§[\w(]", "an operator is missing here, or a ';' between two statements"),
)


def unbalanced(source: Source) -> Diagnostic | None:
    """The first bracket that has no partner or lies too deep. Found before parsing, which would blame a later line."""
    opened: list[re.Match[str]] = []
    for bracket in re.finditer(r"[][(){}]", masked(source.text)):
        if bracket[0] not in _OPENERS:
            opened.append(bracket)
            if len(opened) > limits.NESTING:
                message = f"brackets are nested more than {limits.NESTING} deep"
                return Diagnostic(_at(source, bracket.start()), message, "name some parts with 'let'")
        elif opened and opened[-1][0] == _OPENERS[bracket[0]]:
            opened.pop()
        elif opened and opened[-1][0] != "{":
            break
        else:
            return Diagnostic(_at(source, bracket.start()), f"'{bracket[0]}' closes nothing", "remove it, or open it")
    if not opened:
        return None
    closer = next(closer for closer, opener in _OPENERS.items() if opener == opened[-1][0])
    line = source.lines[(span := _at(source, opened[-1].start())).line - 1]
    remedy = 'close the text with "' if line.count('"') % 2 else f"add the missing '{closer}'"
    return Diagnostic(span, f"'{opened[-1][0]}' is never closed", remedy)


def describe(failure: UnexpectedInput, source: Source) -> Diagnostic:
    if isinstance(failure, UnexpectedToken) and failure.token.type != "$END":
        span = _at(source, failure.token.start_pos or 0, len(failure.token))
        found = "end of line" if failure.token == "\n" else f"'{failure.token[:40]}'"
    elif isinstance(failure, UnexpectedCharacters):
        span, found = _at(source, failure.pos_in_stream or 0), repr(failure.char)
    else:
        span, found = _at(source, len(masked(source.text, '"').rstrip())), "end of file"
    if unfinished := _unfinished_before(span):
        return unfinished
    line = source.lines[span.line - 1]
    return Diagnostic(span, f"unexpected {found}", _advice(line[: span.column - 1][-200:], line[span.column - 1 :]))


def _unfinished_before(span: Span) -> Diagnostic | None:
    """A line that ends in an operator takes in the next one, where the parser would put the blame."""
    lines = span.source.lines
    if not re.match(rf"\s*(\}}|\w+\s*:|({'|'.join(_STARTERS)})\s+\w|\w+\s+\w+\s*\{{)", lines[span.line - 1]):
        return None
    for number in range(span.line - 1, 0, -1):
        if code := split_comment(lines[number - 1])[0].rstrip():
            if code[-1] not in "-+*/^=<>~:":
                return None
            place = Span(span.source, number, len(code))
            return Diagnostic(place, "the statement is incomplete", "write the rest after this")
    return None


def _advice(before: str, after: str) -> str:
    first_word = re.match(r"\s*([a-z]\w*)\s+\w", before + after)
    if first_word and first_word[1] not in _STARTERS and (guess := did_you_mean(first_word[1], _STARTERS)):
        return guess
    marked = f"{before}§{after[:200]}"
    general = (
        "the statement is incomplete" if not split_comment(after)[0].strip() else "see docs/language.md for the syntax"
    )
    return next((advice for pattern, advice in _HABITS if re.search(pattern, marked)), general)


def _at(source: Source, position: int, length: int = 1) -> Span:
    line_start = source.text.rfind("\n", 0, position) + 1
    return Span(source, source.text.count("\n", 0, position) + 1, position - line_start + 1, length)
