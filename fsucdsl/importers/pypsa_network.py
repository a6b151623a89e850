"""PyPSA networks, with the meaning that `Network.optimize` gives them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fsucdsl.base.errors import Span, error
from fsucdsl.importers.case import Case
from fsucdsl.importers.pypsa_generators import add_generators
from fsucdsl.importers.pypsa_tables import Member, members

_BASE_MVA = 100.0
# Attributes that would change the optimum, but have no place in the model.
_UNUSED = {
    "Generator": "e_sum_min e_sum_max maintainable",
    "Line": "v_ang_min v_ang_max",
    "Transformer": "v_ang_min v_ang_max phase_shift_min phase_shift_max",
    "Link": "committable ramp_limit_up ramp_limit_down marginal_cost_quadratic delay maintainable p_set",
    "StorageUnit": "inflow p_set p_dispatch_set p_store_set state_of_charge_set marginal_cost_quadratic "
    "marginal_cost_storage",
}
_CYCLIC = """\
# A store that starts with what it holds at the end, whatever that is.
unit CyclicBattery like Battery {
  let before = previous(energy, at(energy, periods))
}"""


def read_pypsa(network: Any, place: Span) -> Case:
    case = Case(f"The PyPSA network {network.name!r}.", place, len(network.snapshots), _hours(network, place), 50.0)
    reader = _Reader(case, network)
    reader.add_buses()
    reader.add_branches()
    for name, load in reader.named("Load"):
        case.add("Load", name, load.span, bus=reader.bus(load), power=-load.number("sign") * load["p_set"])
    add_generators(case, [(name, reader.bus(member), member) for name, member in reader.named("Generator")])
    reader.add_links()
    reader.add_storage()
    case.assumed.append("Money is taken to be USD.")
    _list_left_out(case, network)
    return case


def _hours(network: Any, place: Span) -> float:
    if network.snapshots.nlevels > 1 or getattr(network, "has_scenarios", False):
        raise error(place, "this network has investment periods or scenarios", "import one of them at a time")
    weightings = network.snapshot_weightings[["objective", "stores"][: 1 + (len(network.storage_units) > 0)]].to_numpy()
    if not (weightings.size and weightings[0, 0] > 0 and np.allclose(weightings, weightings[0, 0], rtol=1e-9)):
        remedy = "set snapshot_weightings to one length, in hours, for the objective and the stores"
        raise error(place, "the snapshots are not all of one length", remedy)
    return float(weightings[0, 0])


class _Reader:
    def __init__(self, case: Case, network: Any) -> None:
        self.case, self.network, self.buses = case, network, dict[str, str]()

    def named(self, *components: str) -> list[tuple[str, Member]]:
        found = [member for component in components for member in members(self.network, component, self.case.origin)]
        for member in found:
            if member.static.get("p_nom_extendable") or member.static.get("s_nom_extendable"):
                remedy = "fix the capacities first, as with network.optimize.fix_optimal_capacities()"
                raise error(member.span, "its capacity is extendable, but a model here only operates", remedy)
            if "p_nom" in member.static and member.static.get("sign", 1) != 1:
                raise error(member.span, "its 'sign' is not 1", "give its power in MW, with a sign of 1")
        return list(zip(self.case.named([member.name for member in found]), found, strict=True))

    def bus(self, member: Member, attribute: str = "bus") -> str:
        if (name := member.static[attribute]) not in self.buses:
            raise error(member.span, f"its {attribute}, {name!r}, is no bus of the network", "add the bus")
        return self.buses[name]

    def add_buses(self) -> None:
        for name, bus in self.named("Bus"):
            self.buses[bus.name] = self.case.add("Bus", name, bus.span).name
        if not self.buses:
            raise error(self.case.origin, "this network has no buses", "check that it is a PyPSA export")

    def add_branches(self) -> None:
        try:
            self.network.calculate_dependent_values()
        except (ValueError, KeyError, TypeError) as failure:
            message = f"PyPSA cannot work out the impedances: {failure}"
            raise error(self.case.origin, message, "see network.consistency_check()") from None
        for name, branch in self.named("Line", "Transformer"):
            ends = self.bus(branch, "bus0"), self.bus(branch, "bus1")
            is_dc = self.network.buses.carrier[branch.static["bus0"]] == "DC"
            self.case.add("Line", name, branch.span).values = {
                "from_bus": ends[0],
                "to_bus": ends[1],
                "reactance": branch.number("r_pu_eff" if is_dc else "x_pu_eff") * _BASE_MVA,
                "rating": branch.number("s_nom") * branch["s_max_pu"],
                "shift": np.nan_to_num(branch["phase_shift"]),
            }

    def add_links(self) -> None:
        for name, link in self.named("Link"):
            if any(key[:3] == "bus" and key not in ("bus0", "bus1") and bus for key, bus in link.static.items()):
                raise error(link.span, "it joins more than two buses", "remove it, or write it as a unit of your own")
            self.case.add("DcLink", name, link.span).values = {
                "from_bus": self.bus(link, "bus0"),
                "to_bus": self.bus(link, "bus1"),
                "p_min": np.where(link["p_min_pu"] == 0, 0.0, link.number("p_nom")) * link["p_min_pu"],
                "p_max": link.number("p_nom") * link["p_max_pu"],
                "efficiency": link["efficiency"],
                "cost_linear": link["marginal_cost"],
            }

    def add_storage(self) -> None:
        case, units = self.case, self.named("StorageUnit")
        for name, unit in units:
            is_cyclic, size = unit.static["cyclic_state_of_charge"], unit.number("p_nom")
            capacity, kept = size * unit.number("max_hours"), (1 - unit["standing_loss"]) ** case.hours
            # PyPSA spares the initial charge the first snapshot's standing loss.
            initial = unit.number("state_of_charge_initial") / (float(kept[0]) or 1.0)
            if not is_cyclic and initial > capacity >= unit.number("state_of_charge_initial"):
                case.assumed.append(f"{name} starts full, and unlike in PyPSA has a standing loss in period 1.")
                initial = capacity
            case.add("CyclicBattery" if is_cyclic else "Battery", name, unit.span).values = {
                "bus": self.bus(unit),
                "p_max": size * unit["p_max_pu"],
                "charge_max": -size * unit["p_min_pu"],
                "energy_max": capacity,
                "initial_energy": None if is_cyclic else initial,
                "final_energy": 0.0,
                "charge_efficiency": unit["efficiency_store"],
                "discharge_efficiency": unit["efficiency_dispatch"],
                "self_discharge": (1 - kept) / case.hours,
                "discharge_price": unit["marginal_cost"],
            }
        case.statements += [_CYCLIC] if case.records["CyclicBattery"] else []
        case.assume("Storage cannot charge and discharge at once, as it can in PyPSA", (name for name, _ in units))


def _list_left_out(case: Case, network: Any) -> None:
    for component in ("Store", "Process", "ShuntImpedance", "GlobalConstraint"):
        if component in network.all_components:
            case.leave_out(f"Every {component}", map(str, network.components[component].static.index))
    for component in (*_UNUSED, "Load"):
        tables = network.components[component]
        case.leave_out(f"Each {component} that is not active", map(str, tables.static.query("~active").index))
        for attribute in _UNUSED.get(component, "").split():
            case.leave_out(f"{component}.{attribute}", _not_default(tables, attribute))
        for attribute, curves in getattr(tables, "piecewise", {}).items():
            case.leave_out(f"The piecewise {component}.{attribute}", map(str, curves.columns.unique(0)))
    case.left_out.append("Resistance, reactive power, voltages, capital costs and stored results.")


def _not_default(tables: Any, attribute: str) -> Iterator[str]:
    if attribute in tables.static:
        values = tables.static[attribute]
        differing = values.index[values.notna() & (values != tables.defaults.default[attribute])]
        yield from map(str, differing.union(tables.dynamic[attribute].columns if attribute in tables.dynamic else []))
