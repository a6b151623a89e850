"""Currencies that a table names in passing. No rate of exchange is known, so none is ever converted."""

import re

from fsucdsl.base.units import Unit
from fsucdsl.reading.headers import CURRENCY_SIGNS

MONEY = re.compile("(k?)(USD|EUR|GBP)")
_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CLP|CNY|COP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|NZD|PHP|RMB|RON|RSD|RUB|SAR|SGD|THB|TRY"
    "|TWD|UAH|VND|ZAR|(?i:USD|EUR|GBP|CHF|CZK|DKK|NOK|PLN|SEK)"
)
_CURRENCY = re.compile(
    rf"(?:(?<![A-Za-z])k?|(?<=[a-z])(?=[A-Z]{{3}}))(?P<word>{_CODES}|[A-Z]{{1,2}}\$|Rs|kr|zł|Kč|Ft|руб)(?![A-Za-z])"  # noqa: RUF001
    r"|(?P<sign>[$£¥元円원\u20a0-\u20c0])"
    # Whatever stands in brackets above a unit of energy is money.
    r"|(?:^(?=\S+$)|\()(?P<above>[^\W\d]{2,10})\.? ?/ ?[kMG]Wh"
)
_HUNDREDTHS = r"(?:(?i:(?:euro ?)?cents?|ct|pence|[öø]re|rappen|paise)|Rp|gr|коп|[¢分])\.?"
_IN_HUNDREDTHS = re.compile(
    rf"(?<![^\W\d_])(?:{_HUNDREDTHS}|[cp])(?: ?/ ?|[ _]per[ _])(?i:[kMG]W)|(?:^|\(){_HUNDREDTHS}(?:\)|$)"
)


def is_in_hundredths(text: str, wanted: Unit) -> bool:
    """Whether a text gives a price in cents, pence or the like."""
    return bool(MONEY.match(wanted.text) and _IN_HUNDREDTHS.search(text))


def other_currency(text: str, wanted: Unit) -> str:
    """The currency that a text names, if a sum of money is wanted in another."""
    if not (own := MONEY.match(wanted.text)):
        return ""
    named = [found["word"] or found["sign"] or found["above"] for found in _CURRENCY.finditer(text)]
    codes = {(CURRENCY_SIGNS | {"US$": "USD", "Euro": "EUR"}).get(name, name.upper()) for name in named}
    return named[0] if named and own[2] not in codes else ""


def is_currency(text: str) -> bool:
    return _CURRENCY.fullmatch(text) is not None
