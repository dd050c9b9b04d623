"""A price per kWh in its plain forms: `Free`, `$0.35 per kWh`, `0,40 €/kWh`, `35p/kWh`.

A fee by the session or the hour, a parking fee, a range or a choice of prices has no price per kWh.
"""

import re
import unicodedata
from typing import NamedTuple


class Price(NamedTuple):
    per_kwh: float
    # None where the text does not say, as for `Free` and `39 ct`.
    currency: str | None = None


_CODES = "usd eur gbp cad aud nzd chf sek nok dkk pln czk huf jpy krw cny inr brl mxn zar"
_CURRENCIES = {code: code.upper() for code in _CODES.split()}
_CURRENCIES |= {"$": "USD", "us$": "USD", "€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP"}
_HUNDREDTHS = dict.fromkeys(("¢", "c", "ct", "cts", "cent", "cents"))
_HUNDREDTHS |= {"p": "GBP", "pence": "GBP"}

_UNIT = "|".join(map(re.escape, [*_CURRENCIES, *_HUNDREDTHS]))
_PER_KWH = re.compile(
    rf"(?P<before>{_UNIT})?\s*(?P<amount>\d{{1,4}}(?:[.,]\d+)?|\.\d+)\s*(?P<after>{_UNIT})?"
    r"(?: ttc)?\s*(?:/|per|pro|par|le|a)\s*kwh(?: energy fee| ttc)?"
)
_FREE = re.compile(
    r"free(?: of charge| to use| charging)?|no (?:charge|cost|fee)|gratuite?|gratis|kostenlos"
    r"|kostenfrei|[$€£] ?0(?:[.,]0+)?|0(?:[.,]0+)? ?[$€£]"
)
# What a driver who charges and leaves does not pay.
_AVOIDABLE = re.compile(
    r"[$€£]?[\d.]+ ?(?:per |/)(?:hour|hr|minute|min) idle fee|donations? \w+|\w+[ -]hour limit"
)
_LONGEST_TEXT = 300
# No price in dollars, euros or pounds is this high, so the figure may be cents.
SUSPECT_PRICE = 3.0


def price_of_text(text: str) -> Price | None:
    if len(text) > _LONGEST_TEXT:
        return None
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split()).rstrip(".")
    first, *remarks = re.split(r" ?; ?|, ", plain)
    if not all(map(_AVOIDABLE.fullmatch, remarks)):
        return None
    if _FREE.fullmatch(first):
        return Price(0.0)
    found = _PER_KWH.fullmatch(first)
    if not found:
        return None
    amount, unit = float(found["amount"].replace(",", ".")), found["after"] or found["before"]
    if unit is None:
        return Price(amount) if amount <= SUSPECT_PRICE else None
    if unit not in _HUNDREDTHS:
        return Price(amount, _CURRENCIES.get(unit))
    # Whoever writes 0.35¢ most likely means 35.
    return Price(amount / 100, _HUNDREDTHS[unit]) if amount >= 1 else None


def price_in_column(text: str, number: float | None, column: str) -> Price | None:
    """In a column of prices per kWh, whose name may give the unit: `Price (p/kWh)`."""
    if number is None:
        return price_of_text(text) or price_of_text(f"{text}/kWh")
    named = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{text} {column}").lower()
    for unit in re.findall(r"[a-z]+|[$€£¢]", named):
        if unit in _HUNDREDTHS:
            return Price(number / 100, _HUNDREDTHS[unit])
        if unit in _CURRENCIES and not re.search(r"\bcents?\b|_cents?", named):
            return Price(number, _CURRENCIES[unit])
    return Price(number)
