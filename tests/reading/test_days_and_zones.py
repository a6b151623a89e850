"""Days that run past midnight, zones that a file names, and columns that only look like its time."""

from datetime import datetime, timedelta

import pytest
from read_models import checked, intervals, one_series, values

from fsucdsl.base.errors import ModelError

DAY = '24 periods of 1 h from "2024-01-15 00:00"'


def rows(header, written, count=72, minutes=60, start="2024-01-14", order=1):
    """Each row's value is its number. It may show its beginning, its end and the time six hours earlier."""
    step = timedelta(minutes=minutes)
    times = [datetime.fromisoformat(start) + step * at for at in range(count)]
    lines = [written.format(at, at + step, at - timedelta(hours=6)) + f",{n}" for n, at in enumerate(times)]
    return "\n".join([f"{header},load", *lines[::order]])


def two_hours(zone):
    return f'2 periods of 1 h from "2024-01-15 00:00" zone "{zone}"'


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("header", "written", "start"),
    [
        ("Date,Hour Ending", "{0:%m/%d/%Y},{1:%H:%M}", "2024-01-14"),
        ("Date,Hour Ending", "{0:%m/%d/%Y},{1:%I %p}", "2024-01-14"),
        ("Date,Hour Ending", "{0:%m/%d/%Y},{1.hour}", "2024-01-14"),
        ("Interval End", "{0:%Y-%m-%d} {1:%H:%M}", "2024-01-14"),
        ("Gas day,Time", "{2:%Y-%m-%d},{0:%H:%M}", "2024-01-14"),
        ("Gas day,Hour", "{2:%Y-%m-%d},{0.hour}", "2024-01-14"),
    ],
)
def test_times_that_pass_midnight_under_one_date(tmp_path, header, written, start, order):
    model = one_series(tmp_path, rows(header, written, start=start, order=order), DAY)
    assert values(model) == [*range(24, 48)] and "pass midnight" in model.notes[0]


def test_one_day_that_passes_midnight(tmp_path):
    ending = rows("Date,Hour Ending", "{0:%Y-%m-%d},{1:%H:%M}", 24)
    assert values(one_series(tmp_path, ending, "24 periods of 1 h")) == [*range(24)]
    out_of_order = rows("time", "2024-01-14 {0:%H:%M}", 24, start="2024-01-14 06:00")
    assert values(one_series(tmp_path, out_of_order)) == [18, 19]
    with pytest.raises(ModelError, match="beginning or of its end"):
        text = rows("Date,Time", "{1:%Y-%m-%d},{0:%H:%M}", start="2024-01-13 23:00")
        one_series(tmp_path, text, DAY)


@pytest.mark.parametrize("written", ["{0:%d-%b %H:%M}", "{0:%H:%M %d/%m/%Y}"])
def test_dates_that_cannot_be_read_cannot_give_the_day_asked_for(tmp_path, written):
    with pytest.raises(ModelError, match="not a period number or a timestamp"):
        one_series(tmp_path, rows("Local time", written), DAY)


@pytest.mark.parametrize(
    ("header", "written", "ahead"),
    [
        ("Time (KST)", "{0}", 9),
        ("Time", "{0} MSK", 3),
        ("x", "{0} Europe/Berlin", 1),
        ("Time,timezone", "{0},America/Chicago", -6),
        ("Time,UTC offset", "{0},+02:00", 2),
        ("Time,tz", "{0},utc", 0),
        ("Time,utc_offset", "{0},-5", -5),
        ("Date,Hour,Time Zone", "{0:%Y-%m-%d},{0.hour},EST", -5),
        ("All times are in CET\ntime", "{0}", 1),
        ("Time (UTC),timezone", "{0},Asia/Tokyo", 0),
        ("x", '"{0:%B %d, %Y at %I:%M %p}"', 0),
    ],
)
def test_a_zone_that_the_file_names(tmp_path, header, written, ahead):
    assert values(one_series(tmp_path, rows(header, written), two_hours("UTC"))) == [24 + ahead, 25 + ahead]


@pytest.mark.parametrize(
    ("header", "written"),
    [("Time (CST)", "{0}"), ("Time", "{0} CST"), ("Time,tz", "{0},CST"), ("x", "{0} Central Standard Time")],
)
def test_a_name_that_does_not_tell_the_zone(tmp_path, header, written):
    text = rows(header, written)
    assert values(one_series(tmp_path, text)) == [0, 1]
    with pytest.raises(ModelError, match="does not tell which time zone"):
        one_series(tmp_path, text, two_hours("America/New_York"))
    assert values(one_series(tmp_path, text, two_hours("America/New_York"), 'zone "America/Chicago"')) == [23, 24]
    if "Central" not in written:
        assert values(one_series(tmp_path, text, two_hours("Asia/Shanghai"))) == [24, 25]
    both = 'horizon 2 periods of 1 h\nparam load: MW from "t.csv"\nparam sun: MW from "b.csv" column "load"'
    with pytest.raises(ModelError, match=r"which time zone .*t\.csv is in"):
        checked(tmp_path, both, b_csv=rows("time", "{0} EST"))


def test_a_column_of_zones_that_cannot_be_read(tmp_path):
    with pytest.raises(ModelError, match="does not tell which time zone"):
        one_series(tmp_path, rows("time,timezone", "{0},(GMT+1) Paris"), two_hours("UTC"))


@pytest.mark.parametrize("zone", ["", ",{0:%Z}"])
def test_a_day_of_25_hours_with_the_newest_day_first(tmp_path, zone):
    hours = sorted(enumerate(intervals("America/Chicago", "2024-11-03", 60)), key=lambda row: -row[1][0].day)
    lines = [("{0:%Y-%m-%d %H:%M}" + zone).format(begin) + f",{n}" for n, (begin, _) in hours]
    text = "\n".join(["time" + ",tz" * bool(zone) + ",load", *lines])
    horizon = '25 periods of 1 h from "2024-11-03" zone "America/Chicago"'
    assert values(one_series(tmp_path, text, horizon)) == [*range(24, 49)]


@pytest.mark.parametrize("end", [0, 1])
def test_settlement_periods_show_which_end_is_stamped(tmp_path, end):
    times = (datetime(2024, 7, 14, 23) + timedelta(minutes=30 * (n + end)) for n in range(48))
    lines = (f"{at:%Y-%m-%d,%H:%M},2024-07-15,{n + 1},{n}" for n, at in enumerate(times))
    text = "\n".join(["DATE_GMT,TIME_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,load", *lines])
    assert values(one_series(tmp_path, text, '2 periods of 30 min from "2024-07-15 06:00 Europe/London"')) == [12, 13]


def test_the_time_column_can_be_chosen(tmp_path):
    text = rows("issued,forecast_time,target_time", "{1},{2},{0}")
    for words, first in (("", 24), ('stamped by "forecast_time"', 30), ('stamped by "issued" stamped at start', 23)):
        assert values(one_series(tmp_path, text, two_hours("UTC"), words)) == [first, first + 1]
    assert (
        values(one_series(tmp_path, rows("Date,a,b", "{0:%Y-%m-%d},{1:%H:%M},{0:%H:%M}"), DAY, 'stamped by "b"'))[0]
        == 24
    )
    with pytest.raises(ModelError, match="has no column 'when'"):
        one_series(tmp_path, text, words='stamped by "when"')


@pytest.mark.parametrize(
    ("months", "words"),
    [
        ("2024-01-31 2024-02-29 2024-03-31", "stamped at end"),
        ("2024-01-31 2024-02-29 2024-03-31", ""),
        ("2024-02-01 2024-03-01 2024-04-01", "stamped at end"),
        ("2024-01 2024-02 2024-03", ""),
        ("Jan-24 Feb-24 Mar-24", ""),
    ],
)
def test_months(tmp_path, months, words):
    text = "month,load\n" + "".join(f"{month},{n + 1}\n" for n, month in enumerate(months.split()))
    for start, expected in (("01-01 00:00", [1, 1]), ("02-29 23:00", [2, 3]), ("03-31 22:00", [3, 3])):
        assert values(one_series(tmp_path, text, f'2 periods of 1 h from "2024-{start}"', f"held {words}")) == expected


def test_a_year_of_two_digits(tmp_path):
    for written in ("{0:%y/%m/%d %H:%M}", "{0:%d/%m/%y %H:%M}"):
        assert one_series(tmp_path, rows("time", written)).horizon.stamps[0] == "2024-01-14 00:00"
    assert "end with its year" in one_series(tmp_path, rows("time", "{0:%y/%m/%d %H:%M}", 3)).notes[0]


def test_stamps_that_are_a_little_late(tmp_path):
    assert values(one_series(tmp_path, "time,load\n00:00:00,1\n01:00:07,2\n02:00:02,3", "3 periods of 1 h")) == [
        1,
        2,
        3,
    ]
    later = "time,load\n00:00,60\n01:03,120\n02:01,0\n03:02,0"
    assert values(one_series(tmp_path, later, words="averaged held")) == pytest.approx([60, 117])
    seconds = rows("time", "{0}", 240, 1 / 60)
    assert values(one_series(tmp_path, seconds, "2 periods of 2 min", "averaged")) == pytest.approx([59.5, 179.5])


def test_layouts_that_are_refused_by_their_cause(tmp_path):
    with pytest.raises(ModelError, match="add a column 'year'"):
        one_series(tmp_path, rows("Month,Day,Hour", "{0.month},{0.day},{0.hour}"), DAY)
    with pytest.raises(ModelError, match="across its columns"):
        one_series(tmp_path, "Date," + ",".join(map(str, range(1, 25))) + "\n2024-01-15" + ",5" * 24, DAY)


@pytest.mark.parametrize(
    ("header", "cells", "length"),
    [
        ("built", "1999-03-01 2021-01-15 1987-06-30 2005-11-02 2010-01-01", "1 h"),
        ("typical", "2024-01-15 2024-04-15 2024-07-15", "1 h"),
        ("peak_at", "18:30 07:45 19:10 12:05", "1 h"),
        ("tariff", "08:00-20:00 20:00-08:00 08:00-20:00", "1 h"),
        ("month", "2024-01 2024-02 2024-03 2024-04", "730 h"),
        ("period,sunset", "1,18:30 2,17:45 3,19:10 4,16:05", "1 h"),
        ("hour", "1 2 3 4 5 6 7 8", "30 min"),
    ],
)
def test_columns_that_are_not_the_times_of_the_rows(tmp_path, header, cells, length):
    text = f"{header},load\n" + "".join(f"{cell},{n}\n" for n, cell in enumerate(cells.split()))
    model = one_series(tmp_path, text, f"3 periods of {length}")
    assert values(model) == [0, 1, 2] and model.notes


def test_a_whole_day_of_hours_numbers_other_periods_only_if_that_is_said(tmp_path):
    text = "hour,load\n" + "".join(f"{hour},{hour}\n" for hour in range(1, 25))
    with pytest.raises(ModelError, match='stamped by "hour"'):
        one_series(tmp_path, text, "2 periods of 30 min")
    assert values(one_series(tmp_path, text, "2 periods of 30 min", 'stamped by "hour"')) == [1, 2]
    assert values(one_series(tmp_path, text, "1 periods of 30 min")) == 1
