"""Dates that are not plain: a day that runs past midnight, and a month that is dated by its last day."""

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.reading.wall_times import WallTimes, commonest
from fsucdsl.reading.zones import DAY, HOUR


def last_clock_past_midnight(times: WallTimes, owners: Ints) -> int | None:
    """The latest time of day that follows midnight under the date before, if rows are otherwise in order.

    That is 05:00 for a gas day from 06:00 to 05:00, and 00:00 where a day's last hour is written so.
    """
    order = np.lexsort((times.midnights, owners))
    clocks = times.clocks[order]
    same_day = (np.diff(times.midnights[order]) == 0) & (np.diff(owners[order]) == 0)
    earlier, later = clocks[:-1][same_day], clocks[1:][same_day]
    if not (earlier != later).any() or clocks.max() >= DAY:
        return None
    if (later < earlier).sum() > (later > earlier).sum():
        earlier, later = later, earlier
    steps = later - earlier
    usual = commonest(steps[steps > 0])
    wraps = steps == usual - DAY
    if not wraps.any() or usual > DAY // 4:
        return None
    # The day begins with the time that no row leads up to.
    unreached = np.setdiff1d(earlier, later)
    if not len(unreached) or not (early := clocks < unreached.min()).any():
        return None
    last = int(clocks[early].max())
    onward = steps + DAY * ((later <= last).astype(int) - (earlier <= last))
    return last if (onward >= -HOUR).all() else None


def whole_months(walls: Ints, ending: bool) -> tuple[Ints, Ints] | None:
    """The beginning and length of each row, if all are dated by a month's first midnight or all by its last day."""
    if (walls % DAY).any() or len(np.unique(walls)) < 2:
        return None
    by_last_day = are_month_ends(walls)
    months = _months(walls + DAY * by_last_day)
    if not np.array_equal(_first_midnights(months), walls + DAY * by_last_day) or (by_last_day and not ending):
        return None
    step = commonest(np.diff(np.unique(months)).astype(np.int64))
    begins = _first_midnights(months - step * ending)
    return begins, _first_midnights(months + step * (not ending)) - begins


def are_month_ends(walls: Ints) -> bool:
    return len(np.unique(walls)) > 1 and np.array_equal(_first_midnights(_months(walls + DAY)), walls + DAY)


def _months(walls: Ints) -> Ints:
    return walls.astype("datetime64[ms]").astype("datetime64[M]").astype(np.int64)


def _first_midnights(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[ms]").astype(np.int64)
