"""The one grammar of a cell that holds a quantity.

[currency] number [k | M] [% | currency | unit] [footnote mark]        or        hours:minutes
"""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from rrap_hpc.reading.numbers import readings, typed_number
from rrap_hpc.reading.units import HOURS_IN, rate_unit, time_unit

_SIGNS = "$€£¥₹₩₽₺₪฿₫₱₦"
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|SGD|HKD"
_CURRENCY = rf"[A-Z]{{0,2}}\$|[{_SIGNS}]|(?<![A-Za-z])(?:{_CODES})(?![A-Za-z])"
_SAME_AS = {"US$": "USD", "A$": "AUD", "C$": "CAD", "R$": "BRL", "RMB": "CNY"}
_SAME_AS |= {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"}
_SHARED_SIGNS = {"$": "USD CAD AUD NZD MXN SGD HKD", "¥": "JPY CNY"}
_OTHER_UNITS = re.compile(r"%|k?g|t|lbs?|[cm]?m[23²³]?|l|[km]?W|pcs|ea", re.IGNORECASE)

_POWER = r"[eE][+\-−]?\d+| ?[x×*·⋅] ?10 ?(?:(?:\^|\*\*)\(?[+\-−]?\d+\)?|[⁻⁺]?[⁰¹²³⁴-⁹]+)"
_CELL = re.compile(
    rf"(?:(?P<before>{_CURRENCY}) ?)?"
    rf"(?P<number>[+\-−]?[.,]?\d(?:[ .,'’]?\d)*[.,]?(?:{_POWER})?)(?:(?<=[.,])[-–—]{{1,2}})?"
    rf"(?: ?(?P<multiple>[kKM])(?=$| |{_CURRENCY}))? ?(?P<rest>.*?)[*†‡]*"
)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?: ?h)?")
_MULTIPLES = {"k": 10**3, "K": 10**3, "M": 10**6}

CLOCK = "h:mm"


class Quantity(NamedTuple):
    """A cell's number, with the unit, currency or percent sign that was written around it.

    `unit` is as written. `multiple` is the suffix k or M, if there was one, and `value` has already
    been multiplied by it.
    """

    value: float
    unit: str = ""
    currency: str = ""
    multiple: str = ""
    is_percent: bool = False
    has_typed_currency: bool = False  # One that a number format shows may only be for the looks.


class AmbiguousNumber(ValueError):
    """A number such as 1,250, whose value depends on the decimal mark."""


class Formatted(float):
    """A spreadsheet's number, with the currency or unit that its format shows."""

    shown: str


def formatted(value: float, shown: str) -> Formatted:
    number = Formatted(value)
    number.shown = shown
    return number


def currency_in(text: str) -> str:
    """Return the first currency that a text names, or "". A sign such as € becomes its code."""
    match = re.search(_CURRENCY, text)
    return _SAME_AS.get(match[0], match[0]) if match else ""


def may_be_same_currency(first: str, second: str) -> bool:
    """Whether two currencies are equal, or one is a sign that the other uses, as `$` and USD."""
    sign, code = sorted((first, second), key=len)
    return sign == code or code in _SHARED_SIGNS.get(sign, "").split()


def is_unit(text: str) -> bool:
    """Whether a text is a unit of time, of a rate, of money, or of a usual amount such as kg."""
    is_money = re.fullmatch(rf"[kKM]? ?(?:{_CURRENCY})", text)
    return bool(rate_unit(text) or time_unit(text) or _OTHER_UNITS.fullmatch(text) or is_money)


def as_text(cell: str | float) -> str:
    """Return a cell as text. A number is written with no decimal mark, as in `15e-1`, so that it
    reads the same under either mark."""
    if isinstance(cell, str):
        return cell
    sign, digits, exponent = Decimal(repr(float(cell))).as_tuple()
    return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"


def _words_shown(cell: str | float) -> str:
    return re.sub(_CURRENCY, "", getattr(cell, "shown", "")).strip()


def unread_format(cell: str | float) -> str:
    """Return the words that a cell's number format shows, if they are not understood, or else "".

    Known units, currencies and the multiples k and M are understood.
    """
    words = _words_shown(cell)
    is_known = words in _MULTIPLES or words in ("each", "x") or (words and is_unit(words))
    return words if any(map(str.isalpha, words)) and not is_known else ""


def _of_spreadsheet(cell: float, is_percent: bool) -> Quantity:
    """Return the quantity of a spreadsheet's number, with the unit or multiple of its format."""
    words, currency = _words_shown(cell), currency_in(getattr(cell, "shown", ""))
    value = _value(as_text(cell), ".", _MULTIPLES.get(words, 1), is_percent)
    if words in _MULTIPLES:
        return Quantity(value, "", currency, words)
    return Quantity(value, words if words and is_unit(words) and not currency else "", currency)


def _split(text: str) -> re.Match[str] | None:
    match = _CELL.fullmatch(text) if len(text) < 100 else None
    return match if match and readings(match["number"]) else None


def is_quantity(text: str) -> bool:
    """Whether a text is a duration such as `4:30`, or a number with any words after it.

    The words are not checked to be a unit.
    """
    return bool(_CLOCK.fullmatch(text) or _split(text))


def _value(number: str, marks: Collection[str], factor: int, is_percent: bool) -> float:
    found = readings(number)
    if len(set(found.values())) > 1:
        if len(marks) != 1:
            low, high = sorted(found.values())
            raise AmbiguousNumber(f"{number!r} could be {low} or {high}; write {low}0 or {high}")
        found = {mark: found[mark] for mark in marks}
    value = float(next(iter(found.values())) * factor / (100 if is_percent else 1))
    if abs(value) == float("inf"):
        raise ValueError(f"{number!r} is too large")
    return value


def parse_quantity(cell: str | float, marks: Collection[str], is_percent: bool = False) -> Quantity:
    """Read a cell as a quantity, or raise ValueError with the reason.

    `marks` are the decimal marks that the table uses, and `is_percent` says that the column's
    header has a percent sign.
    """
    if not isinstance(cell, str):
        return _of_spreadsheet(cell, is_percent)
    if clock := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return Quantity((3600 * hours + 60 * minutes + seconds) / 3600, CLOCK)
    if not (match := _split(cell)):
        raise ValueError(f"{cell!r} is not a number")
    rest, multiple = match["rest"].strip(), match["multiple"] or ""
    after = rest if re.fullmatch(_CURRENCY, rest) else ""
    currencies = [*map(currency_in, filter(None, (match["before"], after)))]
    if currencies and (rest != after or not may_be_same_currency(currencies[0], currencies[-1])):
        raise ValueError(f"{cell!r} is not a number")
    value = _value(match["number"], marks, _MULTIPLES.get(multiple, 1), is_percent or rest == "%")
    unit = "" if rest in ("%", after) else rest
    currency = max(currencies, key=len, default="")
    return Quantity(value, unit, currency, multiple, rest == "%", bool(currency))


def share_of_time(text: str) -> float:
    """Return the fraction of time that a text such as `4 h/month` stands for.

    A time with no period, such as `5 minutes`, is per year. Any other text raises ValueError.
    """
    pattern = r"([\d.,' ]*\d(?:[eE][+-]?\d+)?)\s*([^\W\d]+)\.?(?:\s*(?:/|\s(?:per|a|each)\s)(.+))?"
    match = re.fullmatch(pattern, text.strip()) if len(text) < 100 else None
    units = [time_unit(match[2]), time_unit(match[3] or "year")] if match else []
    hours = [unit.factor * HOURS_IN[unit.base] for unit in units if unit and unit.base in HOURS_IN]
    number = typed_number(match[1]) if match else None
    if not isinstance(number, float) or len(hours) < 2:
        raise ValueError(f"{text!r} is no time with a unit, such as 5 minutes or 4 hours per month")
    return number * hours[0] / hours[1]


class Evidence(NamedTuple):
    """What one cell tells of its table's decimal mark.

    `certain` is a mark that the cell proves, and `likely` one that it suggests. A cell
    `is_ambiguous` if its value depends on the mark.
    """

    certain: str = ""
    likely: str = ""
    is_ambiguous: bool = False


def evidence(text: str) -> Evidence:
    """Return what a cell's text tells of its table's decimal mark."""
    if not ("," in text or "." in text) or not (match := _split(text)):
        return Evidence()
    found = readings(match["number"])
    if len(found) == 1:
        return Evidence(certain=next(iter(found)))
    if len(set(found.values())) == 1:
        return Evidence()
    if match["before"] in ("$", "US$", "USD", "£", "GBP"):  # As English is written.
        return Evidence(certain=".")
    if currency_in(match["rest"]) and not match["multiple"]:  # Money has no third decimal.
        return Evidence(likely=max(found, key=found.__getitem__), is_ambiguous=True)
    return Evidence(is_ambiguous=True)
