"""Checked expressions as mathematics. The period is t, and the time since an event is tau."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, count

from fsucdsl.explaining import tex
from fsucdsl.explaining.points import kinds_of
from fsucdsl.explaining.pruning import Pruner, is_zero
from fsucdsl.explaining.tex import BREAK, enclosed, listed, solid
from fsucdsl.semantics.model import Aggregate, Apply, Binder, Constant, Domain, Expr, Local, Read, Symbol
from fsucdsl.semantics.typing_rules import negative
from fsucdsl.semantics.values import Kind, Nature

# How tightly a piece of mathematics holds together.
CHOICE, LOGIC, RELATION, SUM, PRODUCT, ATOM = range(6)
RELATIONS = {"<=": r"\le ", ">=": r"\ge ", "==": "=", "!=": r"\ne ", "<": "<", ">": ">"}
_CLOCKED = ("step", "ramp", "profile", "after")
_BRACKETS = {"abs": (r"\lvert ", r"\rvert "), "floor": (r"\lfloor ", r"\rfloor "), "ceil": (r"\lceil ", r"\rceil ")}
_SHORT = 32
Piece = tuple[str, int]


@dataclass
class Usage:
    """What the formulas so far have used, in order, and the letter of each type."""

    pruner: Pruner
    symbols: dict[Symbol, None] = field(default_factory=dict)
    operations: set[str] = field(default_factory=set)
    letters: dict[Kind, str] = field(default_factory=dict)

    def letter(self, kind: Kind) -> str:
        if kind not in self.letters:
            own = (letter for letter in kind.name.lower() + "ijmnpqrsuvwxyz" if letter.isascii() and letter.isalpha())
            candidates = chain(own, (f"i_{{{number}}}" for number in count(1)))
            self.letters[kind] = next(c for c in candidates if c not in (*"tdko", *self.letters.values()))
        return self.letters[kind]


@dataclass(frozen=True)
class Notation:
    """Writes expressions where `indices` are bound and the period is `period`."""

    usage: Usage
    indices: Mapping[Binder, str] = field(default_factory=dict)
    period: str = "t"
    primes: int = 0

    def binding(self, binders: Iterable[Binder]) -> "Notation":
        indices = dict(self.indices)
        for binder in binders:
            is_unnamed = isinstance(binder.over, Kind) and binder.name == binder.over.name
            letter = self.usage.letter(binder.over) if isinstance(binder.over, Kind) and is_unnamed else ""
            letter = letter or solid(tex.name(binder.name))
            while letter in ("t", *indices.values()):
                letter = rf"\bar{{{letter}}}"
            indices[binder] = letter
        return replace(self, indices=indices)

    def member(self, binder: Binder) -> str:
        if isinstance(binder.over, Kind):
            return rf"{self.indices[binder]} \in {tex.text(binder.over.name)}"
        return rf"{self.indices[binder]} \in \{{{self(binder.over[0], SUM)}, \dots, {self(binder.over[1], SUM)}\}}"

    def summed(self, binders: Iterable[Binder], conditions: list[str], body: str) -> str:
        """Nothing under the sign can break, so a long range or condition stands beside it."""
        below, beside = [], []
        for binder in binders:
            is_short = tex.width(member := self.member(binder)) <= _SHORT
            below.append(member if is_short else self.indices[binder])
            beside += [] if is_short else [member]
        for condition in conditions:
            (below if below and tex.width(condition) <= _SHORT else beside).append(condition)
        if beside:
            self.usage.operations.add("indicator")
        guard = enclosed(tex.words("and").join(beside), "[", rf"]{BREAK}\, ") if beside else ""
        if not below:
            return guard + body
        limits = solid(below[0] if len(below) == 1 else r"\substack{" + r" \\ ".join(below) + "}")
        return rf"\sum_{{{limits}}} {guard}{body}"

    def __call__(self, expr: Expr, needed: int = CHOICE) -> str:
        math, strength = self._piece(expr)
        if _is_flag(expr) and strength in (LOGIC, RELATION) and needed >= SUM:
            self.usage.operations.add("indicator")
            return enclosed(math, "[", "]")
        return math if strength >= needed else enclosed(math)

    def _piece(self, expr: Expr) -> Piece:
        match expr:
            case Constant():
                return self._constant(expr)
            case Local():
                return self.indices[expr.binder], ATOM
            case Read():
                return self._read(expr), ATOM
            case Aggregate():
                return self._aggregate(expr)
        assert isinstance(expr, Apply)
        self.usage.operations.add(expr.operation)
        if expr.operation in RELATIONS:
            left, right = (self(side, SUM) for side in expr.arguments)
            return f"{left}{BREAK} {RELATIONS[expr.operation]} {right}", RELATION
        return _WRITERS.get(expr.operation, Notation._function)(self, expr)

    def _constant(self, expr: Constant) -> Piece:
        model, value, span = self.usage.pruner.points.model, expr.value, expr.span
        if expr.type.sort == "reference":
            kind, position = model.instance(int(value))
            return tex.text(kind.instances[position]), ATOM
        if expr.type.sort in ("text", "flag"):
            return tex.text(model.texts[int(value)] if expr.type.sort == "text" else "true" if value else "false"), ATOM
        # The checker has put in the values of these two, so only the source tells them from numbers.
        word = span.source.lines[span.line - 1][span.column - 1 :][: span.length].strip("-+() ") if span.line else ""
        if value and word in ("dt", "periods"):
            return "-" * (value < 0) + (r"\Delta t" if word == "dt" else "T"), SUM if value < 0 else ATOM
        unit = expr.type.declared
        if not unit or unit.text == "1" or not value:
            return (math := tex.number(value)), SUM if value < 0 else PRODUCT if "cdot" in math else ATOM
        return rf"{tex.number(value / unit.scale)}\,{tex.text(unit.text)}", SUM if value < 0 else PRODUCT

    def _read(self, expr: Read) -> str:
        self.usage.symbols.setdefault(expr.symbol)
        keys = [self(key, SUM) for key in expr.keys] + [self.period] * self.usage.pruner.is_timed(expr.symbol)
        name, time = tex.name(expr.symbol.name), r"(\tau)" * bool(expr.nature & Nature.TRAJECTORY)
        if sum(map(tex.width, keys)) > 2 * _SHORT:
            return name + enclosed(listed(keys), "[", "]") + time
        return name + (f"_{{{solid(','.join(keys))}}}" if keys else "") + time

    def _aggregate(self, expr: Aggregate) -> Piece:
        if expr.operation == "each" and not all(kind.instances for kind in kinds_of(expr.domain)):
            return r"\emptyset ", ATOM
        inner, domain = self.binding(expr.domain.binders), expr.domain
        conditions = [inner(domain.where)] if domain.where else []
        if expr.operation == "sum":
            return inner.summed(domain.binders, conditions, inner(expr.body, PRODUCT)), SUM
        members = f"{inner(expr.body)} :{BREAK} {listed([*map(inner.member, domain.binders), *conditions])}"
        function = "" if expr.operation == "each" else rf"\operatorname{{{expr.operation}}}"
        return function + enclosed(members, r"\{", r"\}"), ATOM

    def _add(self, expr: Apply) -> Piece:
        return tex.added([self(term, SUM) for term in expr.arguments]), SUM

    def _negative(self, expr: Apply) -> Piece:
        (operand,) = expr.arguments
        return f"-{self(operand, SUM if isinstance(operand, Aggregate) else PRODUCT)}", SUM

    def _multiply(self, expr: Apply) -> Piece:
        """The factors up to the last divisor make a fraction, if that is short."""
        divisors = {
            k: f.arguments[0]
            for k, f in enumerate(expr.arguments)
            if isinstance(f, Apply) and f.operation == "reciprocal"
        }
        end = max(divisors, default=-1) + 1
        factors = [self(factor, PRODUCT) for factor in expr.arguments[end:]]
        if divisors:
            parts = [f for k, f in enumerate(expr.arguments[:end]) if k not in divisors], list(divisors.values())
            above, below = (self.value(p[0]) if len(p) == 1 else _product([self(f, PRODUCT) for f in p]) for p in parts)
            if max(tex.width(above), tex.width(below)) <= 1.5 * _SHORT:
                factors.insert(0, rf"\frac{{{solid(above)}}}{{{solid(below)}}}")
            else:
                over = "".join(f"{tex.LAST_BREAK} / {self(divisor, ATOM)}" for divisor in parts[1])
                factors.insert(0, _product([self(factor, PRODUCT) for factor in parts[0]]) + over)
        return _product(factors), PRODUCT

    def _power(self, expr: Apply) -> Piece:
        base, exponent = self(expr.arguments[0], ATOM), solid(self(expr.arguments[1]))
        return (f"{base}^{{{exponent}}}" if "^" not in base else f"{enclosed(base)}^{{{exponent}}}"), PRODUCT

    def _logic(self, expr: Apply) -> Piece:
        if len(expr.arguments) == 1 and expr.operation != "not":
            return self._piece(expr.arguments[0])
        operands = [self(operand, RELATION) for operand in expr.arguments]
        if expr.operation == "not":
            return rf"\text{{not}}\ {enclosed(operands[0]) if BREAK in operands[0] else operands[0]}", RELATION
        return tex.words(expr.operation).join(operands), LOGIC

    def _if(self, expr: Apply) -> Piece:
        test, then, otherwise = self(expr.arguments[0]), self(expr.arguments[1], LOGIC), self(expr.arguments[2])
        return rf"\text{{if}}\ {test}{tex.words('then')}{then}{tex.words('else')}{otherwise}", CHOICE

    def _shift(self, expr: Apply) -> Piece:
        moved = replace(self, period=self.period + ("-1" if expr.operation == "previous" else "+1"))
        if len(expr.arguments) == 1:
            return moved._piece(expr.arguments[0])
        self.usage.operations.add("edge")
        shifted = moved(expr.arguments[0])
        if not self.usage.pruner.varies(expr.arguments[0]):
            shifted = f"{enclosed(shifted)}_{{{moved.period}}}"
        return enclosed(rf"{shifted}{BREAK} \mid {self(expr.arguments[1])}", r"\langle ", r"\rangle "), ATOM

    def _over_periods(self, expr: Apply) -> Piece:
        inner = replace(self, period="t" + "'" * (self.primes + 1), primes=self.primes + 1)
        body = inner(expr.arguments[0], PRODUCT)
        if expr.operation == "total":
            return rf"\sum_{{{inner.period}=1}}^{{T}} {body}", SUM
        window = rf"{inner.period} \in W({self.period}, {self(expr.arguments[1])})"
        if tex.width(window) > 1.5 * _SHORT:
            self.usage.operations.add("indicator")
            return rf"\sum_{{{inner.period}}} {enclosed(window, '[', ']')}{BREAK}\, {body}", SUM
        return rf"\sum_{{{solid(window)}}} {body}", SUM

    def _at(self, expr: Apply) -> Piece:
        return replace(self, period=solid(self(expr.arguments[1], SUM)))._piece(expr.arguments[0])

    def _list(self, expr: Apply) -> Piece:
        items = expr.arguments[expr.operation == "pick" :]
        position = self(expr.arguments[0]) if expr.operation == "pick" else self.period
        return f"{enclosed(listed(map(self, items)))}_{{{solid(position)}}}", ATOM

    def _function(self, expr: Apply) -> Piece:
        operation, given = expr.operation, expr.arguments[expr.operation in _CLOCKED :]
        arguments = [self(argument) for argument in given]
        if operation in _BRACKETS:
            return enclosed(arguments[0], *_BRACKETS[operation]), ATOM
        if operation in ("curve", "profile"):
            half = (len(arguments) + (first := operation == "curve")) // 2
            lists = arguments[first:half], arguments[half:]
            arguments = [*arguments[:first], *(enclosed(listed(items), "[", "]") for items in lists)]
        if operation in _CLOCKED and not is_zero(trigger := expr.arguments[0]):
            self.usage.operations.add("when")
            arguments.append(rf"\text{{when}}\ {self.relation(trigger, '>=')}")
        return r"\operatorname{" + operation.replace("_", r"\_") + "}" + enclosed(listed(arguments)), ATOM

    def value(self, expr: Expr) -> str:
        """For the right of an equals sign, where a bare comparison would misread."""
        return self(expr, SUM if _is_flag(expr) else CHOICE)

    def relation(self, body: Expr, sense: str) -> str:
        """`body` against zero, as the two sides that it was written with."""
        left, right = sides(body)
        return f"{self(left, SUM)}{BREAK} {RELATIONS[sense]} {self(right, SUM) if right else '0'}"

    def for_all(self, domain: Domain, timed: bool, *more: str) -> str:
        ranges = [*map(self.member, domain.binders), *["t"] * timed]
        clauses = [rf"\forall\, {listed(ranges)}"] if ranges else []
        text = listed([*clauses, *more]) + (tex.words("where") + self(domain.where) if domain.where else "")
        return rf"{BREAK}\quad {text.replace(BREAK, tex.INNER_BREAK)}" if text else ""


def sides(body: Expr) -> tuple[Expr, Expr | None]:
    if isinstance(body, Apply) and body.operation == "add" and len(body.arguments) == 2:
        left, right = body.arguments
        if isinstance(right, Constant):
            return left, negative(right)
        if isinstance(right, Apply) and right.operation == "negative":
            return left, right.arguments[0]
    return body, None


def _is_flag(expr: Expr) -> bool:
    return expr.type.sort == "flag"


def _product(factors: list[str]) -> str:
    return rf"{tex.LAST_BREAK} \cdot ".join(factors) or "1"


_WRITERS: dict[str, Callable[[Notation, Apply], Piece]] = {
    "add": Notation._add,
    "negative": Notation._negative,
    "multiply": Notation._multiply,
    "power": Notation._power,
    "if": Notation._if,
    "at": Notation._at,
    "period": lambda notation, _: (notation.period, ATOM if notation.period.rstrip("'") == "t" else SUM),
    "der": lambda notation, e: (r"\frac{\mathrm{d}}{\mathrm{d}\tau} " + notation(e.arguments[0], ATOM), PRODUCT),
    **dict.fromkeys(("and", "or", "not"), Notation._logic),
    **dict.fromkeys(("previous", "next"), Notation._shift),
    **dict.fromkeys(("total", "trailing"), Notation._over_periods),
    **dict.fromkeys(("list", "pick"), Notation._list),
}
