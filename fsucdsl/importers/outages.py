"""The lines that an N-1 study can lose."""

from collections import defaultdict

from fsucdsl.importers.case import Case, Record


def add_line_outages(case: Case) -> None:
    lines = case.records["Line"]
    bridges = _bridges(lines)
    for number, line in enumerate(lines):
        if number not in bridges:
            case.add("LineOutage", f"{line.name} out", line.origin, line=line.name)
    if case.records["LineOutage"]:
        splitting = (lines[number].name for number in sorted(bridges))
        case.leave_out("From line_outages.csv, the lines whose loss splits the network", splitting)


def _bridges(lines: list[Record]) -> set[int]:
    """The lines on no loop. Each line outside a spanning forest closes one, which is walked up from both its ends."""
    ends = [(str(line.values["from_bus"]), str(line.values["to_bus"])) for line in lines]
    neighbours = defaultdict(list)
    for number, (start, end) in enumerate(ends):
        neighbours[start].append((end, number))
        neighbours[end].append((start, number))
    depth: dict[str, int] = {}
    parent: dict[str, tuple[str, int]] = {}
    for root in (bus for bus in neighbours if bus not in depth):
        depth[root], reached = 0, [root]
        for bus in reached:
            for other, number in neighbours[bus]:
                if other not in depth:
                    depth[other], parent[other] = depth[bus] + 1, (bus, number)
                    reached.append(other)
    bridges = {number for _, number in parent.values()}
    for start, end in [pair for number, pair in enumerate(ends) if number not in bridges]:
        while start != end:
            start, end = (start, end) if depth[start] >= depth[end] else (end, start)
            start, number = parent[start]
            bridges.discard(number)
    return bridges
