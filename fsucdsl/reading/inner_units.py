"""Units that stand in a header anywhere but in brackets at its end. Such a unit may be just part of a name."""

import re
from contextlib import suppress

from fsucdsl.base.errors import ModelError, Span
from fsucdsl.base.units import MEGAWATT, SECOND, Unit
from fsucdsl.reading.headers import MULTIPLE, OTHER_SPELLINGS, WIDE_BRACKETS, is_unit, read_unit
from fsucdsl.reading.money import MONEY

_BRACKETED = re.compile(r"\[([^][]+)\]|\(([^()]+)\)")
_POWER = rf"(?:{OTHER_SPELLINGS}|(?:[kKMG]W|[kmg]w|[kKMG]VA|[kmg]va)[hH]?)"
_PER = r"(?: ?/ ?|[ _]per[ _])"
_CENTS = "(?:[Cc]ents?|ct|c|p|¢)"
# With no brackets, only what can be nothing but a unit counts. After a number it is part of a name, as in 500 kW.
_BARE = re.compile(
    r"(?:(?<![^\W_])|(?<=[a-z])(?=[kKMG]W)|(?=万))(?<![0-9][ _])(?<![0-9])(?:in[ _])?"
    rf"(?:(?P<money>(?i:k?(?:USD|EUR|GBP))|[$€£]|(?<=.){_CENTS}(?={_PER}))(?:{_PER}|_)(?P<per>{_POWER})"
    rf"|per[ _](?P<each>{_POWER})"
    rf"|(?P<unit>(?:{MULTIPLE})?{_POWER}(?:/(?:h|min|s|Hz))?|mHz|%"
    r"|(?:(?<=in[ _])|(?<=/)|(?<=/ )|(?<=, ))(?:Wh?|ms|min|h|s)$))(?![^\W_])"
)
_WORDS = {"watt": "W", "watt hour": "Wh", "second": "s", "minute": "min", "hour": "h", "percent": "%"}
_IN_WORDS = re.compile(
    r"(?i)(?:\((?:in )?|(?<![^\W_])in[ _]|[ _](?=watts))(watts?|watt[- ]hours?|seconds|minutes|hours|percent)\)?$"
)


def inner_unit(header: str) -> tuple[str, str] | None:
    """The name and the unit of a header like `Load [kW] - site A` or `load_kw`."""
    for found in _BRACKETED.finditer(header.translate(WIDE_BRACKETS)):
        unit = (found[1] or found[2]).strip()
        # One letter in round brackets is more often a label, as in "Site (A) load".
        if unit != "-" and is_unit(unit) and (found[1] or len(unit) > 1 or unit == "%"):
            return _without(header, found), unit
    if worded := _IN_WORDS.search(header):
        return _without(header, worded), _WORDS[worded[1].lower().replace("-", " ").removesuffix("s")]
    if not (bare := _BARE.search(header)):
        return None
    if bare["each"]:
        return header, f"1/{bare['each']}"
    return _without(header, bare), bare["unit"] or f"{bare['money']}/{bare['per']}"


def _without(header: str, found: re.Match[str]) -> str:
    rest = f"{header[: found.start()].rstrip(' _,/')} {header[found.end() :].lstrip(' _')}"
    return " ".join(re.sub(r"\( *\)", "", rest).split())


def unit_within(header: str, text: str, wanted: Unit, hourly: bool, place: Span) -> str | None:
    """The unit that holds where `text` was found in the header, or None if the numbers stay as they are.

    `hourly` says that each row covers an hour, so that a header may give its energy in place of its power.
    """
    top, _, bottom = text.rpartition("/")
    if top != "1" and fits(text, wanted, place):
        return text
    if wanted.dimension == MEGAWATT.dimension and fits(text, wanted, place, times_time=True):
        return f"{text}/h" if hourly else text
    # A price may leave its currency out, as in `price per kWh`, or name another that stands in for it.
    if (money := MONEY.match(wanted.text)) and fits(f"{money[0]}/{bottom}", wanted, place):
        prefix = money[1] if top in ("", "1") else "k" * bool(re.fullmatch("(?i)k(?:[a-z]{3}|[$€£])", top))
        return f"{prefix}{money[2]}/{bottom}"
    return text if f"[{text}]" in header and len(text) > 1 else None


def fits(text: str, wanted: Unit, place: Span, times_time: bool = False) -> bool:
    with suppress(ModelError):
        dimension = read_unit(text, place).dimension
        return (dimension / SECOND.dimension if times_time else dimension) == wanted.dimension
    return False
