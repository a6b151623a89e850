"""Three sources of random model text: the grammar, damaged models, and models that respect types."""

import re
from functools import cache
from pathlib import Path

from fsucdsl.syntax.parser import lark_parser

from .typed_models import Writer

ROOT = Path(__file__).resolve().parents[2]
# An unsaved file in this folder can read the six-bus tables.
MODEL = ROOT / "models" / "six_bus" / "fuzzed.fsuc"
_TOKEN = re.compile(r'"[^"\n]*"|[\w.]*\d[\w.]*|\w+|[<>=!+]=|\.\.|\s+|.')
_WORDS = {
    "NAME": ("x", "y", "T", "a", "dt", "period", "self", "sum", "der", "min", "previous", "Süd", "step", "chance"),
    "UNIT": ("MW", "s", "Hz/s", "%", "binary", "integer", "T", "USD/MW^2/h", "text", "unit"),
    "NUMBER": ("0", "1", "2", "0.5", "1e308", "1e999", "1_000", "99999999999999999999"),
    "STRING": ('"buses.csv"', '"series.csv"', '""', '"a"', '"six_bus.fsuc"', '"fuzzed.fsuc"', '"."'),
    "COMPARE": ("==", "!=", "<", ">"),
    "_NEWLINE": ("\n",),
}
_JUNK = (
    "\0",
    "\\",
    '"',
    "#",
    "\t",
    "\r",
    "\u2264",
    "\u00b2",
    "\U0001f600",
    "\ufeff",
    "\u0663",
    "§",
    "(",
    "}",
    "-",
    "inf",
)


@cache
def productions():
    by_origin = {}
    for rule in lark_parser().rules:
        by_origin.setdefault(rule.origin.name, []).append(rule.expansion)
    return by_origin


@cache
def heights():
    """How many levels each rule needs at least to reach terminals."""
    known = {}
    while len(known) < len(productions()):
        for name, expansions in productions().items():
            ready = [e for e in expansions if all(s.is_term or s.name in known for s in e)]
            if ready and name not in known:
                known[name] = 1 + min(max((known.get(s.name, 0) for s in e), default=0) for e in ready)
    return known


def derive(chance, name, depth):
    if name not in productions():
        return chance.choice(_WORDS.get(name) or (lark_parser().get_terminal(name).pattern.value,))
    options = productions()[name]
    if depth <= 0 or (name != "_statement" and chance.random() < 0.6):
        cost = [sum(heights().get(s.name, 0.1) + 100 * (s.name == name) for s in e) for e in options]
        options = [options[cost.index(min(cost))]]
    return " ".join(derive(chance, symbol.name, depth - 1) for symbol in chance.choice(options))


def from_grammar(chance):
    statements = [derive(chance, "_statement", chance.choice((6, 12, 20))) for _ in range(chance.randint(1, 3))]
    return "\n".join(["unit T { param x: MW = 0; var y: binary }; T a; var x: MW; param y: 1 = 2", *statements])


@cache
def samples():
    pages = (path.read_text(encoding="utf-8") for path in sorted((ROOT / "docs").glob("*.md")))
    snippets = [text for page in pages for text in re.findall(r"```fsuc[\w-]*\n(.*?)```", page, re.DOTALL)]
    six_bus = MODEL.with_name("six_bus.fsuc").read_text(encoding="utf-8")
    library = [
        (ROOT / "stdlib" / f"{name}.fsuc").read_text("utf-8") for name in ("grid", "frequency", "thermal", "wind")
    ]
    whole = re.sub(r"(?m)^use .*$|#.*", "", "\n".join([*library, six_bus]))
    return [*snippets, six_bus, whole, whole]


@cache
def sort_of(token):
    if token in {terminal.pattern.value for terminal in lark_parser().terminals} and token.isalpha():
        return token
    patterns = (r"\d", r"\w", '"', r"[-+*/^]$", r"[<>=!]=|[<>]")
    return next((pattern for pattern in patterns if re.match(pattern, token)), token)


def mutated(chance):
    text = chance.choice(samples()) if chance.random() < 0.5 else Writer(chance).model()
    tokens = _TOKEN.findall(text)
    for _ in range(chance.choice((1, 1, 2, 4))):
        at = chance.choice([n for n, token in enumerate(tokens) if token.strip()] or [0])
        # Swapping like for like keeps the syntax, and so reaches the later stages.
        alike = [token for token in (*tokens, *_WORDS["NUMBER"], "/", "<") if sort_of(token) == sort_of(tokens[at])]
        other = chance.randrange(len(tokens))
        spliced = "".join(tokens[other : other + chance.randint(1, 12)])
        tokens[at] = chance.choice([*[chance.choice(alike)] * 12, "", spliced, chance.choice(_JUNK)])
    return "".join(tokens)


def typed(chance):
    return Writer(chance).model()


GENERATORS = (from_grammar, mutated, typed)
