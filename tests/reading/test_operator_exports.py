"""Made-up numbers in the layouts of operators' exports, on ordinary days and on those when the clocks change.

Row n holds 1000 + n, and its local times come from the standard library.
"""

from datetime import UTC, timedelta

import numpy as np
import pytest
from read_models import intervals, one_series, values

from fsucdsl.base.errors import ModelError

HOUR = timedelta(hours=1)


def entsoe(rows):
    """The skipped hour is there with no value, and the repeated hour twice with nothing to tell them apart."""
    yield '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"'
    for value, begin, end in rows:
        step = end.astimezone(UTC) - begin.astimezone(UTC)
        yield f'"{begin:%d.%m.%Y %H:%M} - {begin + step:%d.%m.%Y %H:%M}","N/A","{value}"'
        for skipped in range(HOUR // step if end.utcoffset() > begin.utcoffset() else 0):
            at = begin + (skipped + 1) * step
            yield f'"{at:%d.%m.%Y %H:%M} - {at + step:%d.%m.%Y %H:%M}","",""'


def entsoe_labelled(rows):
    yield '"MTU (CET/CEST)","Area","Actual Total Load (MW)"'
    for value, *ends in rows:
        labelled = ends[0].utcoffset() != ends[1].utcoffset() or ends[0].fold
        stamps = (f"{at:%d/%m/%Y %H:%M:%S}" + f" ({at:%Z})" * labelled for at in ends)
        yield f'"{" - ".join(stamps)}","BZN|XX","{value}.00"'


def entsoe_prices(rows):
    """Each stamp within or at the edge of a change of clocks has a label of its own."""
    yield '"MTU (CET/CEST)","Area","Sequence","Day-ahead (MW)","Intraday Period (CET/CEST)","Intraday (MW)"'
    changes = [end.astimezone(UTC) for _, begin, end in rows if begin.utcoffset() != end.utcoffset()]
    for value, *ends in rows:
        near = ([-HOUR <= at.astimezone(UTC) - change < HOUR for change in changes] for at in ends)
        stamps = (f"{at:%d/%m/%Y %H:%M:%S}" + f" ({at:%Z})" * any(own) for at, own in zip(ends, near, strict=True))
        yield f'"{" - ".join(stamps)}","BZN|XX","Without Sequence","{value}.00","",""'


def entsoe_utc(rows):
    yield '"Time (UTC)","Actual Total Load [MW] - Nowhere (XX)"'
    for value, begin, end in reversed(rows):
        yield f'"{begin.astimezone(UTC):%d.%m.%Y %H:%M} - {end.astimezone(UTC):%d.%m.%Y %H:%M}","{value}"'


def neso(rows):
    yield "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,FORECAST_ACTUAL_INDICATOR"
    for value, begin, _ in rows:
        number = (begin.astimezone(UTC) - begin.replace(hour=0, minute=0, fold=0).astimezone(UTC)) // (HOUR / 2) + 1
        yield f"{begin:%d-%b-%Y},{number},{value},{value + 7},A".upper()


def ercot(rows):
    yield "OperDay,HourEnding,COAST,TOTAL,DSTFlag"
    for value, begin, _ in rows:
        yield f"{begin:%m/%d/%Y},{begin.hour + 1:02}:00,5.25,{value}.00,{'NY'[begin.fold]}"


def ercot_native(rows):
    yield "Hour Ending,COAST,ERCOT"
    for value, begin, _ in rows:
        yield f'{begin:%m/%d/%Y} {begin.hour + 1:02}:00{" DST" * begin.fold},5.25,"{value:,}.00"'


def ercot_real_time(rows):
    yield "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,MW,DSTFlag"
    for value, begin, _ in sorted(rows, key=lambda row: (row[1].date(), row[1].hour, row[1].minute, -row[1].fold)):
        for point, own in (("HB_A", value), ("HB_B", 0)):
            yield f"{begin:%m/%d/%Y},{begin.hour + 1},{begin.minute // 15 + 1},{point},{own},{'NY'[begin.fold]}"


def pjm_forecast(rows):
    yield (
        ",".join(
            f"{name}_{zone}"
            for name in ("evaluated_at", "forecast_hour_beginning", "forecast_hour_ending")
            for zone in ("utc", "ept")
        )
        + ",forecast_load_mw"
    )
    for value, begin, end in rows:
        times = (own for at in (rows[0][1] - 7 * HOUR, begin, end) for own in (at.astimezone(UTC), at))
        yield ",".join(f"{at:%m/%d/%Y %I:%M:%S %p}" for at in times) + f",{value}"


def pjm(rows):
    yield "datetime_beginning_utc,datetime_beginning_ept,nerc_region,load_area,mw,is_verified"
    for value, begin, _ in rows:
        both = (begin.astimezone(UTC), begin)
        stamps = ",".join(f"{at.month}/{at.day}/{at.year} {(at.hour - 1) % 12 + 1}:00:00 {at:%p}" for at in both)
        yield from (f"{stamps},RFC,{area},{own},True" for area, own in (("WEST", 0), ("EAST", value)))


def aemo(rows):
    yield "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"
    yield from (f"XX1,{end:%Y/%m/%d %H:%M:%S},{value},50.5,TRADE" for value, _, end in rows)


def aemo_report(rows):
    yield "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2024/12/01,00:00:05,1,DISPATCHIS,1"
    yield "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,RRP"
    yield from (f'D,DISPATCH,PRICE,5,"{end:%Y/%m/%d %H:%M:%S}",XX1,50.5' for _, _, end in rows)
    yield "I,DISPATCH,REGIONSUM,9,SETTLEMENTDATE,RUNNO,REGIONID,TOTALDEMAND,LASTCHANGED"
    for value, begin, end in rows:
        for region, own in (("XX1", value), ("YY1", 0)):
            yield f'D,DISPATCH,REGIONSUM,9,"{end:%Y/%m/%d %H:%M:%S}",1,{region},{own},"{begin:%Y/%m/%d %H:%M}:07"'
    yield 'C,"END OF REPORT",9'


EUROPE, AMERICA = ("2024-03-31", "2024-07-02", "2024-10-27"), ("2024-03-10", "2024-07-02", "2024-11-03")
EXPORTS = [
    (entsoe, "Europe/Berlin", EUROPE, 15, 'column "Actual Total Load [MW] - BZN|XX"'),
    (entsoe, "Europe/Berlin", EUROPE, 60, 'column "Actual Total Load - BZN|XX"'),
    (entsoe_labelled, "Europe/Berlin", EUROPE, 15, 'column "Actual Total Load"'),
    (entsoe_labelled, "Europe/Berlin", EUROPE, 60, 'column "Actual Total Load (MW)"'),
    (entsoe_prices, "Europe/Berlin", EUROPE, 15, 'column "Day-ahead"'),
    (pjm_forecast, "America/New_York", AMERICA, 60, 'column "forecast_load_mw"'),
    (neso, "Europe/London", EUROPE, 30, 'column "ND"'),
    (ercot, "America/Chicago", AMERICA, 60, 'column "TOTAL"'),
    (ercot_native, "America/Chicago", AMERICA, 60, 'column "ERCOT"'),
    (ercot_real_time, "America/Chicago", AMERICA, 15, 'column "MW" where "SettlementPointName" == "HB_A"'),
    (pjm, "America/New_York", AMERICA, 60, 'column "mw" where "load_area" == "EAST"'),
    (aemo, "Australia/Brisbane", ["2024-04-07"], 5, 'column "TOTALDEMAND"'),
    (
        aemo_report,
        "Australia/Brisbane",
        ["2024-10-06"],
        5,
        'sheet "REGIONSUM" column "TOTALDEMAND" where "REGIONID" == "XX1"',
    ),
]
CASES = [
    pytest.param(one, zone, day, *rest, id=f"{one.__name__}-{rest[0]}-{day}")
    for one, zone, days, *rest in EXPORTS
    for day in days
]


def export(layout, zone, day, minutes):
    """The file, and the hourly means and beginnings on `day`."""
    rows = [(1000 + number, *ends) for number, ends in enumerate(intervals(zone, day, minutes))]
    own = [row for row in rows if row[1].date().isoformat() == day]
    means = np.reshape([row[0] for row in own], (-1, 60 // minutes)).mean(axis=1)
    return "\r\n".join(layout(rows)), means, [row[1].isoformat(" ", "minutes") for row in own[:: 60 // minutes]]


@pytest.mark.parametrize(("layout", "zone", "day", "minutes", "words"), CASES)
def test_a_day_is_picked_out_with_its_zone_named_or_not(tmp_path, layout, zone, day, minutes, words):
    text, means, stamps = export(layout, zone, day, minutes)
    horizon = f'{len(means)} periods of 1 h from "{day} 00:00"'
    model = one_series(tmp_path, text, f'{horizon} zone "{zone}"', f"averaged {words}")
    assert values(model) == pytest.approx(means)
    assert list(model.horizon.stamps) == stamps
    assert model.notes == ()
    model = one_series(tmp_path, text, horizon, f"averaged {words}")
    assert values(model) == pytest.approx(means)
    assert [stamp[:16] for stamp in model.horizon.stamps] == [stamp[:16] for stamp in stamps]


@pytest.mark.parametrize(("layout", "zone", "day", "minutes", "words"), CASES)
def test_a_whole_file_is_read_at_its_own_spacing_and_at_no_other(tmp_path, layout, zone, day, minutes, words):
    text, count = export(layout, zone, day, minutes)[0], len(intervals(zone, day, minutes))
    assert values(one_series(tmp_path, text, f"{count} periods of {minutes} min", words)) == [
        *range(1000, 1000 + count)
    ]
    for length, word in ((2 * minutes, "averaged"), (minutes / 5, "held")):
        with pytest.raises(ModelError, match=f"write '{word}'"):
            one_series(tmp_path, text, f"10 periods of {length} min", words)


@pytest.mark.parametrize("day", EUROPE)
def test_a_local_day_out_of_a_file_in_utc_that_runs_backwards(tmp_path, day):
    text, means, stamps = export(entsoe_utc, "Europe/Berlin", day, 30)
    horizon = f'{len(means)} periods of 1 h from "{day} 00:00 Europe/Berlin"'
    model = one_series(tmp_path, text, horizon, 'column "Actual Total Load - Nowhere (XX)" averaged')
    assert (values(model), list(model.horizon.stamps)) == (pytest.approx(means), stamps)


@pytest.mark.parametrize(
    ("layout", "words", "remedy"),
    [
        (pjm, 'column "mw"', 'where "load_area" == "WEST"'),
        (aemo_report, 'column "RRP"', 'PRICE, REGIONSUM.*sheet "PRICE"'),
    ],
)
def test_a_file_of_several_series_says_how_to_choose(tmp_path, layout, words, remedy):
    with pytest.raises(ModelError, match=f"(?s){remedy}"):
        one_series(tmp_path, export(layout, "America/New_York", "2024-07-20", 60)[0], words=words)
