"""Small systems written inline, and what solving them gives."""

from fsucdsl import api

LIBRARY = "use std.grid, std.thermal, std.renewable\n"


def one_bus(load, units, length="1 h", backstop=100):
    """A dear plant with no commitment makes up whatever the units cannot give."""
    return f"""{LIBRARY}
horizon {len(load)} periods of {length}
Bus b
Load town {{ power = {list(load)} MW }}
Renewable backstop {{ p_max = 1000 MW; cost_linear = {backstop} USD/MWh }}
set Load.bus = b; set Thermal.bus = b; set Renewable.bus = b
{units}
"""


def points(*pairs):
    """The cost points of the unit G, from (MW, USD/h)."""
    return "".join(
        f"CostPoint c{k} {{ generator = G; power = {power} MW; fuel_cost = {cost} USD/h"
        + (f"; follows = c{k - 1} }}\n" if k else " }\n")
        for k, (power, cost) in enumerate(pairs)
    )


def solved(path):
    result = api.solve(path, gap=0)
    assert result.status == "optimal"
    return result


def series(result, decision, instance):
    return result.to_dict()["values"][decision][instance]
