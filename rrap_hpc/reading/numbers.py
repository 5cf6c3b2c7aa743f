"""Numbers as people type them: decimal commas, grouped digits, percentages and currency signs."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from rrap_hpc.reading.units import plain_powers

_DECORATION = re.compile(r"^(?:[$€£¥]|EUR|USD|GBP|CHF) ?| ?(?:[$€£¥%]|EUR|USD|GBP|CHF)$")
_TIMES_TEN = re.compile(r"(?<=\d) ?[x×*·⋅] ?10 ?(?:\^|\*\*)\(?([+-]?\d+)\)?$")
_PLAIN = re.compile(r"\d{1,15}(?:\.\d{1,30})?(?:[eE][+-]?\d\d?)?", re.ASCII)
_GROUPING_POINTS = re.compile(r"\.\d{3}\.")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    plain = rf"(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][+-]?\d{{1,4}})?"
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+(?:[{decimal}]\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark that the text allows."""
    text = _TIMES_TEN.sub(r"e\1", plain_powers(_DECORATION.sub("", text)))
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    return {
        mark: Decimal(text.replace("," if mark == "." else ".", "").replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if len(text) < 100 and pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves in no doubt."""
    marks: set[str] = set()
    for cell in cells:
        is_telling = "," in cell or cell.count(".") > ("." in marks)
        if is_telling and len(readings := _readings(cell)) == 1:
            marks.update(readings)
    return marks


def may_have_decimal_comma(cells: Sequence[Any]) -> bool:
    """A quick look at a whole row for a comma, or for points that group digits."""
    try:
        text = " ".join(cells)
    except TypeError:
        return True
    return "," in text or bool(_GROUPING_POINTS.search(text))


def parse_number(text: str, marks: set[str], percent: bool = False) -> float:
    """Raises ValueError with the reason. `marks` are the decimal marks that the file uses."""
    if not percent and _PLAIN.fullmatch(text) and (marks == {"."} or "." not in text):
        return float(text)
    readings = _readings(text)
    if not readings:
        raise ValueError(f"{text!r} is not a number")
    if len(set(readings.values())) > 1:
        if len(marks) != 1:
            low, high = sorted(readings.values())
            raise ValueError(f"{text!r} could be {low} or {high}; write {low}0 or {high}")
        readings = {mark: readings[mark] for mark in marks}
    value = next(iter(readings.values()))
    number = float(value / 100 if percent or text.endswith("%") else value)
    if abs(number) == float("inf"):
        raise ValueError(f"{text!r} is too large")
    return number


def plain_numbers(cells: Sequence[Any]) -> list[float] | None:
    """The cells' values, if all are numbers of at least 0, or all are digits and a point."""
    try:
        digits = "".join(cells).replace(".", "")
        return [*map(float, cells)] if digits.isascii() and digits.isdigit() else None
    except TypeError:
        is_plain = all(isinstance(cell, float) and cell >= 0 for cell in cells)
        return [cell + 0.0 for cell in cells] if is_plain else None
    except ValueError:
        return None


def typed_number(value: object) -> object:
    """A number typed in a YAML file or on the command line, where a point is always decimal.

    Anything else is passed on as it is. Raises ValueError if a comma could mean two things.
    """
    if not isinstance(value, str) or not _readings(value.strip()):
        return value
    return parse_number(value.strip(), set() if "," in value else {"."})


def is_number(text: str) -> bool:
    return bool(_readings(text))
