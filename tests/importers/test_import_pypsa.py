"""PyPSA's own optimum is the expected value."""

import sys

import numpy as np
import pytest
from support import fsuc

from fsucdsl import api
from fsucdsl.base.errors import ModelError
from fsucdsl.importers import import_case, to_pypsa

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def one_bus(load=(30, 90, 60)):
    network = pypsa.Network()
    network.set_snapshots(range(len(load)))
    network.add("Bus", "b")
    network.add("Load", "town", bus="b", p_set=list(load))
    network.add("Generator", "cheap", bus="b", p_nom=50, marginal_cost=10)
    network.add("Generator", "dear", bus="b", p_nom=80, marginal_cost=30, committable=True, p_min_pu=0.25)
    return network


def meshed(seed):
    """Every attribute that is imported, with values that make each of them matter for some seed."""
    rng, n, periods = np.random.default_rng(seed), pypsa.Network(), 8
    n.set_snapshots(range(periods))
    n.snapshot_weightings *= [1.0, 0.5, 2.0][seed % 3]
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[220, 220, 110, 110])
    n.add("Line", ["1", "2"], bus0="a", bus1="b", x=[20, 45], s_nom=[70, 60], s_max_pu=0.8)
    n.add("Transformer", "1", bus0="b", bus1="c", x=0.1, s_nom=90, tap_ratio=1.05, phase_shift=2)
    n.add("Transformer", "3", bus0="a", bus1="c", x=0.12, s_nom=60)
    n.add("Link", "cable", bus0="c", bus1="d", p_nom=25, efficiency=0.9, marginal_cost=1)
    for bus in "bcd":
        n.add("Load", bus, bus=bus, p_set=rng.uniform(5, 80, periods))
        n.add("Generator", f"shedding {bus}", bus=bus, p_nom=200, marginal_cost=300)
    n.add("Generator", "dump load", bus="a", p_nom=200, p_min_pu=-1, p_max_pu=0, marginal_cost=-5)
    n.add("Generator", "wind", bus="a", p_nom=60, p_max_pu=rng.uniform(0, 1, periods))
    n.add("Generator", "coal", bus="b", p_nom=40, marginal_cost=25, ramp_limit_up=0.2, p_init=10)
    n.add("Generator", "scrapped", bus="b", p_nom=400, active=False)
    for k in range(4):
        n.add(
            "Generator",
            f"unit {k}",
            bus="aabc"[k],
            committable=True,
            p_nom=60,
            p_min_pu=0.3,
            p_max_pu=rng.choice([1, 1, 1, 1, 0.8, 0], periods) if k == 3 else 1,
            marginal_cost=rng.uniform(10, 60, periods),
            stand_by_cost=rng.uniform(0, 200),
            start_up_cost=rng.uniform(0, 300),
            shut_down_cost=rng.uniform(0, 100),
            min_up_time=int(rng.integers(4)),
            min_down_time=int(rng.integers(4)),
            up_time_before=[1, 2, 0, 0][k],
            down_time_before=[0, 0, 1, 0][k],
            p_init=40 if k == 0 else np.nan,
            **{f"ramp_limit_{key}": rng.choice([np.nan, 0.35, 0.7]) for key in ("up", "down", "start_up", "shut_down")},
        )
    store = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.02, "marginal_cost": 1}
    n.add("StorageUnit", "cyclic", bus="d", p_nom=10, cyclic_state_of_charge=True, **store)
    n.add("StorageUnit", "charged", bus="c", p_nom=10, state_of_charge_initial=8, **store)
    return n


def test_the_optimum_is_that_of_pypsa(tmp_path):
    network = meshed(seed=1)
    result = api.solve(import_case(network, tmp_path), gap=0)
    assert network.optimize(mip_rel_gap=0, log_to_console=False) == ("ok", "optimal")
    assert result.objective == pytest.approx(network.objective, rel=1e-7)


def test_the_schedule_goes_back_under_any_names(tmp_path):
    network = one_bus()
    names = ["=1+1", " cheap", "p [MW]", 'a "b",\nc']
    network.add("Generator", names, bus="b", p_nom=1, marginal_cost=1)
    network.generators_t.marginal_cost["cheap"] = [10, 11, 12]
    to_pypsa(api.solve(import_case(network, tmp_path)), network)
    assert network.generators_t.p[names].to_numpy() == pytest.approx(np.ones((3, 4)))
    assert network.generators_t.p["cheap"].tolist() == pytest.approx([26, 50, 36])
    assert network.generators_t.status.to_dict("list") == {"dear": [0, 1, 1]}


def test_a_schedule_for_another_network_is_refused(tmp_path):
    result, other = api.solve(import_case(one_bus(), tmp_path)), one_bus()
    other.add("Generator", "new", bus="b")
    with pytest.raises(ModelError, match="no Generator called 'new'"):
        to_pypsa(result, other)
    assert other.generators_t.p.empty


@pytest.mark.parametrize("name", ["network.nc", "folder"])
def test_exported_networks(name, tmp_path):
    network = one_bus()
    network.add("Store", "tank", bus="b")
    network.generators.loc["cheap", "e_sum_max"] = 1e6
    (network.export_to_netcdf if name.endswith(".nc") else network.export_to_csv_folder)(tmp_path / name)
    shown = fsuc("import", tmp_path / name, "--out", tmp_path / "out").stdout
    assert "Every Store: tank" in shown
    assert "Generator.e_sum_max: cheap" in shown
    assert api.solve(tmp_path / "out" / "model.fsuc").objective == pytest.approx(120 * 10 + 60 * 30)


def test_what_cannot_be_operated_is_refused(tmp_path):
    network = one_bus()
    network.generators.loc["cheap", "p_nom_extendable"] = True
    with pytest.raises(ModelError, match=r"Generator 'cheap'.*extendable"):
        import_case(network, tmp_path)
    network.snapshot_weightings.iloc[1] = 2
    with pytest.raises(ModelError, match="not all of one length"):
        import_case(network, tmp_path)


def test_a_broken_file_and_a_missing_pypsa(write, tmp_path, monkeypatch):
    path = write("cut short", "network.nc")
    assert "PyPSA cannot read this" in fsuc("import", path, "--out", tmp_path / "out").stderr
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert "pip install pypsa" in fsuc("import", path, "--out", tmp_path / "out").stderr
