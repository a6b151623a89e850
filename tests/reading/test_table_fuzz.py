"""Every input gives a table or a located error. For a long run: python <this file> --minutes 10."""

import argparse
import faulthandler
import io
import itertools
import random
import tempfile
import time
import traceback
import zipfile
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl

from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.base.units import MEGAWATT, ONE
from fsucdsl.reading.options import Periods, SeriesOptions
from fsucdsl.reading.series import read_series, series_in
from fsucdsl.reading.stamps import read_moment
from fsucdsl.reading.tables import read_table
from fsucdsl.reading.text import read_source

ASKED_AT = Span(Source("model.fsuc", 'param load: MW from "t.csv"'), 1, 21)
SAMPLES = (
    "name,bus,p_max [MW],on\nG1,1,200.5,yes\nZürich,2,150,no\n",
    "Buses\n\nname\n1\n2\n",
    "sep=;\nperiod;load [kW]\n1;1.000,5\n2;2,5\n",
    "period\tA\tB\n2030-01-01 00:00\t1\t2\n2030-01-01 01:00\t3\t4\n",
    "date,time,load\n31/01/2030,11:00 PM,1\n01/02/2030,12:00 AM,2\n",
    'period,name,value\n1,A,1\n2,A,"2"\n1,B,3 MW\n2,B,inf\n',
    "load\n1,5\n2,5\n",
    "time,value\n47485.9583333333,1\n47486,2\n",
    "Time (CET/CEST),load\n27.10.2024 02:00 - 27.10.2024 03:00,1\n27.10.2024 02:00 - 27.10.2024 03:00,2\n",
    "OperDay,HourEnding,load,DSTFlag\n11/03/2024,02:00,1,N\n11/03/2024,02:00,2,Y\n11/03/2024,03:00,3,N\n",
    "Day,Hour,Interval,load\n" + "".join(f"2030-01-01,{1 + at // 4},{1 + at % 4},{at}\n" for at in range(8)),
    "at_utc,at_ept,load\n1/1/2030 5:00 AM,1/1/2030 12:00 AM,1\n1/1/2030 6:00 AM,1/1/2030 1:00 AM,2\n",
    "C,report\nI,A,B,1,SETTLEMENTDATE,load\nD,A,B,1,2030/01/01 01:00,1\nD,A,B,1,2030/01/01 02:00,2\nC,end\n",
    "# note\nHour of day,Load [kW] a,load,comment\n23,1,1,x\n#0,2,2,y\n0,2,2,\n",
    "name,A\nA,1\nB,2\nTotal,4\n",
)
HEADERS = ("name", "period", "time", "date", "value", "load", "A", "B", "load [kW]", "A (MW)", "B [%]", "", "[MW]")
HEADERS += ("hour", "Hour Ending", "minute", "Settlement Period", "Time (CET)", "time [h]", "when")
UNITS = ("MW", "%", "1", "$", "h", "/", "*", "^", "2", "-", "9", "(", ")", " ", "²", "pu", "GW", "min", "0")
CELLS = (
    *("", " ", "1", "2", "3", "0", "-1", "1.5", "1,5", "1.234", "1,234", "1 234", "1e999", "1e308 GW", "inf", "nan"),
    *("A", "B", "yes", "5 %", "60 MW", "$3", "3 €", "'=1", "'", '"', '""', "\u2212", "\xa0", "٣", "²", ".", "e", "#"),
    *("2030-01-01", "2030-01-01T01:00Z", "01.02.2030 24:00", "00:00", "01:00", "0001-01-01 00:00+99", "9" * 400),
)
PIECES = (*CELLS, *HEADERS, *UNITS, ",", ";", "\t", "|", "\n", "\r", "\r\n", "\n\n", "\0", "\ufeff", "sep=", "[", "]")
ENCODINGS = (*["utf-8"] * 10, "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252", "cp1251", "cp932")


def generated_text(rng):
    def unit():
        return "".join(rng.choices(UNITS, k=rng.randint(1, 5)))

    header = [rng.choice((*HEADERS, f"load [{unit()}]")) for _ in range(rng.randint(1, 4))]
    rows = [
        [rng.choice((*CELLS, *[str(row + 1)] * 20, f"1 {unit()}")) for _ in header] for row in range(rng.randrange(5))
    ]
    separator = rng.choice(",;\t")
    return "\n".join(separator.join(row) for row in [header, *rows])


def mutated(rng, whole, pieces):
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(whole))
        end = start + rng.choice((0, 0, 1, 1, 2, 8))
        repeats = rng.choice((*[1] * 60, 0, 0, 0, 0, 2, 2, 3000))
        whole = whole[:start] + rng.choice((*pieces, whole[start:end])) * repeats + whole[end:]
    return whole


@cache
def workbook_parts():
    book = openpyxl.Workbook()
    for row in (["period", "A", "B"], [1, 0.5, True], [2, "x", None]):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def mutated_workbook(rng):
    parts = dict(workbook_parts())
    name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 20])
    tokens = parts[name].split(b'"')
    at = rng.randrange(len(tokens))
    tokens[at] = rng.choice((b"", b"9", b"A9", b"XFD1", b"e", b"d", b"b", tokens[at].replace(b"<v>", b"<f>1</f><v>")))
    parts[name] = b'"'.join(tokens)
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    return saved.getvalue()


def content_for(seed):
    rng = random.Random(seed)
    kind = rng.random()
    if kind < 0.02:
        return rng.randbytes(rng.randrange(60))
    if kind < 0.04:
        content = mutated_workbook(rng)
    else:
        text = generated_text(rng) if kind < 0.4 else mutated(rng, rng.choice(SAMPLES), PIECES)
        content = text.encode(rng.choice(ENCODINGS), errors="replace")
    return mutated(rng, content, [rng.randbytes(1)]) if rng.random() < 0.1 else content


@contextmanager
def only_located_errors(path):
    try:
        yield
    except ModelError as caught:
        assert caught.diagnostics and str(caught)
        for fault in caught.diagnostics:
            assert fault.span == ASKED_AT or fault.span.source.name == str(path)
            assert 0 <= fault.span.line <= len(fault.span.source.lines) and fault.span.column >= 1
            assert fault.message and fault.remedy


def exercise(content, path):
    path.write_bytes(content)
    with only_located_errors(path):
        assert "\r" not in read_source(path, ASKED_AT).text
    table = None
    with only_located_errors(path):
        table = read_table(path, ASKED_AT)
    if table is None:
        return "error"
    for column in table.columns[:5]:
        assert len(column.cells) == len(table)
        for row in (None, *range(min(len(table), 5))):
            span = table.span(row, column)
            assert span.column <= len(span.source.lines[span.line - 1]) + 1
            if row is not None and column.cells[row].isascii() and column.cells[row].isalnum():
                marked = span.source.lines[span.line - 1][span.column - 1 :][: span.length]
                assert marked == column.cells[row] or not marked.isalnum()
        for unit in (MEGAWATT, ONE):
            with only_located_errors(path):
                assert np.isnan(table.numbers(column, unit)).tolist() == [not cell for cell in column.cells]
        with only_located_errors(path):
            assert len(table.flags(column)) == len(table)
    for instances in (None, ["A", "B"]):
        with only_located_errors(path):
            series = read_series(table, "load", MEGAWATT, 2, 3600.0, instances, ASKED_AT)
            assert series.shape in ((1, 2), (2, 2)) and not np.isnan(series).any()
        with only_located_errors(path):
            start = read_moment("2030-01-01 Europe/Oslo", ASKED_AT)
            options = SeriesOptions(averaged=True, held=True, stamped_at="end" if instances else None)
            lenient = read_table(path, ASKED_AT, whole=False)
            series = series_in(lenient, "load", instances, Periods(2, 1800.0, start), options, ASKED_AT)
            assert not np.isnan(series.values(MEGAWATT, start)).any()
    return "table"


def test_every_input_gives_a_table_or_a_located_error(tmp_path):
    outcomes = Counter(exercise(content_for(seed), tmp_path / "t.csv") for seed in range(400))
    assert min(outcomes["table"], outcomes["error"]) > 50


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="the first seed; each input has its own")
    options = parser.parse_args()
    outcomes, end = Counter(), time.monotonic() + 60 * options.minutes
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(options.seed)):
            # A hang ends the run with a traceback, and leaves its input in the folder.
            faulthandler.dump_traceback_later(60, exit=True)
            try:
                outcomes[exercise(content_for(seed), Path(folder) / "t.csv")] += 1
            except Exception:
                outcomes["failure"] += 1
                print(f"seed {seed}: {content_for(seed)[:200]!r}\n{traceback.format_exc(limit=-2)}", flush=True)
    print(f"{outcomes.total()} inputs: {dict(outcomes)}")
    return bool(outcomes["failure"])


if __name__ == "__main__":
    raise SystemExit(main())
