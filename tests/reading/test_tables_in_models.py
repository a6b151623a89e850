import shutil
from pathlib import Path

import openpyxl
import pytest
from read_models import checked, one_series, values

import fsucdsl
from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.editing.files import format_file
from fsucdsl.loading import load_problem
from fsucdsl.reading.tables import read_table
from fsucdsl.reading.writing import csv_text

FILES = Path(__file__).parent / "files"
UNITS = 'unit T { param p_max: MW = 7 MW; param share: 1 = 1; param peer: T optional }\nT from "t.{}" {}'


def units(folder, table, words=""):
    kind = "xlsx" if isinstance(table, dict) else "csv"
    return checked(folder, UNITS.replace("{}", kind, 1).replace("{}", words), **{f"t_{kind}": table})


def names(model):
    return model.kinds[0].instances


@pytest.mark.parametrize(
    ("model", "words", "outcome"),
    [
        ("time_column/m", "", "15 min after.*\n.*\n.*\n.*'averaged'"),
        ("time_column/m", "averaged", 1000),
        ("time_column/newest", "", 300),
        ("time_zones/model", "", 0),
        ("date_and_hour/m", "", 26),
        ("date_and_hour/x", "", 10),
        ("year/m", "", 10),
        ("year/ne", "", 10),
        ("sheets/m", "", "several sheets.*2024, 2023 old"),
        ("sheets/m", 'sheet "2024"', 110),
        ("numbers/m", "", "'1.020' is ambiguous"),
        ("numbers/u", "", 11),
        ("comments/m", "", 1000),
        ("comments/h", "", 1000),
        ("gbk/m", "", "code page cannot be told"),
        ("gbk/m", 'encoding "gbk"', 1000),
    ],
)
def test_files_that_were_once_misread(tmp_path, model, words, outcome):
    path = shutil.copytree(FILES / model.partition("/")[0], tmp_path / "case") / f"{model.partition('/')[2]}.fsuc"
    path.write_text(path.read_text().replace('.csv"', f'.csv" {words}').replace('.xlsx"', f'.xlsx" {words}'))
    if isinstance(outcome, str):
        with pytest.raises(ModelError, match=outcome):
            fsucdsl.load(path)
    else:
        document = fsucdsl.solve(path).to_dict()
        assert document["objective"] == pytest.approx(outcome)
        assert bool(load_problem(path).model.notes) == model.startswith(("comments", "time_zones", "year/m"))


@pytest.mark.parametrize(
    ("code", "stored", "share"),
    [
        *((code, 0.05, 0.05) for code in ("0.0%_)", "%0.0", "0%", "0.00 %", "[Blue]#,##0.0%;(0.0%)", '0.0%" a;b"')),
        ("0.0%_);\\(0.0%\\);\\-", -0.05, -0.05),
        ('0.0"%"', 5, 0.05),
        ("0.0\\%", 5, 0.05),
        ("0.0_%", 5, 5),
    ],
)
def test_a_percent_format_in_any_spelling(tmp_path, code, stored, share):
    for header, expected in (("share [%]", share if "_%" not in code else 0.05), ("share", share)):
        book = openpyxl.Workbook()
        book.active.append(["name", header])
        book.active.append(["A", stored])
        book.active["B2"].number_format = code
        book.save(tmp_path / "t.xlsx")
        assert values(checked(tmp_path, 'unit T { param share: 1 }\nT from "t.xlsx"'), "T.share") == pytest.approx(
            expected
        )


def test_sheets(tmp_path):
    book = {"Read me": [["Made up"]], "units": [["name"], ["A"]], "day": [["Hour Ending", "load"], [1, 5], [2, 6]]}
    assert names(units(tmp_path, book)) == ("A",)
    assert values(one_series(tmp_path, book, words='sheet "Day"')) == [5, 6]
    with pytest.raises(ModelError, match=r"no sheet 'dy'.*\n.*\n.*\n.*did you mean 'day'"):
        one_series(tmp_path, book, words='sheet "dy"')
    with pytest.raises(ModelError, match="several sheets"):
        one_series(tmp_path, {"old": [["period", "load"], [1, 1], [2, 2]], "new": [["load"], [3], [4]]})
    with pytest.raises(ModelError, match="not a workbook"):
        one_series(tmp_path, "load\n1\n2", words='sheet "day"')
    assert "not 'new'" in units(tmp_path, {"t": [["name"], ["A"]], "new": [["name"], ["B"]]}).notes[0]


@pytest.mark.parametrize(
    ("header", "first"),
    [
        *((header, 5) for header in ("Load [kW] - A", "[kW] Load", "Load (kW) (north)", "Load (in kW)", "load_kw")),
        *((header, 5) for header in ("Load in kW", "Load / kW", "Load, kW", "Load [kWh] per hour", "LOAD KW")),
        *((header, 5) for header in ("LoadKW", "load (kilowatts)", "PV kWp", "Load (kWel) A", "p / kW", "负荷(千瓦)")),
        ("Load (\u043a\u0412\u0442)", 5),
        ("需要(万kW)", 50_000),
        ("Load (x1000 kW)", 5000),
        ("Load in W", 0.005),
        *((header, 5000) for header in ("Site (A) load", "PV 500 kW", "PV_500kW", "Load W", "Load [MWh] net", "Skwim")),
    ],
)
def test_a_unit_anywhere_in_a_header(tmp_path, header, first):
    assert values(one_series(tmp_path, f"period;{header}\n1;5000\n2;0", words=f'column "{header}"')) == [first, 0]


@pytest.mark.parametrize(
    ("header", "unit", "expected"),
    [
        *((header, "EUR/MWh", 5000) for header in ("price per kWh", "price_kwh", "Price CHF/kWh", "price €/kWh DE")),
        ("price_keur_mwh", "EUR/MWh", 5000),
        ("cost_per_mw", "kUSD/MW", 5),
        ("loss_per_mw", "%/MW", 5),
        ("ramp_mw", "MW/h", 5),
        *((header, "EUR/MWh", None) for header in ("Price [ct/kWh] DE", "price (p/kWh)", "price in cents per kWh")),
    ],
)
def test_a_header_that_gives_only_part_of_a_unit(tmp_path, header, unit, expected):
    def read(column, cell):
        text = f'horizon 1 period of 1 h\nparam x: {unit} from "t.csv" column "{column}"'
        return values(checked(tmp_path, text, t_csv=f"period;{column}\n1;{cell}"), "x")

    if expected is None:
        with pytest.raises(ModelError, match="cents or pence"):
            read(header, 5)
    else:
        assert read(header, 5) == pytest.approx(read("plain", expected))


def test_a_name_is_found_without_its_unit(tmp_path):
    assert values(units(tmp_path, "name,P max in kW\nA,5000"), "T.p_max") == 5
    assert values(one_series(tmp_path, "load_kW\n1000\n2000")) == [1, 2]
    with pytest.raises(ModelError, match="is in MWh, which cannot be converted to MW"):
        one_series(tmp_path, "t,Load [MWh] net\n00:00,1\n00:30,1", "1 period of 1 h", 'column "Load net" averaged')


@pytest.mark.parametrize("separator", ",;\t|")
def test_thousands_or_decimals(tmp_path, separator):
    def read(*cells):
        rows = (f'{period}{separator}"{cell}"' for period, cell in enumerate(cells, 1))
        return values(one_series(tmp_path, "\n".join([f"period{separator}load", *rows]), "3 periods of 1 h"))

    for cells in (("980", "1.020", "1.150"), ("980", "1,020", "1,150"), ("980", "1.025", "1.153")):
        with pytest.raises(ModelError, match="ambiguous"):
            read(*cells)
    assert read("980", "1.020", "1.5") == [980, 1.02, 1.5]
    if separator != ";":
        assert read("1", "1.025", "1.050") == [1, 1.025, 1.05]
        assert read("100", "25.125", "0") == [100, 25.125, 0]


def test_doubt_about_thousands_matters_only_in_the_rows_in_use(tmp_path):
    text = "period,load\n1,980\n2,990\n3,1.020"
    assert values(one_series(tmp_path, text)) == [980, 990]
    with pytest.raises(ModelError, match="ambiguous"):
        one_series(tmp_path, text, "3 periods of 1 h")


def test_times_with_points_do_not_show_the_decimal_mark(tmp_path):
    with pytest.raises(ModelError, match="ambiguous"):
        one_series(tmp_path, "time\tload\n00.00\t980\n01.00\t1.020")


@pytest.mark.parametrize("other", ["980,5", "1.020,25", 980])
def test_a_workbooks_text_may_have_thousands_but_its_numbers_cannot(tmp_path, other):
    with pytest.raises(ModelError, match="ambiguous"):
        one_series(tmp_path, {"data": [["load"], [other], ["1.151"]]})
    assert values(one_series(tmp_path, {"data": [["load"], [other], [1.151]]}))[1] == 1.151


def test_lines_that_a_spreadsheet_has_saved_as_one_cell_each(tmp_path):
    assert names(units(tmp_path, '"name,""p_max"""\n"A,""1"""\n"B,""2"""')) == ("A", "B")
    assert names(units(tmp_path, '"name"\n"A,1"\n"B,2"')) == ("A,1", "B,2")
    assert values(one_series(tmp_path, '"load, MW"\n"1,5"\n"2,5"')) == [1.5, 2.5]


def test_a_total_is_refused_under_any_first_header(tmp_path):
    (path := tmp_path / "branch.csv").write_text("UID,Rating\nA,40\nB,50\nTotal,90")
    with pytest.raises(ModelError, match="row 4 is the total"):
        read_table(path, Span(Source("test")))


def test_columns_of_comments_pass_with_a_note(tmp_path):
    model = units(tmp_path, "name,Notes,p_max,owner\nA,built 1970,5,the town\nB,12,6,")
    assert (values(model, "T.p_max"), model.notes) == ([5, 6], ("t.csv: the columns 'Notes', 'owner' are not read.",))
    wide = checked(
        tmp_path, 'horizon 1 period of 1 h\nunit T { param x: MW }\nT A { x from "t.csv" }', t_csv="A,remark\n3,hot"
    )
    assert (values(wide, "T.x"), len(wide.notes)) == (3, 1)
    for column, cell in (("pmax", "5"), ("capacity", "5"), ("p_mx", "very high"), ("partner", "A"), ("online", "yes")):
        with pytest.raises(ModelError, match=f"unknown column '{column}'"):
            units(tmp_path, f"name,{column}\nA,{cell}")


@pytest.mark.parametrize(
    ("text", "expected", "noted"),
    [
        ("# made up, by us\nname,p_max\n# base load\nA,1\n# peakers,\nB,2", ("A", "B"), False),
        ("# a, b; c\n" * 40 + "name;p_max\nA;1", ("A",), False),
        ("# name,p_max\nA,1", ("A",), False),
        ("name,p_max\nA,1\n#B,2", ("A",), True),
        ("name,p_max\n1,1\n#2,2", ("1",), True),
        ("name,p_max\nA,1\n#2 boiler,2", ("A", "#2 boiler"), True),
        ("name,p_max\n#1,1\n#2,2", ("#1", "#2"), False),
        (csv_text(["name", "p_max"], [["A", 1], ["#B", 2]]), ("A", "#B"), False),
    ],
    ids=range(8),
)
def test_rows_that_begin_with_a_hash(tmp_path, text, expected, noted):
    model = units(tmp_path, text)
    assert (names(model), bool(model.notes)) == (expected, noted)


WESTERN = ("Zürich", "Conceição", "Århus Værk", "Genève", "Hellisheiði", "São João", "Forlì", "Ærø", "L\u2019Étang")
NAMES = {
    "cp1252": (*WESTERN, "Loë Dätä-Doçfôlö"),
    "cp1250": ("Łódź", "Mělník", "Počerady Třebíč", "Bełchatów", "Gdańsk"),
    "cp1251": ("Москва", "Братская ГЭС"),
    "cp1253": ("Λαύριο", "Κρήτη", "Μεγαλόπολη"),
    "cp1254": ("Çay\u0131rhan", "Elaz\u0131ğ", "Afşin"),
    "cp1255": ("חדרה",),
    "cp1256": ("القاهرة",),
    "cp1257": ("Pļaviņas", "Elektrėnai Kruonis Šiaulių"),
    "cp874": ("บางปะกง",),
    "gbk": ("机组1", "火电", "风", "G1号", "三峡", "光伏A"),
    "cp932": ("東京", "火力1", "電", "ガス", "1号機", "関西A"),
    "cp950": ("台中", "核三", "機組1"),
    "cp949": ("당진", "고리1", "보령화력"),
}


@pytest.mark.parametrize("page", NAMES)
def test_a_code_page_is_read_rightly_or_refused_and_can_be_stated(tmp_path, page):
    for name in NAMES[page]:
        content = f"name,p_max\n{name},1\n".encode(page)
        assert names(units(tmp_path, content, f'encoding "{page}"')) == (name,)
        if page in ("cp1250", "cp1251", "cp1252"):
            model = units(tmp_path, content)
            assert names(model) == (name,) and f"windows-{page[2:]}" in model.notes[0]
        else:
            with pytest.raises(ModelError, match='as in: encoding "'):
                units(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "encoding", "cause"),
    [
        ("name\n机组".encode(), "gbk", "is in UTF-8"),
        (b"name\n\x81", "gbk", "not valid"),
        (b"name", "hex", "unknown enc"),
    ],
)
def test_a_wrong_encoding_is_refused(tmp_path, content, encoding, cause):
    with pytest.raises(ModelError, match=cause):
        units(tmp_path, content, f'encoding "{encoding}"')


@pytest.mark.parametrize("page", [*NAMES, "utf-8"])
def test_fmt_keeps_every_byte_of_a_comment(tmp_path, page):
    comment = " ".join(NAMES.get(page, ["e\u0301 \u2126 \uf900"])).encode(page)
    (path := tmp_path / "m.fsuc").write_bytes(b"# " + comment + b"\r\nvar   x: MW  #" + comment + b" \r\n")
    assert format_file(path, write=True)
    assert path.read_bytes() == b"# " + comment + b"\r\nvar x: MW  #" + comment + b"\r\n"
    assert not format_file(path, write=True)


@pytest.mark.parametrize("name", ["cz.fsuc", "gbk.fsuc"])
def test_fmt_changes_only_the_spaces_of_files_that_it_once_garbled(tmp_path, name):
    path = Path(shutil.copy(FILES / "fmt_encoding" / name, tmp_path))
    before = path.read_bytes()
    assert format_file(path, write=True)
    assert path.read_bytes() == before.replace(b"var   x", b"var x")
