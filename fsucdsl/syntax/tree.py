"""The syntax tree. A declaration's span is that of its name; any other node's span covers its first line."""

from dataclasses import dataclass

from fsucdsl.base.errors import Span


@dataclass(frozen=True)
class Node:
    span: Span


@dataclass(frozen=True)
class Name(Node):
    text: str


@dataclass(frozen=True)
class Text(Node):
    text: str


@dataclass(frozen=True)
class Quantity(Node):
    value: float
    unit: Name | None


@dataclass(frozen=True)
class Items(Node):
    items: tuple["Expression", ...]
    unit: Name | None


@dataclass(frozen=True)
class Member(Node):
    owner: "Expression"
    name: Name


@dataclass(frozen=True)
class Subscript(Node):
    owner: "Expression"
    keys: tuple["Expression", ...]


@dataclass(frozen=True)
class Unary(Node):
    operator: str
    operand: "Expression"


@dataclass(frozen=True)
class Chain(Node):
    """Operands of one precedence, with the operators between them. Flat, so a long sum is not a deep tree."""

    operands: tuple["Expression", ...]
    operators: tuple[Name, ...]


@dataclass(frozen=True)
class Choice(Node):
    condition: "Expression"
    then: "Expression"
    otherwise: "Expression"


@dataclass(frozen=True)
class Range(Node):
    first: "Expression"
    last: "Expression"


@dataclass(frozen=True)
class Binder(Node):
    name: str
    over: Name | Range


@dataclass(frozen=True)
class Clauses:
    binders: tuple[Binder, ...] = ()
    where: "Expression | None" = None


@dataclass(frozen=True)
class Call(Node):
    function: Name
    arguments: tuple["Expression", ...]
    keywords: tuple[tuple[Name, "Expression"], ...]
    clauses: Clauses


Expression = Name | Text | Quantity | Items | Member | Subscript | Unary | Chain | Choice | Call


@dataclass(frozen=True)
class TableOptions:
    """What follows a table's path: each word with its text, and the column and cell of each condition."""

    words: tuple[tuple[str, Text], ...] = ()
    filters: tuple[tuple[Text, Text], ...] = ()

    def text(self, word: str) -> Text | None:
        return dict(self.words).get(word)


@dataclass(frozen=True)
class Series(Node):
    path: Text
    options: TableOptions


@dataclass(frozen=True)
class Declaration(Node):
    name: str


@dataclass(frozen=True)
class Param(Declaration):
    measure: Name
    optional: bool
    value: Expression | Series | None


@dataclass(frozen=True)
class Var(Declaration):
    measure: Name
    clauses: Clauses
    once: bool
    lower: Expression | None
    upper: Expression | None
    step: Expression | None


@dataclass(frozen=True)
class Let(Declaration):
    clauses: Clauses
    value: Expression


@dataclass(frozen=True)
class Pool(Declaration):
    measure: Name


@dataclass(frozen=True)
class Index(Declaration):
    range: Range


@dataclass(frozen=True)
class Trajectory(Declaration):
    """A `state`, or a `signal`, which has no initial value. `stops` are a state's non-windup limits."""

    measure: Name
    clauses: Clauses
    initial: Expression | None
    stops: Range | None = None


@dataclass(frozen=True)
class Uncertain(Declaration):
    measure: Name
    distribution: Call
    ambiguity: Call | None


@dataclass(frozen=True)
class Constraint(Node):
    label: str | None
    lazy: bool
    when: Name | None
    relation: Expression
    clauses: Clauses


@dataclass(frozen=True)
class Warn(Node):
    """A constraint that ends in `else warn`."""

    label: str | None
    when: Name | None
    relation: Expression
    clauses: Clauses
    message: Text


@dataclass(frozen=True)
class Omit(Node):
    clauses: Clauses


@dataclass(frozen=True)
class Contribution(Node):
    target: Expression
    value: Expression
    clauses: Clauses


@dataclass(frozen=True)
class Cost(Node):
    label: str | None
    once: bool
    value: Expression
    clauses: Clauses


@dataclass(frozen=True)
class Require(Node):
    condition: Expression
    clauses: Clauses
    message: str | None


@dataclass(frozen=True)
class Fix(Node):
    target: Expression
    value: Expression
    clauses: Clauses


@dataclass(frozen=True)
class Correlate(Node):
    first: Expression
    second: Expression
    value: Expression
    clauses: Clauses


@dataclass(frozen=True)
class Use(Node):
    """A Name is a module of the standard library; a Text is a path."""

    targets: tuple[Name | Text, ...]


@dataclass(frozen=True)
class Horizon(Node):
    periods: Quantity
    length: Expression
    start: Text | None = None
    zone: Text | None = None


@dataclass(frozen=True)
class TypeDefinition(Node):
    name: str
    is_event: bool
    like: Name | None
    body: tuple[Node, ...]


@dataclass(frozen=True)
class Extend(Node):
    name: str
    body: tuple[Node, ...]


@dataclass(frozen=True)
class During(Node):
    events: tuple[Name, ...]
    body: tuple[Node, ...]


@dataclass(frozen=True)
class Setting(Node):
    name: str
    value: Expression | Series


@dataclass(frozen=True)
class Instances(Node):
    """One instance, if `source` is its Name, or one for each row of the table at the path `source`."""

    type: Name
    source: Name | Text
    settings: tuple[Setting, ...]
    options: TableOptions = TableOptions()


@dataclass(frozen=True)
class Set(Node):
    target: Expression
    value: Expression | Series


@dataclass(frozen=True)
class Discretize(Node):
    event: Name
    scheme: Call
