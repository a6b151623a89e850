import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.base.units import MEGAWATT, ONE, parse_unit
from fsucdsl.reading.tables import read_table
from fsucdsl.reading.writing import csv_text

ASKED_AT = Span(Source("m.fsuc"))


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return read_table(tmp_path / "t.csv", ASKED_AT)

    return read


@pytest.fixture
def workbook(tmp_path):
    def read(percent=None, **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            if percent:
                sheet[percent].number_format = "0.0%"
        book.save(tmp_path / "t.xlsx")
        return read_table(tmp_path / "t.xlsx", ASKED_AT)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "name,p_max [MW]\nZürich,1200.5\nB,-3\n",
        "name;p_max\nZürich;1.200,5\nB;\u22123",
        "name;p_max\nZürich;1\xa0200,5\nB;-3",
        'name,p_max\nZürich,"1,200.5"\nB,-3',
        'name,p_max\nZürich,"1200,5"\nB,-3',
        "name\tp_max\nZürich\t1200,5\nB\t-3",
        "name|p_max\nZürich|1'200.5\nB|-3",
        "sep=;\nname;p_max\nZürich;1200.5\nB;-3",
        "Units, as built, May 2030\n\nname,p_max\nZürich,1200.5\nB,-3",
        "Case,small\nname,p_max\nZürich,1200.5\nB,-3",
        "Units, as built;;;\n;;;\nname;p_max;;\nZürich;1200,5;;\n;;;\nB;-3;;\n;;;\n",
        '\xa0NAME , P-Max  [ KW ]\n Zu\u0308rich ,1200500\n"B" ,-3e3,\n',
        "p max (GW),name\n1.2005,Zürich\n-3 MW,B",
    ],
)
def test_tables_as_people_save_them(table, text):
    read = table(text)
    assert (len(read), len(read.columns), read.column("name").cells) == (2, 2, ("Zürich", "B"))
    assert read.numbers(read.column("p_max"), MEGAWATT) == pytest.approx([1200.5, -3])


@pytest.mark.parametrize("title", ["", "Buses\n", "Buses\n\n", "Buses, north; south\n"])
def test_one_column(table, title):
    assert table(title + "Name\nA\n2\n").column("name").cells == ("A", "2")
    read = table(title + "load\n1,5\n2\n")
    assert read.numbers(read.column("load"), MEGAWATT).tolist() == [1.5, 2]


def test_a_header_alone_is_an_empty_table(table):
    read = table("name;p [MW];Farm (north)\n")
    assert len(read) == 0
    assert [(c.name, c.unit) for c in read.columns] == [("name", None), ("p", "MW"), ("Farm (north)", None)]


@pytest.mark.parametrize(
    ("header", "cell", "unit", "value"),
    [
        ("x", "5 %", "1", 0.05),
        ("x", "5", "%", 0.05),
        ("x [%]", "5%", "1", 0.05),
        ("x [-]", "5", "%", 5),
        ("x [min]", "2", "h", 120),
        ("x [$/MWh]", "$36", "USD/MWh", 0.01),
        ("x", "-Inf", "MW", -np.inf),
        ("x", "", "MW", np.nan),
    ],
)
def test_numbers_come_in_base_units(table, header, cell, unit, value):
    read = table(f"name,{header}\nA,{cell}")
    assert read.numbers(read.column("x"), parse_unit(unit, ASKED_AT)) == pytest.approx([value], nan_ok=True)


def test_another_cell_settles_what_a_point_means(table):
    for other, value in (("0,5", 1234), ("0.5", 1.234)):
        read = table(f"x;y\n1.234;{other}")
        assert read.numbers(read.column("x"), ONE).tolist() == [value]


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("", (0, 1), "empty"),
        ("x,X [MW]\n1,2", (1, 3), "appears twice"),
        ("name,x\nA,1,5", (2, 5), "row 2 has too many cells"),
        ("name,x,y\nA,1,\nB,1,5,", (3, 7), "row 3 has too many cells"),
        ("name,x\n\nA", (3, 2), "row 3 has too few cells"),
        ("name,,x\nA,1,2", (2, 3), "has no header"),
        ('x,name\n1,"A\n2,B', (2, 1), "never closed"),
        ("name,x\nA,1\nB,2\nTotal,3", (4, 1), "total of the rows"),
        ("name;x\nA;1.234", (2, 3), "ambiguous"),
        ('name,x\nA,"1,234"', (2, 3), "ambiguous"),
        ("name,x [Hz]\nA,1", (1, 6), "cannot be converted to MW"),
        ("name,x [mW]\nA,1", (1, 6), "unknown unit 'mW'"),
        ("name,x\nA,5 %", (2, 3), "cannot be converted to MW"),
        ("name,x\n,MW\nA,5", (2, 2), "belongs in its header"),
        ("name,x\nA,1e999", (2, 3), "too large"),
        ('Title\nname,x\n"A,\n""B""",  n/a', (4, 10), "row 3, column 'x': 'n/a' is not a number"),
    ],
)
def test_faults_are_located(table, text, place, cause):
    with pytest.raises(ModelError, match=cause) as caught:
        read = table(text)
        read.numbers(read.column("x"), MEGAWATT)
    span = caught.value.diagnostics[0].span
    assert (span.line, span.column) == place


def test_several_bad_cells_are_reported_at_once(table):
    read = table("name,x\nA,nan\nB,1\nC,1_0\nD,1.2.3\nE,12 apples")
    with pytest.raises(ModelError) as caught:
        read.numbers(read.column("x"), ONE)
    assert [fault.span.line for fault in caught.value.diagnostics] == [2, 4, 5, 6]


def test_a_column_with_no_header_is_one_error(table):
    with pytest.raises(ModelError, match="has no header") as caught:
        table("name,,x\nA,1,2\nB,3,4")
    assert len(caught.value.diagnostics) == 1


def test_flags(table):
    read = table("name,on\nA,TRUE\nB,no\nC,\nD,1")
    np.testing.assert_array_equal(read.flags(read.column("on")), [1, 0, np.nan, 1])
    with pytest.raises(ModelError, match="row 2, column 'name': 'A' is not true or false"):
        read.flags(read.column("name"))


def test_workbook(workbook):
    rows = [["Units"], [], [None, "name", "on", "share [%]"], [None, 4.0, True, 0.07], [None, "B", None, 7]]
    read = workbook(percent="D4", notes=[["Made up"]], units=rows)
    assert (read.column("name").cells, read.column("on").cells) == (("4", "B"), ("true", ""))
    assert read.numbers(read.column("share"), ONE) == pytest.approx([0.07, 0.07])
    assert read.place(1, read.column("on")) == "row 5, column 'on'"


def test_workbook_faults(workbook):
    with pytest.raises(ModelError, match="row 2, column 'x': this formula has no stored value"):
        workbook(units=[["name", "x"], ["A", "=1+1"]])
    with pytest.raises(ModelError, match=r"several sheets.*: old, new"):
        workbook(old=[["name"], ["A"]], new=[["name"], ["B"]])


def test_csv_text():
    rows = [["=1+1", 0.1], ["a;b", np.float64(-4)], ["-x", None], ["", np.nan]]
    assert csv_text(["name", "x"], rows) == "name,x\n'=1+1,0.1\n\"a;b\",-4\n'-x,\n,\n"


NAMES = st.text("ab1é'\"=+-@,;|\t\n .", min_size=1, max_size=6).filter(lambda name: name == name.strip())


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(NAMES, st.floats(allow_nan=False)), max_size=4))
def test_what_is_written_is_read_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    path.write_bytes(csv_text(["name", "x"], rows).encode())
    read = read_table(path, ASKED_AT)
    assert list(zip(read.column("name").cells, read.numbers(read.column("x"), ONE), strict=True)) == rows


def test_a_plain_csv_loads_no_heavy_library(tmp_path):
    (tmp_path / "t.csv").write_text("name,x\nA,1\n")
    program = (
        "import sys, pathlib, fsucdsl.reading.series, fsucdsl.reading.tables as tables;"
        "tables.read_table(pathlib.Path(sys.argv[1]), None);"
        "print(*{'pandas', 'xarray', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "t.csv"], text=True).strip() == ""
