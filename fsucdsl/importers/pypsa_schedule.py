"""A result, written back to the PyPSA network that its model came from."""

from typing import Any

from fsucdsl.base.errors import Source, Span, error, listing
from fsucdsl.importers.case import table_names
from fsucdsl.result import Result

_PLACE = Span(Source("network"))
_BATTERIES = ("Battery", "CyclicBattery")


def to_pypsa(result: Result, network: Any) -> None:
    """Fills in the output of the network's generators, loads, links and storage units, and the commitment."""
    if result.objective is None:
        raise error(_PLACE, f"the result has no schedule: its status is {result.status}", "solve the model first")
    if (periods := result.to_dict()["periods"]) != len(network.snapshots):
        message = f"the result has {periods} periods, but the network has {len(network.snapshots)} snapshots"
        raise error(_PLACE, message, "give the network that the model was imported from")

    def series(component: str, kinds: tuple[str, ...], decision: str, only: str = "active") -> Any:
        return _series(result, network, component, [f"{kind}.{decision}" for kind in kinds], only)

    flow = series("Link", ("DcLink",), "flow")
    efficiency = network.get_switchable_as_dense("Link", "efficiency")[flow.columns]
    # Unlike PyPSA's, a lossy link of ours loses backwards too.
    received = (flow * efficiency).where((flow >= 0) | (efficiency >= 1), flow / efficiency)
    taken, given = (series("StorageUnit", _BATTERIES, decision) for decision in ("charge", "discharge"))
    outputs = {
        ("Generator", "p"): series("Generator", ("Thermal", "Renewable", "Solar"), "power"),
        ("Generator", "status"): series("Generator", ("Thermal",), "on", "committable"),
        ("Generator", "start_up"): series("Generator", ("Thermal",), "start", "committable"),
        ("Generator", "shut_down"): series("Generator", ("Thermal",), "stop", "committable"),
        ("Load", "p"): network.get_switchable_as_dense("Load", "p_set") * network.loads.active,
        ("Link", "p0"): flow,
        ("Link", "p1"): -received,
        ("StorageUnit", "p"): given - taken,
        ("StorageUnit", "p_store"): taken,
        ("StorageUnit", "p_dispatch"): given,
        ("StorageUnit", "state_of_charge"): series("StorageUnit", _BATTERIES, "energy"),
    }
    for (component, attribute), values in outputs.items():
        network.components[component].dynamic[attribute] = values


def _series(result: Result, network: Any, component: str, decisions: list[str], only: str) -> Any:
    import pandas as pd

    static = network.components[component].static.query("active")
    names = pd.Series(table_names(list(map(str, static.index))), static.index, dtype=object)[static[only]]
    found = {name: x for decision in decisions for name, x in result.to_dict()["values"].get(decision, {}).items()}
    if missing := [repr(name) for name in names if name not in found]:
        message = f"the result has no {component} called {listing(missing)}"
        raise error(_PLACE, message, "give the network that the model was imported from")
    return pd.DataFrame([found[name] for name in names], names.index, network.snapshots, dtype=float).T
