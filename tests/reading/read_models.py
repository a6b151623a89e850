"""Small models around a table, and what they read from it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from fsucdsl.semantics.check import check
from fsucdsl.syntax.modules import read_statements


def checked(folder, text, settings=(), **files):
    """Each file is text, bytes, or a dictionary of sheets. `t_csv` is written as `t.csv`."""
    for key, content in files.items():
        path = folder / key.replace("_", ".")
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "m.fsuc").write_text(text, encoding="utf-8")
    return check(read_statements(folder / "m.fsuc", settings))


def values(model, param="load"):
    return np.squeeze(model.definitions[model.symbol(param)].assignments[0].value).tolist()


def one_series(folder, table, horizon="2 periods of 1 h", words=""):
    name = "t.xlsx" if isinstance(table, dict) else "t.csv"
    return checked(folder, f'horizon {horizon}\nparam load: MW from "{name}" {words}\n', **{name: table})


def intervals(zone, day, minutes, days=3):
    """The local beginning and end of each interval, from the midnight before `day` on, by the standard library."""
    zone, step = ZoneInfo(zone), timedelta(minutes=minutes)
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone) - timedelta(days=1)
    at, stop = midnight.astimezone(UTC), (midnight + timedelta(days=days)).astimezone(UTC)
    return [
        ((at + n * step).astimezone(zone), (at + (n + 1) * step).astimezone(zone)) for n in range((stop - at) // step)
    ]
