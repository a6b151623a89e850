import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.base.units import MEGAWATT
from fsucdsl.reading.series import read_series
from fsucdsl.reading.tables import read_table, table_from_data

ASKED_AT = Span(Source("m.fsuc"))
HOURS = pd.date_range("2030-01-01", periods=2, freq="h", tz="Europe/Oslo")


@pytest.fixture
def series(tmp_path):
    def read(data, instances=("A", "B")):
        if isinstance(data, str):
            (tmp_path / "t.csv").write_bytes(data.encode())
        table = read_table(tmp_path / "t.csv", ASKED_AT) if isinstance(data, str) else table_from_data(data, "t.csv")
        return read_series(table, "load", MEGAWATT, 2, 3600.0, instances, ASKED_AT).tolist()

    return read


@pytest.mark.parametrize(
    "data",
    [
        "load\n1\n2\n3",
        "period,other,load [kW]\n2,x,2000\n3,x,\n1,x,1000",
        "Hour,value\n2.0,2\n1.0,1",
        "time,load\n2030-01-02T00:00,2\n2030-01-01 23:00:00,1",
        "period,load\n2030-10-27 02:00+01:00,2\n2030-10-27 02:00+02:00,1",
        "period,load\n02.01.2030 00:00,2\n01.01.2030 23:00,1",
        "period,load\n1/2/2030 12:00 AM,2\n1/1/2030 11:00 PM,1",
        "date,time,load\n1 Jan 2030,24:00,2\n1 Jan 2030,22:59:59.999,1",
        "time,load\n23:00,1\n00:00,2",
        "time,load\n47486,2\n47485.9583333333,1",
        pd.Series([1, 2]),
        pd.Series([2, 1], index=["2030-01-01 01:00", "2030-01-01 00:00"]),
        pd.Series([2, 1], index=[2, 1], name="load"),
        pd.DataFrame({"load": [2, 1]}, index=HOURS[::-1]),
        pd.DataFrame({"load": [1, 2]}, index=pd.period_range("2030", periods=2, freq="h")),
        xr.DataArray([1000, 2000], dims="period", attrs={"units": "kW"}),
    ],
)
def test_one_shared_series(series, data):
    assert series(data) == series(data, None) == [[1, 2]]


@pytest.mark.parametrize(
    "data",
    [
        "period,b [kW],A\n2,4000,2\n1,3000,1",
        "A,B\n1,3\n2,4",
        "period,name,value\n2,B,4\n1,A,1\n1,B,3\n2,A,2",
        "name,time,load,other\nA,00:00,1,9\nA,01:00,2,9\nB,00:00,3,9\nB,01:00,4,9",
        pd.DataFrame({"B": [3, 4], "A": [1, 2]}, index=HOURS),
        pd.Series([3, 4, 1, 2], index=pd.MultiIndex.from_product([["B", "A"], [1, 2]])),
        xr.DataArray([[3e3, 4e3], [1e3, 2e3]], {"farm": ["B", "A"], "period": [1, 2]}, attrs={"units": "kW"}),
        xr.DataArray([[1, 2], [3, 4]], {"farm": ["A", "B"]}, dims=("farm", "step")),
    ],
)
def test_a_series_for_each_instance(series, data):
    assert series(data) == [[1, 2], [3, 4]]


def test_instance_names_that_look_like_something_else(series):
    assert series("period,Farm (N),7,T\n1,1,3,5\n2,2,4,6", ["7", "Farm (N)", "T"]) == [[3, 4], [1, 2], [5, 6]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("period,load\n1,1", "has 1 period, but the horizon has 2"),
        ("period,load\n1,1\n3,1", "no row for period 2"),
        ("period,load\n1,1\n2,1\n1,1", "row 4.*appears twice, first in row 2"),
        ("period,load\n1,1\n,1", "row 3.*the period is blank"),
        ("period,load\n0,1\n1,1\n2,1", "count from 1"),
        ("period,load\n1,1\n2,", "row 3, column 'load': the cell is blank"),
        ("load\n1\n\n3\n4", "may be a period with no value"),
        ("time,load\n00:00,1\n00:30,1", "30 min after '00:00', but a period lasts 1 h"),
        ("time,load\n2030-01-01 00:00Z,1\n2030-01-01 01:00,1", "only one has a time zone"),
        ("time,load\n2030-01-01 00:00,1\n2030-13-01 01:00,1", "row 3.*not a period number or a timestamp"),
        ("period,lod\n1,1\n2,1", "did you mean 'lod'"),
        ("period,A\n1,1\n2,1", "no column for 'B'"),
        ("period,A,B,C\n1,1,1,1\n2,1,1,1", "column 'C' is not an instance"),
        ("period,A,B,load\n1,1,1,1\n2,1,1,1", "both a column 'load' and a column for each"),
        ("period,name,value\n1,A,1\n2,A,1\n1,B,1", "no row for period 2 of 'B'"),
        ("period,name,value\n1,A,1\n1,C,1", "(?s)no rows for 'B'.*'C' is not an instance"),
        ("period,name,value,size\n1,A,1,kW", "'size' has no meaning"),
        ("name,value\nA,1\nB,1", "needs a 'period' column"),
        (pd.Series([np.nan, 1, 2]), "the cell is blank"),
        (pd.DataFrame(), "empty"),
        (xr.DataArray(np.zeros((1, 1, 1))), "3 dimensions"),
        ([1, 2], "type list cannot stand in"),
    ],
)
def test_faults(series, data, cause):
    with pytest.raises(ModelError, match=cause):
        series(data)


def test_an_index_of_names_becomes_a_column_and_row_numbers_do_not():
    frame = pd.DataFrame({"name": ["A", "B", "C"], "bus": [1.0, None, 3.0], "on": [True, False, True]})
    expected = [("name", ("B", "C")), ("bus", ("", "3")), ("on", ("false", "true"))]
    for data in (frame.iloc[[1, 2]], frame.set_index("name").rename_axis("Generator")[1:]):
        assert [(column.name, column.cells) for column in table_from_data(data, "t").columns] == expected
