"""The one grammar of a cell that holds a quantity.

[currency] number [k | M] [% | currency | unit] [footnote mark]        or        hours:minutes
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from rrap_hpc.reading.numbers import readings

_SIGNS = "$€£¥₹₩₽₺₪฿₫₱₦"
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|SGD|HKD"
_CURRENCY = rf"[A-Z]{{0,2}}\$|[{_SIGNS}]|(?<![A-Za-z])(?:{_CODES})(?![A-Za-z])"
_SAME_AS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "CNY": "¥", "INR": "₹"}

_POWER = r"[eE][+\-−]?\d+| ?[x×*·⋅] ?10 ?(?:(?:\^|\*\*)\(?[+\-−]?\d+\)?|[⁻⁺]?[⁰¹²³⁴-⁹]+)"
_CELL = re.compile(
    rf"(?:(?P<before>{_CURRENCY}) ?)?"
    rf"(?P<number>[+\-−]?[.,]?\d(?:[ .,'’]?\d)*[.,]?(?:{_POWER})?)"
    rf"(?: ?(?P<multiple>[kKM])(?=$| |{_CURRENCY}))? ?(?P<rest>.*?)[*†‡]*"
)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?: ?h)?")
_MULTIPLES = {"k": 10**3, "K": 10**3, "M": 10**6}

CLOCK = "h:mm"


class Quantity(NamedTuple):
    """`unit` is as written, and `multiple` is the k or M that `value` already includes."""

    value: float
    unit: str = ""
    currency: str = ""
    multiple: str = ""
    is_percent: bool = False


class Formatted(float):
    """A spreadsheet's number, with the currency or unit that its format shows."""

    shown: str


def formatted(value: float, shown: str) -> Formatted:
    number = Formatted(value)
    number.shown = shown
    return number


def currency_in(text: str) -> str:
    """The first that it names, as a sign where there is one."""
    match = re.search(_CURRENCY, text)
    return _SAME_AS.get(match[0], match[0]) if match else ""


def _split(text: str) -> re.Match[str] | None:
    match = _CELL.fullmatch(text) if len(text) < 100 else None
    return match if match and readings(match["number"]) else None


def is_quantity(text: str) -> bool:
    """It may be followed by any words, which are not known to be a unit yet."""
    return bool(_CLOCK.fullmatch(text) or _split(text))


def _value(number: str, marks: Collection[str], factor: int, is_percent: bool) -> float:
    found = readings(number)
    if len(set(found.values())) > 1:
        if len(marks) != 1:
            low, high = sorted(found.values())
            raise ValueError(
                f"{number!r} could be {low} or {high}; write {low}0 or {high}, or set decimal_mark"
            )
        found = {mark: found[mark] for mark in marks}
    value = float(next(iter(found.values())) * factor / (100 if is_percent else 1))
    if abs(value) == float("inf"):
        raise ValueError(f"{number!r} is too large")
    return value


def parse_quantity(cell: str | float, marks: Collection[str], is_percent: bool = False) -> Quantity:
    """Raises ValueError with the reason. `marks` are the decimal marks that the table uses, and
    `is_percent` says that its header has a percent sign."""
    if not isinstance(cell, str):
        value = _value(repr(float(cell)), ".", 1, True) if is_percent else float(cell)
        shown = getattr(cell, "shown", "")
        currency = currency_in(shown)
        return Quantity(value, re.sub(_CURRENCY, "", shown).strip(), currency)
    if clock := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return Quantity((3600 * hours + 60 * minutes + seconds) / 3600, CLOCK)
    if not (match := _split(cell)):
        raise ValueError(f"{cell!r} is not a number")
    rest, multiple = match["rest"].strip(), match["multiple"] or ""
    after = rest if re.fullmatch(_CURRENCY, rest) else ""
    currencies = {*map(currency_in, filter(None, (match["before"], after)))}
    if len(currencies) > 1 or (currencies and rest != after):
        raise ValueError(f"{cell!r} is not a number")
    value = _value(match["number"], marks, _MULTIPLES.get(multiple, 1), is_percent or rest == "%")
    unit = "" if rest in ("%", after) else rest
    return Quantity(value, unit, "".join(currencies), multiple, rest == "%")


class Evidence(NamedTuple):
    """What one cell tells of the table's decimal mark."""

    certain: str = ""
    likely: str = ""
    is_ambiguous: bool = False


def evidence(text: str) -> Evidence:
    if not ("," in text or "." in text) or not (match := _split(text)):
        return Evidence()
    found = readings(match["number"])
    if len(found) == 1:
        return Evidence(certain=next(iter(found)))
    if len(set(found.values())) == 1:
        return Evidence()
    if currency_in(match["before"] or "") in ("$", "£"):  # As English is written.
        return Evidence(certain=".")
    if currency_in(match["rest"]) and not match["multiple"]:  # Money has no third decimal.
        return Evidence(likely=max(found, key=found.__getitem__), is_ambiguous=True)
    return Evidence(is_ambiguous=True)
