"""A two-bus system in the layout of RTS-GMLC."""

import pytest
from support import fsuc

from fsucdsl import api
from fsucdsl.importers import import_case

GEN_COLUMNS = (
    "GEN UID,Bus ID,Unit Type,Category,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
    "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
    "Start Heat Hot MBTU,Non Fuel Start Cost $,Non Fuel Shutdown Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,"
    "Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Inertia MJ/MW,Pump Load MW,Storage Roundtrip Efficiency"
)
FILES = {
    "SourceData/bus.csv": "Bus ID,MW Load,MW Shunt G,Area\n1,10,0,1\n2.0,30,0,1.0\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,STE Rating,Tr Ratio\nA,1,2,0.1,40,50,0\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC,1,2,5\n",
    "SourceData/gen.csv": f"""{GEN_COLUMNS}
coal,1,STEAM,Coal,Coal,100,20,1,1,5,8,4,1,30,20,10,1,0,2,0.2,0.6,1,10000,5000,8000,1,3.3,0,0
gas,2,CT,Gas CT,NG,50,0,1,1,5,1,0,0,0,0,0,0,0,5,0,1,NA,0,10000,NA,0,2.2,0,0
river,2,HYDRO,Hydro,Hydro,9,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,3.5,0,0
store,2,STORAGE,Storage,Storage,4,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0,4,50
condenser,2,SYNC_COND,Sync_Cond,Sync_Cond,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0,0
""",
    "SourceData/storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\nstore,top,0.01,0.005,head\n",
    "SourceData/reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    'Eligible Device SubCategories\nSpin_Up_R1,600,3,1,"(Coal,Gas CT)"\nReg_Up,300,9,1,(Coal)\n',
    "SourceData/timeseries_pointers.csv": """Simulation,Object,Parameter,Data File
DAY_AHEAD,1,MW Load,../series/load.csv
DAY_AHEAD,river,PMax MW,../SERIES/river.csv
REAL_TIME,1,MW Load,../series/absent.csv
""",
    "series/load.csv": "Year,Month,Day,Period,1\n2020,1,1,24,10\n2020,1,2,1,40\n2020,1,2,2,100\n",
    "series/river.csv": "Year,Month,Day,Period,river\n2020,1,2,2,8\n2020,1,2,1,6\n2020,1,1,24,1\n",
}
TWO_HOURS = ("--start", "2020-01-02", "--hours", 2)


@pytest.fixture
def source(tmp_path):
    for name, text in FILES.items():
        (path := tmp_path / "rts" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "rts"


def test_the_cost(source, tmp_path):
    """Coal costs 420 USD/h at 20 MW, then 11 and 17 USD/MWh. At the peak, 45 MW reach bus 2, and gas gives the rest."""
    shown = fsuc("import", source, "--out", tmp_path / "out", *TWO_HOURS).stdout
    first_hour, peak_coal, peak_gas = 420 + 11 * (34 + 4 - 20), 420 + 11 * 40 + 17 * 10, 50 * (75 - 45 - 8 - 2)
    assert api.solve(tmp_path / "out" / "model.fsuc", gap=0).objective == pytest.approx(
        first_hour + peak_coal + peak_gas
    )
    assert "condenser (SYNC_COND)" in shown
    assert "Other reserve products: Reg_Up." in shown
    assert (tmp_path / "out" / "cold_starts.csv").read_text().splitlines()[1:] == [
        "coal/1,coal,4,20",
        "coal/2,coal,8,20",
    ]


def test_its_own_inertia_is_kept(source, tmp_path):
    model = import_case(source / "SourceData", tmp_path / "out", hours=3, frequency=True)
    header, coal, _ = (line.split(",") for line in (model.parent / "thermal.csv").read_text().splitlines())
    assert coal[header.index("inertia [s]")] == "3.3"
    assert "from 2020-01-01 23:00" in model.read_text()
    assert 'trips = Thermal["coal"]' in model.read_text() and 'Thermal["coal"].must_run = true' in model.read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("series/river.csv", "2020,1,2,2,8\n", "", "no row for 2020-01-02 01:00"),
        ("series/river.csv", "2,2,8", "2,2,", "river.csv:2:12: error: row 2, column 'river': a number is missing"),
        ("series/load.csv", "2020,1,1,24", "2020,1,2,1", "appears twice"),
        ("SourceData/gen.csv", "PMin MW", "Least", "no column 'PMin MW'"),
        ("SourceData/gen.csv", "2,CT", "2,", "column 'Unit Type': this is blank"),
        ("SourceData/gen.csv", "gas,2", "gas,9", "gen.csv:3:1: error: there is no Bus called '9'"),
    ],
)
def test_bad_folders(source, tmp_path, name, old, new, message):
    (source / name).write_text(FILES[name].replace(old, new))
    assert message in fsuc("import", source, "--out", tmp_path / "out", *TWO_HOURS).stderr


@pytest.mark.parametrize(
    ("option", "value"), [("--start", "1/2/2020"), ("--start", "2020-01-02T00:30"), ("--hours", 0)]
)
def test_bad_options(source, tmp_path, option, value):
    assert fsuc("import", source, "--out", tmp_path / "out", option, value).stderr.startswith(f"{option}: error:")
