"""A unit, a scale or a decimal mark that is stated anywhere is applied, refused or noted."""

import openpyxl
import pytest
from read_models import checked, one_series, values

from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.importers.rts_tables import Sheet
from fsucdsl.studies.sweep.grid import scenarios_of


def units(folder, table, words="", unit="MW"):
    name = "t.xlsx" if isinstance(table, dict) else "t.csv"
    return checked(folder, f'unit T {{ param p: {unit} }}\nT from "{name}" {words}', **{name: table})


def formatted(folder, formats, unit):
    book = openpyxl.Workbook()
    book.active.append(["name", "p"])
    for at, code in enumerate(formats):
        book.active.append([f"G{at}", 30])
        book.active.cell(at + 2, 2).number_format = code
    book.save(folder / "t.xlsx")
    return checked(folder, f'unit T {{ param p: {unit} }}\nT from "t.xlsx"')


def column(folder, header, unit):
    text = f'horizon 1 periods of 1 h\nparam load: {unit} from "t.csv" column "{header}"'
    return checked(folder, text, t_csv=f"period;{header}\n1;3600")


def test_a_cells_format_gives_its_unit(tmp_path):
    codes = ['0.00 "€/kWh"', '0.00 [$€-407]"/kWh"', '0\\ "EUR per kWh"', '"€"0"/kWh"', '0 "€/MWh"', "0 €", '0 "net"']
    model = formatted(tmp_path, codes, "EUR/MWh")
    assert values(model, "T.p") == pytest.approx([30_000 / 3600] * 4 + [30 / 3600] * 3) and not model.notes
    assert values(formatted(tmp_path, ['0 "min"', '0 "starts"'], "h"), "T.p") == [1800, 30 * 3600]
    assert "is in €, and is taken for USD/MWh" in formatted(tmp_path, ["0.00 [$€-407]"], "USD/MWh").notes[0]
    for code in ('0 "ct/kWh"', '0.0"p/kWh"', '0 "ct"'):
        with pytest.raises(ModelError, match="cents or pence"):
            formatted(tmp_path, [code], "EUR/MWh")


@pytest.mark.parametrize(
    ("header", "named", "size"),
    [
        ("Price (CHF/MWh)", "CHF", 1),
        ("Price (A$/MWh)", "A$", 1),
        ("SpotPriceDKK", "DKK", 1),
        ("Price (KRW/kWh)", "KRW", 1000),
        ("Price (kr/kWh)", "kr", 1000),
        ("电价(元/kWh)", "元", 1000),
        ("Price (lei/MWh)", "lei", 1),
    ],
)
def test_another_currency_is_noted(tmp_path, header, named, size):
    model = column(tmp_path, header, "EUR/MWh")
    assert values(model) == pytest.approx(size) and f"is in {named}, and" in model.notes[0]


@pytest.mark.parametrize(
    ("header", "unit", "cause"),
    [
        ("Price (öre/kWh)", "EUR/MWh", "cents or pence"),
        ("Price (Rp./kWh)", "EUR/MWh", "cents or pence"),
        ("load (in thousands)", "MW", "a unit or a scale"),
        ("load (hundreds of MW)", "MW", "a unit or a scale"),
        ("load (% of peak)", "MW", "a unit or a scale"),
        ("load [MWh]", "MW", "divide each row's energy by its length"),
    ],
)
def test_a_header_with_a_scale_that_cannot_be_applied(tmp_path, header, unit, cause):
    with pytest.raises(ModelError, match=cause):
        column(tmp_path, header, unit)


def test_watts_in_a_header(tmp_path):
    assert values(column(tmp_path, "Power (Watts)", "MW")) == pytest.approx(0.0036)
    west = column(tmp_path, "load_W", "MW")
    assert values(west) == 3600 and "'W' in the header" in west.notes[0]


@pytest.mark.parametrize(
    "table",
    [
        "period,load,unit\n1,1500,kW\n2,2.5,MW",
        "period,value,Einheit\n1,1500,kWh\n2,2500,kWh",
        "period,load,sun,sun_unit,load_unit\n1,1500,1,GW,kW\n2,2.5 MW,1,GW,kW",
        "Site load (kW)\nperiod,load\n1,1500\n2,2500",
        "# sun in GW, load in kW\nperiod,load,sun\n1,1500,1\n2,2500,1",
        {"data": [[None, "kW"], ["period", "load"], [1, 1500], [2, 2500]]},
    ],
    ids=range(6),
)
def test_a_unit_beside_or_above_the_numbers(tmp_path, table):
    model = one_series(tmp_path, table)
    assert values(model) == [1.5, 2.5] and "kW" in model.notes[0]


def test_a_unit_that_may_be_of_something_else(tmp_path):
    for above in ("sun in kW", "Prices in EUR/kWh", "GW Power Ltd", "The 500 kW site"):
        assert values(one_series(tmp_path, f"{above}\nperiod,load,sun,unit\n1,1,0,A\n2,2,0,G2")) == [1, 2]
    with pytest.raises(ModelError, match=r"'load \[kW\]'"):
        one_series(tmp_path, "Demand (kW)\nperiod,load\n1,1\n2,2")
    assert values(one_series(tmp_path, "Demand (kW)\nperiod,load [MW]\n1,1\n2,2")) == [1, 2]


def test_a_mean_of_energies_is_noted(tmp_path):
    text = 'horizon 1 periods of 1 h\nparam load: MWh from "t.csv" averaged'
    assert "not summed" in checked(tmp_path, text, t_csv="time,load\n00:00,1\n00:30,3").notes[0]


def test_the_decimal_mark_can_be_stated(tmp_path):
    for cell, mark, expected in (("1,200", ".", 1200), ("1,200", ",", 1.2), ("1.200", ",", 1200), ("1.200", ".", 1.2)):
        table = f'name,p\nA,"{cell}"\nB,980'
        with pytest.raises(ModelError, match=r'decimal "\."'):
            units(tmp_path, table)
        assert values(units(tmp_path, table, f'decimal "{mark}"'), "T.p") == [expected, 980]
    stored = {"data": [["name", "p"], ["A", 1.234], ["B", "2,500"]]}
    assert values(units(tmp_path, stored, 'decimal ","'), "T.p") == [1.234, 2.5]
    with pytest.raises(ModelError, match="a point or a comma"):
        units(tmp_path, table, 'decimal ";"')
    assert (
        values(
            checked(tmp_path, 'horizon 1 periods of 1 h\nparam decimal: MW from "t.csv"', t_csv="decimal\n4"), "decimal"
        )
        == 4
    )


def test_a_stray_quote_does_not_swallow_rows(tmp_path):
    with pytest.raises(ModelError, match="quote in row 3 takes lines"):
        units(tmp_path, 'name,p,note\nA,5,old\nB,6,"\nC,7,"\nD,8,new')
    assert values(units(tmp_path, 'name,p,note\nA,5,old\nB,6,""""\nC,7,""""'), "T.p") == [5, 6, 7]
    assert "look like rows" in units(tmp_path, 'name,p,note\nA,5,"built\n1990, 2001, 2010"').notes[0]
    assert len(units(tmp_path, 'name,p,note\nA,5,"old,\nbut, they say, good"').notes) == 1


def test_a_hash_that_begins_no_comment(tmp_path):
    model = units(tmp_path, {"data": [["name", "p"], ['"#A"', 5], ["B", 6]]})
    assert model.kinds[0].instances == ("#A", "B")
    assert values(units(tmp_path, "note,name,p\n# check,A,5\n,B,6"), "T.p") == [5, 6]


def test_tables_of_scenarios_and_of_the_importer(tmp_path):
    (path := tmp_path / "t.csv").write_text("need [MW]\n980\n1.020\n")
    with pytest.raises(ModelError, match="ambiguous"):
        scenarios_of([], path, [])
    with pytest.raises(ModelError, match="ambiguous"):
        Sheet(path, Span(Source("test"))).numbers("need")
    path.write_text("need [MW],Comment,source,f_reference,Sources,#\n5,base,G1,50 Hz,2030 grid plan,1\n")
    assert scenarios_of([], path, [])[0].settings == ["need=5 MW", "source=G1", "f_reference=50 Hz"]
    path.write_text("PMax kW,share\n980,0.5\n1.020,NA\n")
    assert Sheet(path, Span(Source("test"))).numbers("PMax kW").tolist() == [980, 1.02]


@pytest.mark.parametrize("name", ["Saint-Benoît", "Noël", "Août", "Mâcon", "Châlons", "Bâle", "Råå", "“A”"])
def test_rare_western_names(tmp_path, name):
    assert units(tmp_path, f"name,p\n{name},1\n".encode("cp1252")).kinds[0].instances == (name,)


@pytest.mark.parametrize(
    ("names", "page"), [(("①号機", "東京"), "shift-jis"), (("Süd", "Köln"), "cp850"), (("Irmă",), "windows-1250")]
)
def test_a_suggested_encoding_shows_what_it_would_read(tmp_path, names, page):
    content = "".join(f"{name},1\n" for name in names).encode({"shift-jis": "cp932"}.get(page, page))
    with pytest.raises(ModelError, match=f"encoding \"{page}\" for '{names[0]}'"):
        units(tmp_path, b"name,p\n" + content)
