from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from read_models import checked, one_series, values

from fsucdsl.base.errors import ModelError

NOON = '2 periods of 1 h from "2024-01-15 12:00"'


def stamped(start, cells, minutes=60, header="time,load", suffix=""):
    times = (datetime.fromisoformat(start) + timedelta(minutes=minutes * at) for at in range(len(cells)))
    return "\n".join([header, *(f"{at:%Y-%m-%d %H:%M}{suffix},{cell}" for at, cell in zip(times, cells, strict=True))])


def two_series(folder, first, second, horizon="2 periods of 1 h", words="", settings=()):
    text = f'horizon {horizon}\nparam load: MW from "a.csv"\nparam sun: MW from "b.csv" column "load" {words}'
    return checked(folder, text, settings, a_csv=first, b_csv=second)


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Zeitpunkt", "{0:%d.%m.%Y %H:%M}"),
        ("", "{0:%Y-%m-%d %H:%M:%S}"),
        ("x", "{0:%Y-%m-%dT%H:%M:%S}.000Z"),
        ("x", "{0:%Y-%m-%dT%H:%M}Z/{1:%Y-%m-%dT%H:%M}Z"),
        ("x", "{0:%Y-%m-%d %H:%M}-05:00"),
        ("x", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("x", "{0:%d/%m/%y %H:%M} \u2013 {0:%H}:59"),
        ("x", '"{0:%a, %b %d, %Y %I:%M %p}"'),
        ("x", "{0:%m/%d/%Y %I %p}"),
        ("x", "15. Januar 2024 {0:%H:%M} Uhr"),
        ("时间", "2024年1月15日 {0:%H:%M}"),
        ("x", "{0:%d/%m/%Y %Hh%M}"),
        ("x", "{0:%Y%m%d%H%M}"),
        ("x", "{0:%Y%m%d:%H%M}"),
        ("x", "{0:%Y%m%d%H}"),
        ("x", "{0:%Y-%m-%dT%H}"),
        ("x", "{unix}"),
        ("x", "{unix}000"),
        ("x", "{serial:.5f}"),
        ("x", "{0:%H:%M}"),
        ("Aika", "{0:%d.%m.%Y %H.%M}"),
        ("Date,Hour,Minute", "{0:%Y-%m-%d},{0.hour},0"),
        ("x", "{0:%H:%M}-{1:%H:%M}"),
        ("Interval End", "{1:%Y-%m-%d %H:%M}"),
        ("endTime,startTime", "{1:%Y-%m-%d %H:%M},{0:%Y-%m-%d %H:%M}"),
        ("published,valid", "2024-01-14 09:{0:%H},{0:%Y-%m-%d %H:%M}"),
        ("Datum,Anfang,Ende", "{0:%d.%m.%Y},{0:%H:%M},{1:%H:%M}"),
        ("Date,Hour", "{0:%Y-%m-%d},{1.hour}"),
        ("Date,HE", "{0:%Y%m%d},HE{1:%H}"),
        ("Date,Hour Beginning", "{0:%Y-%m-%d},{0.hour}"),
        ("Tag,Hours", "{0:%d-%m-%Y},{0:%H} - {1:%H}"),
        ("date,time", "{0:%Y-%m-%d},{fraction}"),
        ("Year,Month,Day,Period", "2024,1,15,{1.hour}"),
        ("Hour Ending", "{1.hour}"),
        ("x", "{0:%d%b%Y:%H:%M:%S}"),
        ("x", "{0:%d-%b-%y %I.%M.%S %p}"),
        ("x", "{0:%Y-%m-%d_%H-%M-%S}"),
        ("x", "{0:%Y-%m-%d %H%M}"),
        ("x", "{0:%Y%m%dT%H%M%S}+0000"),
        ("x", "{0:%Y-%m-%dT%H:%M}+00:00[Europe/London]"),
        ("x", "{0:%a %b %d %H:%M:%S} UTC 2024"),
        ("x", "2024年1月15日{0:%H}時00分"),
        ("x", "{unix}000000000"),
        ("x", "{unix}.0"),
        ("x", "/Date({unix}000)/"),
        ("x", "{0:%Y-%m-%d} HE{1:%H}"),
        ("x", "{0:%d/%m/%Y} {1.hour}"),
        ("generated", "{0:%Y-%m-%d %H:%M}"),
        ("Jahr,Monat,Tag,Stunde", "2024,1,15,{1.hour}"),
    ],
)
def test_a_time_column_is_known_by_its_content_in_either_order(tmp_path, header, written):
    rows = []
    for hour in range(10, 15):
        begin = datetime(2024, 1, 15, hour, tzinfo=UTC)
        numbers = {"unix": int(begin.timestamp()), "serial": 45306 + hour / 24, "fraction": hour / 24}
        rows.append(written.format(begin, begin + timedelta(hours=1), **numbers) + f",{100 + hour}")
    for ordered in (rows, rows[::-1]):
        text = "\n".join([f"{header},load", *ordered])
        assert values(one_series(tmp_path, text, NOON)) == [112, 113]
        if "Period" not in header:
            with pytest.raises(ModelError, match="'held'"):
                one_series(tmp_path, text, "2 periods of 15 min")


@pytest.mark.parametrize(
    "rows",
    [
        [["when", "load"], *([datetime(2024, 1, 15, hour), hour] for hour in (11, 12, 13))],
        [["Tag", "Zeit", "load"], *([datetime(2024, 1, 15), time(hour), hour] for hour in (13, 12, 11))],
        [["Day", "Time", "load"], *([datetime(2024, 1, 15), timedelta(hours=hour + 1), hour] for hour in range(24))],
        [["Demand"], [], ["Day", "n", "load"], *([datetime(2024, 1, 15), hour + 1, hour] for hour in range(24))],
    ],
)
def test_a_spreadsheets_date_and_time_cells(tmp_path, rows):
    assert values(one_series(tmp_path, {"data": rows}, NOON)) == [12, 13]


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("x", "{0:%H%M}"),
        ("x", "{0:%H.%M}"),
        ("x", "{0.hour}.{0:%M}"),
        ("Hour,Minute", "{0.hour},{0.minute}"),
        ("Minutes", "{minutes}"),
        ("time [h]", "{hours}"),
        ("year,month,day,hour,minute", "2024,1,15,{0.hour},{0.minute}"),
        ("date,time", "{merged},{0:%H:%M}"),
    ],
)
def test_other_ways_to_write_half_hours(tmp_path, header, written):
    rows = [f"{header},load"]
    for at in range(4):
        others = {"minutes": 30 * at, "hours": at / 2, "merged": "2024-01-15" * (at == 0)}
        rows.append(written.format(datetime(2024, 1, 15) + timedelta(minutes=30 * at), **others) + f",{at}")
    assert values(one_series(tmp_path, "\n".join(rows), words="averaged")) == [0.5, 2.5]
    with pytest.raises(ModelError, match="'averaged'"):
        one_series(tmp_path, "\n".join(rows))


def test_day_numbers_beside_a_time_of_day(tmp_path):
    rows = (f"{45305 + at // 24},{at % 24:02}:00,{at}" for at in range(72))
    assert values(one_series(tmp_path, "\n".join(["x,y,load", *rows]), NOON)) == [36, 37]


def test_numbers_that_only_look_like_times_are_data(tmp_path):
    text = "peak,rank,updated,load\n45100.5,3,2024-01-01,1\n45300.25,2,2024-01-01,2\n45200,1,2024-01-01,3"
    assert values(one_series(tmp_path, text)) == [1, 2]
    assert "call it 'period'" in one_series(tmp_path, "rank,load\n3,1\n2,2\n1,3").notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "hours,load\n3,1\n8,2",
        "block,load\n1,1\n1,2\n2,3",
        "price,load\n0.30,1\n0.45,2\n1.00,3",
        "period,built,load\n2,1999-03-01,2\n1,2021-01-15,1",
        "period,timestamp,load\n1,2024-07-15 18:00,1\n2,2024-01-15 12:00,2",
        ",load\n0,1\n1,2",
        '"","period","load"\n"1",2,2\n"2",1,1',
    ],
)
def test_columns_that_do_not_tell_the_periods_leave_the_series_as_it_is(tmp_path, text):
    assert values(one_series(tmp_path, text)) == [1, 2]


@pytest.mark.parametrize("written", ["Hour {}", "H{}", "{} h"])
def test_hours_in_words_under_any_header(tmp_path, written):
    text = "x,load\n" + "".join(f"{written.format(hour)},{hour}\n" for hour in range(24, 0, -1))
    assert values(one_series(tmp_path, text, NOON)) == [13, 14]


@pytest.mark.parametrize(("header", "count", "means"), [("Settlement Period", 48, [1.5, 3.5]), ("ISP", 96, [2.5, 6.5])])
def test_the_numbered_parts_of_a_market_day_with_no_date(tmp_path, header, count, means):
    text = f"{header},load\n" + "".join(f"{number},{number}\n" for number in range(1, count + 1))
    assert values(one_series(tmp_path, text, words="averaged")) == means
    assert values(one_series(tmp_path, text, f"2 periods of {24 * 60 // count} min")) == [1, 2]
    with pytest.raises(ModelError, match="'averaged'"):
        one_series(tmp_path, text)


@pytest.mark.parametrize("first", ["2024-01-15 22:00", "2024-01-15 23:00", "2024-01-16 00:00"])
def test_midnight_may_be_written_as_the_date_alone(tmp_path, first):
    model = one_series(tmp_path, stamped(first, [1, 2, 3]).replace(" 00:00", ""), "3 periods of 1 h")
    assert (values(model), model.horizon.stamps[0]) == ([1, 2, 3], first)


def test_a_date_alone_beside_a_row_for_midnight_is_not_data(tmp_path):
    assert values(one_series(tmp_path, stamped("2024-01-16", [1, 2]) + "\n2024-01-16,3")) == [1, 2]


def test_a_series_with_numbers_and_timestamps_is_aligned_if_it_can_be(tmp_path):
    def numbered(day, zone):
        return "period,time,load\n" + "".join(f"{at + 1},{day} 0{at}:00{zone},{at}\n" for at in range(5))

    model = two_series(tmp_path, numbered("2024-01-15", "Z"), numbered("2024-01-15", "+02:00"))
    assert (values(model), values(model, "sun")) == ([0, 1], [2, 3])
    assert model.horizon.stamps[0] == "2024-01-15 00:00+00:00"
    model = two_series(tmp_path, numbered("2012-01-15", ""), stamped("2024-01-15 02:00", [7, 8]))
    assert (values(model), model.horizon.stamps[0]) == ([0, 1], "2024-01-15 02:00")
    assert "a.csv: it is read by its period numbers, from 2012-01-15 00:00" in model.notes[0]


@pytest.mark.parametrize("header", ["Date,Hour", "Date,Period"])
def test_numbered_hours_of_different_days_do_not_overlap(tmp_path, header):
    days = (f"{header},load\n" + "".join(f"2024-01-{day},{at},1\n" for at in range(1, 25)) for day in (15, 20))
    with pytest.raises(ModelError, match=r"a\.csv .*b\.csv .*do not overlap"):
        two_series(tmp_path, *days)


def test_dates_that_cannot_be_read_are_never_taken_from_top_to_bottom(tmp_path):
    rows = [f"Day one {clock},{at}" for at, clock in enumerate(("00:00", "00:30", "01:00", "01:30"))]
    assert values(one_series(tmp_path, "\n".join(["x,load", *rows[::-1]]), words="averaged")) == [0.5, 2.5]
    with pytest.raises(ModelError, match="'averaged'"):
        one_series(tmp_path, "\n".join(["x,load", *rows]))
    with pytest.raises(ModelError, match="not a period number or a timestamp"):
        one_series(tmp_path, "\n".join(["x,load", *rows]), NOON)


def test_period_numbers_lead_unless_the_times_beside_them_differ(tmp_path):
    numbered = "period,timestamp,load\n2,2012-01-01 {},2\n1,2012-01-01 00:00,1"
    assert values(two_series(tmp_path, numbered.format("01:00"), stamped("2024-01-01", [3, 4]))) == [1, 2]
    with pytest.raises(ModelError, match="'averaged'"):
        one_series(tmp_path, numbered.format("00:15"))
    running = "date,hour,load\n" + "".join(f"2024-01-0{1 + at // 24},{at + 1},{at}\n" for at in range(30))
    assert values(one_series(tmp_path, running, "30 periods of 1 h")) == [*range(30)]


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Day", "{0:%d.%m.%Y}"),
        ("Hour of day", "{0.hour}"),
        ("Day,Hour of day", "{0:%Y-%m-%d},{0.hour}"),
        ("Day,block", "{0:%m/%d/%Y},{1}"),
    ],
)
def test_rows_that_give_only_their_day_or_hour_are_read_in_order_if_that_fits(tmp_path, header, written):
    rows = [written.format(datetime(2024, 1, 15, 6) + timedelta(minutes=30 * at), at) + f",{at}" for at in range(120)]
    text = "\n".join([f"{header},load", *rows])
    assert values(one_series(tmp_path, text, "100 periods of 30 min")) == [*range(100)]
    with pytest.raises(ModelError):
        one_series(tmp_path, text, "24 periods of 1 h")


def test_only_the_rows_in_use_must_be_clean(tmp_path):
    text = stamped("2024-01-15 08:00", ["n/e", "", "1,2,3", "-", 5, 6, "x"])
    text += "\n2024-01-15 14:00,1\n2024-01-15 15:00,1\nTotal,99\nSource: nobody"
    assert values(one_series(tmp_path, text, NOON)) == [5, 6]
    for hour, cause in ((7, "runs from"), (8, "'n/e' is not a number"), (10, "too many cells"), (13, "appears twice")):
        with pytest.raises(ModelError, match=cause):
            one_series(tmp_path, text, f'2 periods of 1 h from "2024-01-15 {hour}:00"')


@pytest.mark.parametrize(
    ("text", "horizon", "words", "cause"),
    [
        (
            stamped("2024-01-15 10:00", range(9)).replace("2024-01-15 13:00,3\n", ""),
            NOON,
            "held",
            "no row from 2024-01-15 13:00",
        ),
        (stamped("2024-01-15 11:30", range(4)), NOON, "", "middle of a period"),
        (stamped("2024-01-15 13:00", range(4)), NOON, "", "'stamped at end'"),
        (stamped("2024-01-15 01:00", range(24)), NOON, "", "may be the ends of intervals"),
        (stamped("2024-01-15 12:00", range(4)).replace("\n", "\n,kW\n", 1), NOON, "", "row 2.*a row of units"),
        (stamped("2024-03-31", range(5)), '4 periods of 1 h from "2024-03-31 Europe/Paris"', "", "does not exist"),
        ("x,load\n2024-01-15 02:00,3\n2024-01-15 01:00,2\n2024-01-15 0O:00,1", "2 periods of 1 h", "", "row 4"),
        ("Day,load" + "\n2024-01-15,1" * 96, "2 periods of 1 h", "", "appears twice"),
        ("period,load\n1,1\n2,1", NOON, "averaged", "has no timestamps"),
        ("period,load\n1,1\n2,1", NOON, 'zone "Europe/Berln"', "did you mean 'Europe/Berlin'"),
        ("period,load\n1,1\n2,1", NOON, 'zone "../../x"', "unknown time zone"),
        ("period,load\n1,1\n2,1", NOON, "held held", "given twice"),
        ("period,load\n1,1\n2,1", NOON, "average", "after a series may come"),
        ("period,load\n1,1\n2,1", NOON, "stamped at noon", "'start' or 'end'"),
        ("period,load\n1,1\n2,1", NOON, 'where "period" == 3', "no row of .* has '3'"),
        ("load\n1\n2", '2 periods of 1 h from "15.01.2024"', "", "is not a date and time"),
        ("load\n1\n2", '2 periods of 1 h from "2024-10-27 02:00" zone "Europe/Rome"', "", "comes twice"),
    ],
    ids=range(17),
)
def test_faults_say_what_to_write(tmp_path, text, horizon, words, cause):
    with pytest.raises(ModelError, match=cause):
        one_series(tmp_path, text, horizon, words)


@pytest.mark.parametrize("stray", ["Total,1176,0", "2024-01-14,480,0", "2024-01-14,0,0"])
def test_a_stray_row_does_not_change_how_the_others_are_counted(tmp_path, stray):
    rows = (f"2024-01-{day},{number},{number}" for day in (14, 15, 16) for number in range(1, 49))
    text = "\n".join(["DELIVERYDATE,DELIVERYPERIOD,load", *rows, stray])
    assert values(one_series(tmp_path, text, NOON, "averaged")) == [25.5, 27.5]


def test_which_end_is_stamped_can_be_said(tmp_path):
    text = stamped("2024-01-15 01:00", range(1, 25))
    assert values(one_series(tmp_path, text, NOON, "stamped at end")) == [13, 14]
    assert values(one_series(tmp_path, text, NOON, "stamped at start")) == [12, 13]
    hours = "Hour Ending,load\n" + "".join(f"{hour},{hour}\n" for hour in range(1, 25))
    assert values(one_series(tmp_path, hours, NOON, "stamped at end")) == [13, 14]


def test_a_change_of_resolution_and_monthly_values(tmp_path):
    text = stamped("2024-01-15 08:00", [0, 0, 0, 0, 7]) + stamped("2024-01-15 13:00", [1, 2, 3, 6], 15, header="")
    assert values(one_series(tmp_path, text, NOON, "averaged")) == [7, 3]
    monthly = "month,load\n" + "".join(f"01.{month:02}.2024,{month}\n" for month in range(1, 13))
    for start, expected in (("2024-01-05 00:00", [1, 1]), ("2024-03-31 23:00", [3, 4]), ("2024-12-31 22:00", [12, 12])):
        assert values(one_series(tmp_path, monthly, f'2 periods of 1 h from "{start}"', "held")) == expected
    with pytest.raises(ModelError, match="the day or the month"):
        one_series(tmp_path, monthly.replace(".", "/"), '2 periods of 1 h from "2024-01-05"', "held")


def test_series_begin_at_the_first_time_that_all_have(tmp_path):
    model = two_series(tmp_path, stamped("2024-01-15 10:00", range(5)), stamped("2024-01-15 12:00", [7, 8]))
    assert (values(model), values(model, "sun")) == ([2, 3], [7, 8])
    assert model.horizon.stamps == ("2024-01-15 12:00", "2024-01-15 13:00")
    assert "read from 2024-01-15 12:00 on" in model.notes[0]


@pytest.mark.parametrize(
    ("second", "horizon", "cause"),
    [
        (stamped("2012-01-15", [7, 8], suffix="Z"), "2 periods of 1 h", r"b\.csv runs .*a\.csv .*do not overlap"),
        (stamped("2024-01-15 01:00", [7, 8], suffix="Z"), "2 periods of 1 h", r"a\.csv .*b\.csv .*share only 1 of"),
        (stamped("2024-01-15 01:00", [7, 8]), "2 periods of 1 h", r"b\.csv names no time zone.*a\.csv"),
        (stamped("2024-01-15", [7] * 4, suffix="+01:00"), '2 periods of 1 h from "2024-01-15"', "different time zones"),
    ],
    ids=range(4),
)
def test_series_that_cannot_be_aligned_are_both_named(tmp_path, second, horizon, cause):
    with pytest.raises(ModelError, match=cause):
        two_series(tmp_path, stamped("2024-01-15", [1, 2], suffix="Z"), second, horizon)


def test_a_series_of_another_day_on_purpose(tmp_path):
    now, then = stamped("2024-01-15", [1, 2]), stamped("2012-06-01", [7, 8, 9])
    assert values(two_series(tmp_path, now, then, words='starting "2012-06-01 01:00"'), "sun") == [8, 9]
    overridden = two_series(tmp_path, now, then, settings=[f'load from "{tmp_path.as_posix()}/b.csv"'])
    assert (values(overridden), overridden.horizon.stamps[0]) == ([7, 8], "2012-06-01 00:00")


def test_another_series_settles_whether_the_day_comes_first(tmp_path):
    unclear = "time,load\n01/02/2024 00:00,1\n01/02/2024 01:00,2"
    alone = one_series(tmp_path, unclear)
    assert (values(alone), alone.horizon.stamps) == ([1, 2], ())
    for day in ("2024-01-02", "2024-02-01"):
        assert two_series(tmp_path, unclear, stamped(day, [3, 4])).horizon.stamps[0] == f"{day} 00:00"


def test_stamped_samples_follow_the_horizon(tmp_path):
    rows = "".join(f"{draw},2024-01-15 {hour}:00,{100 * draw + hour}\n" for draw in (1, 2) for hour in (14, 13, 12, 11))
    model = checked(tmp_path, f'horizon {NOON}\nuncertain e: MW ~ samples("t.csv")', t_csv="sample,Zeit,e\n" + rows)
    assert model.definitions[model.symbol("e")].samples.values.tolist() == [[[112, 212], [113, 213]]]


def test_the_new_words_are_still_free_as_names(tmp_path):
    names = ("zone", "sheet", "encoding", "averaged", "held", "stamped", "at", "starting")
    params = "\n".join(f"param {name}: MW" for name in names)
    given = "\n".join(f'{name} from "t.csv" column "load"' for name in names)
    text = f"horizon 2 periods of 1 h\nunit T {{\n{params}\n}}\nT zone {{\n{given}\n}}\nlet held = zone.at + zone.zone"
    assert values(checked(tmp_path, text, t_csv="load\n1\n2"), "T.held") == [1, 2]


@settings(max_examples=60)
@given(
    st.sampled_from([("Europe/Berlin", "2024-03-30"), ("Europe/Berlin", "2024-10-26"), ("Asia/Kolkata", "2024-05-05")]),
    st.sampled_from([10, 15, 30, 60]),
    st.sampled_from([5, 20, 45, 60, 180]),
    st.integers(0, 12 * 60),
    st.booleans(),
    st.booleans(),
)
def test_resampling_equals_a_mean_taken_minute_by_minute(
    tmp_path_factory, place, step, period, late, ending, backwards
):
    first = datetime.fromisoformat(place[1]).replace(hour=18, tzinfo=UTC)
    cells = np.random.default_rng(late).integers(0, 999, 24 * 60 // step)
    times = (first + timedelta(minutes=step * (at + ending)) for at in range(len(cells)))
    rows = [f"{at.astimezone(ZoneInfo(place[0])):%d/%m/%Y %H:%M},{cell}" for at, cell in zip(times, cells, strict=True)]
    horizon = f'4 periods of {period} min from "{first + timedelta(minutes=late)}"'
    words = f'zone "{place[0]}" stamped at {"end" if ending else "start"} averaged held'
    model = one_series(
        tmp_path_factory.getbasetemp(), "\n".join(["x,load", *rows[:: 1 - 2 * backwards]]), horizon, words
    )
    assert values(model) == pytest.approx(np.repeat(cells, step)[late : late + 4 * period].reshape(4, -1).mean(axis=1))
