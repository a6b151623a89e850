"""A result's conflict or prices, as lines of the summary."""

from collections import defaultdict
from collections.abc import Iterator

from fsucdsl.base.errors import listing
from fsucdsl.results.document import Document, entries

_MOST_STATEMENTS, _MOST_NAMES, _MOST_PRICES = 14, 4, 6


def finding_lines(document: Document) -> Iterator[str]:
    if conflict := document.get("conflict"):
        yield from _conflict(conflict)
    if prices := document.get("prices"):
        yield from _prices(prices)


def _prices(prices: Document) -> Iterator[str]:
    """The range of each pool's price and of each limit's, leaving out those that are zero throughout."""
    priced = {**prices["pools"], **prices["limits"]}
    values = {name: [value for _, _, value in entries(price["values"])] for name, price in priced.items()}
    if names := [name for name in priced if any(values[name])]:
        yield f"Prices, with the discrete decisions {prices['how']}"
    for name in names[:_MOST_PRICES]:
        ends = dict.fromkeys(f"{value:,.5g}" for value in (min(values[name]), max(values[name])))
        yield f"  {name:<{max(map(len, names[:_MOST_PRICES]))}}  {' to '.join(ends)} {priced[name]['unit']}"
    if len(names) > _MOST_PRICES:
        yield f"  and {len(names) - _MOST_PRICES} more"


def _conflict(conflict: Document) -> Iterator[str]:
    yield "These cannot hold together:" if conflict["proven"] else "These do not seem to hold together:"
    statements: dict[tuple[str, ...], list[Document]] = defaultdict(list)
    for member in conflict["members"]:
        statements[member["place"], member["name"], member["kind"], *member["text"].split()[:2]].append(member)
    width = max((len(place) for place, *_ in statements), default=0)
    for members in list(statements.values())[:_MOST_STATEMENTS]:
        first, texts = members[0], {member["text"] for member in members}
        text = first["text"] if len(texts) == 1 else f"{first['text']}, and the like"
        yield f"  {first['place']:<{width}}  {first['name']}{_where(members)}{': ' * bool(text)}{text}"
    if len(statements) > _MOST_STATEMENTS:
        yield f"  and {len(statements) - _MOST_STATEMENTS} more statements, which --json lists"
    if conflict["changes"]:
        yield (
            "The smallest change that would help:" if len(conflict["changes"]) == 1 else "Any one of these would help:"
        )
    for change in conflict["changes"]:
        yield f"  {change['name']}{_where([change])}: {change['text']}"
    yield from conflict["notes"]


def _where(members: list[Document]) -> str:
    instances = dict.fromkeys(member["instance"] for member in members if member["instance"])
    periods = sorted({member["period"] for member in members if member["period"]})
    is_run = len(periods) > 2 and periods[-1] - periods[0] == len(periods) - 1
    when = f"{periods[0]} to {periods[-1]}" if is_run else listing(map(str, periods), _MOST_NAMES)
    parts = [listing(instances, _MOST_NAMES), f"period{'s' * (len(periods) > 1)} {when}" if periods else ""]
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""
