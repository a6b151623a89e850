"""Labels an axis of periods with their timestamps."""

import math
import re
from collections.abc import Sequence

from matplotlib.axes import Axes

_MOST_TIMES = 6
_MOST_DATES = 4
# Numbers of periods between ticks that fall on round times, for periods of 5 minutes to an hour.
_TICK_STEPS = (1, 2, 4, 6, 12, 24, 48, 72, 144)


def mark_times(axes: Axes, stamps: Sequence[str]) -> None:
    """A tick stands where its period begins. A date is shown once, below its first time."""
    days = [at for at, stamp in enumerate(stamps) if at == 0 or stamp[:10] != stamps[at - 1][:10]]
    if len(days) >= _MOST_DATES:
        labels = {at: stamps[at][:10] for at in days[:: math.ceil(len(days) / _MOST_DATES)]}
    else:
        least = math.ceil(len(stamps) / _MOST_TIMES)
        labels, shown_date = {}, ""
        for at in range(0, len(stamps), next((step for step in _TICK_STEPS if step >= least), least)):
            date = stamps[at][:10]
            labels[at] = re.split("[-+]", stamps[at][11:])[0] + f"\n{date}" * (date != shown_date)
            shown_date = date
    axes.set_xticks([at + 0.5 for at in labels], list(labels.values()), fontsize="small", parse_math=False)
    offsets = dict.fromkeys(found[0] for stamp in stamps if (found := re.search(r"[-+]\d\d:\d\d$", stamp)))
    axes.set_xlabel(f"time (UTC{', then UTC'.join(offsets)})" if offsets else "time")
