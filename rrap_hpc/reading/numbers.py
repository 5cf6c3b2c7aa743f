"""Numbers as people type them: decimal commas, grouped digits and powers of ten."""

import re
from collections.abc import Sequence, Set
from decimal import Decimal
from typing import Any

from rrap_hpc.reading.units import plain_powers

_DECORATION = re.compile(r"^(?:[$€£¥]|EUR|USD|GBP|CHF) ?| ?(?:[$€£¥%]|EUR|USD|GBP|CHF)$")
_TIMES_TEN = re.compile(r"(?<=\d) ?[x×*·⋅] ?10 ?(?:\^|\*\*)\(?([+-]?\d+)\)?$")
_PLAIN = re.compile(r"\d{1,15}(?:\.\d{1,30})?(?:[eE][+-]?\d\d?)?", re.ASCII)
_GROUPING_POINTS = re.compile(r"\.\d{3}\.")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    plain = rf"(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][+-]?\d{{1,4}})?"
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+(?:[{decimal}]\d*)?"
    in_lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}(?:\.\d+)?" if decimal == "." else grouped
    return re.compile(rf"[+-]?(?:{plain}|{grouped}|{in_lakhs})", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, Decimal]:
    """Return the number that a text stands for under each decimal mark, "." and ",", by mark.

    `1,250` gives 1250 under "." and 1.25 under ",". A mark under which the text is no number is
    left out.
    """
    text = _TIMES_TEN.sub(r"e\1", plain_powers(text))
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    return {
        mark: Decimal(text.replace("," if mark == "." else ".", "").replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if len(text) < 100 and pattern.fullmatch(text)
    }


def may_have_decimal_comma(cells: Sequence[Any]) -> bool:
    """Whether a row may use decimal commas: it has a comma, or points that group digits.

    This is a quick test on the joined cells. It is always true for a row with a cell that is not
    text.
    """
    try:
        text = " ".join(cells)
    except TypeError:
        return True
    return "," in text or bool(_GROUPING_POINTS.search(text))


def plain_number(cell: str | float, marks: Set[str]) -> float | None:
    """Return the value of a cell that is only a number, or None if it must go through
    `parse_quantity`.

    This is a shortcut for the usual cell. `marks` are the decimal marks that the table uses.
    """
    if not isinstance(cell, str):
        return cell + 0.0 if type(cell) is float else None
    return float(cell) if _PLAIN.fullmatch(cell) and (marks == {"."} or "." not in cell) else None


def plain_numbers(cells: Sequence[Any]) -> list[float] | None:
    """Return the values of cells that are all plain numbers, or None if they must be parsed one by
    one.

    The cells are plain if they are all floats of at least 0, or all texts of digits and a point.
    """
    try:
        digits = "".join(cells).replace(".", "")
        return [*map(float, cells)] if digits.isascii() and digits.isdigit() else None
    except TypeError:
        is_plain = all(type(cell) is float and cell >= 0 for cell in cells)
        return [cell + 0.0 for cell in cells] if is_plain else None
    except ValueError:
        return None


def typed_number(value: object) -> object:
    """Convert a number that was typed in a YAML file or on the command line to a float.

    A point is always the decimal mark there. Any other value is returned as it is. Raises
    ValueError if a comma could mean two things.
    """
    if not isinstance(value, str) or not (found := readings(_DECORATION.sub("", value.strip()))):
        return value
    low, high = min(found.values()), max(found.values())
    if "," in value and low != high:
        raise ValueError(f"{value.strip()!r} could be {low} or {high}; write {low}0 or {high}")
    number = found.get(".", low)
    return float(number / 100 if value.rstrip().endswith("%") else number)


def is_number(text: str) -> bool:
    """Whether a text is a number, with at most a currency or a percent sign beside it."""
    return bool(readings(_DECORATION.sub("", text)))
