"""Convert or check the units of the cells in one column."""

import re

from rrap_hpc.reading.quantities import (
    CLOCK,
    Quantity,
    currency_in,
    may_be_same_currency,
    share_of_time,
)
from rrap_hpc.reading.units import time_unit

_PERCENT = ("%", "in %", "percent")
_PIECES = re.compile(
    r"|-|–|1|#|x|×|n|no\.?|pcs?\.?|pieces?|ea\.?|each|units?|parts?|qty|count|st(ück|k)\.?"
    r"|k|k ?(of|/|oo) ?n|number|quantity|components?|items?|per (sub)?system"
)
# Such as kg, kW, m², m3 or kg/m. Longer words may say anything.
_AMOUNT_UNIT = re.compile(r"(?:°|[^\W\d]){1,4}[23]?(?:/[^\W\d]{1,4}[23]?)?\.?")


_MULTIPLE_IN_HEADER = {
    1e3: re.compile(r"(?<![A-Za-z])[kKT](?![a-z]|W|V)|000|[Tt]hous|[Tt]sd"),
    1e6: re.compile(r"(?<![A-Za-z])M(?![a-z]|W|V|XN)|[Mm](?:ill|io|n\b)|000.?000"),
}


def _multiple_in(unit: str) -> float:
    """Return the multiple that a header's unit states, such as 1000 for `k€`, or else 1."""
    return max([1.0, *(size for size, mark in _MULTIPLE_IN_HEADER.items() if mark.search(unit))])


def _share_in(unit: str) -> float:
    """Return the fraction of time that a unit stands for, such as 1/24 for `h/day`, or else 0."""
    try:
        return share_of_time(f"1 {unit}") if re.search(r"/|\s(per|a)\s", unit) else 0.0
    except ValueError:
        return 0.0


def _is_scaled(unit: str) -> bool:
    """Whether a cell such as `5k` or `5M` would be unclear in a column with this unit of time.

    Under a unit such as `1000 h`, the letter may merely repeat the unit's multiple. Under months or
    minutes, an M may be the unit itself.
    """
    time = time_unit(unit)
    return bool(time and (time.factor != 1 or time.base in ("month", "minute")))


def is_unit_of_a_count(text: str) -> bool:
    """Whether a text is empty, or may follow a number of parts, as `pcs` and `each` may."""
    return bool(_PIECES.fullmatch(text.casefold()))


class Conversion:
    """The rule that turns the cells of one column into numbers. `unit` is the header's unit.

    In a column of times or rates, `factors` maps each unit that a cell may have, or "" for none, to
    the factor that converts it. In a column of logarithms of times, `shift` is added instead. Any
    other column holds amounts, such as costs or weights. Amounts are never converted, so they must
    all be in one unit and one currency, which is noted as the cells are read.
    """

    def __init__(
        self, unit: str, factors: dict[str, float] | None = None, shift: float = 0.0
    ) -> None:
        self.unit = unit
        self.is_percent = unit.casefold() in _PERCENT
        self.factors, self.shift = factors, shift
        self.has_money_cells = False
        self.multiple, self.share = _multiple_in(unit), _share_in(unit)
        self._first: dict[str, tuple[str, str]] = {}
        if currency := currency_in(unit):
            self._first["currency"] = currency, "the header"

    @property
    def keeps_plain_numbers(self) -> bool:
        """Whether a cell with no unit keeps its number unchanged."""
        return not self.is_percent and (self.factors or {"": 1})[""] == 1 and not self.shift

    @property
    def unit_of_some_cells(self) -> str:
        """The unit that the cells read so far have given, or "" if the header has a unit."""
        return "" if self.unit else self._first.get("unit", ("", ""))[0]

    @property
    def currency(self) -> str:
        return self._first.get("currency", ("", ""))[0]

    @property
    def money_unit(self) -> tuple[float, str]:
        """The multiple and the currency of the amounts that have been read."""
        return self.multiple, self.currency

    @property
    def amount_unit(self) -> str:
        """The currency or the unit of the amounts that have been read, with any multiple."""
        if self.multiple > 1 and self.currency:
            return self.unit if currency_in(self.unit) else f"{self.unit} {self.currency}"
        is_unit = _AMOUNT_UNIT.fullmatch(self.unit) and not is_unit_of_a_count(self.unit)
        is_multiple = self.multiple > 1
        return self.currency or (self.unit if is_unit or is_multiple else self.unit_of_some_cells)

    def cell_value(self, quantity: Quantity, line: int, is_bare: bool) -> float:
        """Return a parsed cell's number in the column's unit, or raise ValueError with what is
        wrong.

        `line` is the row's number, for messages. With `is_bare`, the cell is a count or a fraction,
        and so may have no currency or physical unit.
        """
        if self.factors is not None:
            return self._converted(quantity, self.factors)
        share = _share_in(quantity.unit) if quantity.unit else self.share
        if is_bare and share and not quantity.is_percent:
            return float(f"{quantity.value * share:.15g}")
        if is_bare and (quantity.currency or not is_unit_of_a_count(quantity.unit)):
            raise ValueError("must be a plain number, with no unit")
        if not is_bare and (quantity.unit or quantity.currency or quantity.multiple):
            self._check_amount(quantity, line)
        self.has_money_cells |= bool(quantity.currency)
        if quantity.multiple or quantity.has_typed_currency:  # Under k$, $3k and $3000 are 3.
            return float(f"{quantity.value / self.multiple:.15g}")
        return quantity.value

    def key_value(self, quantity: Quantity) -> float:
        """Return a limit or a demand from the problem's keys as a number in this column's unit.

        Raises ValueError if it is in another unit or currency than the column.
        """
        if quantity.unit and not is_unit_of_a_count(quantity.unit):
            unit = self.amount_unit or self.unit
            if quantity.unit == unit:
                return quantity.value
            where = f"the table is in {unit}" if unit else "the table names no unit"
            raise ValueError(f"is in {quantity.unit}, and {where}. Give a plain number in its unit")
        currency = self.currency or quantity.currency
        if quantity.currency and not may_be_same_currency(quantity.currency, currency):
            raise ValueError(f"is in {quantity.currency}, and the table is in {currency}")
        return float(f"{quantity.value / self.multiple:.15g}")

    def _converted(self, quantity: Quantity, factors: dict[str, float]) -> float:
        if quantity.currency:
            raise ValueError("is money, and this column holds times or rates")
        if quantity.unit not in factors:
            raise ValueError(f"has the unit {quantity.unit!r}, which is not understood here")
        if quantity.multiple and not quantity.unit and _is_scaled(self.unit):
            raise ValueError(f"has a {quantity.multiple}, which is unclear under {self.unit!r}")
        if quantity.is_percent and time_unit(self.unit):
            raise ValueError("is a percentage, and this column holds times")
        factor = factors[quantity.unit]
        if quantity.is_percent and "%" in self.unit and not self.is_percent:
            factor *= 100  # The header's own factor has the percent too.
        # Rounded, so that 10 FIT is exactly 1e-8.
        return quantity.value if factor == 1 else float(f"{quantity.value * factor:.15g}")

    def _check_amount(self, quantity: Quantity, line: int) -> None:
        """Note an amount's unit and currency, and raise ValueError if the column has another."""
        if quantity.unit == CLOCK or (
            quantity.unit
            and not (_AMOUNT_UNIT.fullmatch(quantity.unit) or time_unit(quantity.unit))
        ):
            raise ValueError("is not a number with a unit")
        if quantity.unit and self.unit and not self._first.get("currency"):
            self._first.setdefault("unit", (self.unit, "the header"))
        for kind, found in (("currency", quantity.currency), ("unit", quantity.unit)):
            first, place = (
                self._first.setdefault(kind, (found, f"row {line}")) if found else ("", "")
            )
            if found != first and kind == "currency" and may_be_same_currency(found, first):
                self._first[kind] = max(
                    (first, place), (found, f"row {line}"), key=lambda seen: len(seen[0])
                )
            elif found != first:
                raise ValueError(
                    f"is in {found}, and {place} is in {first}. Amounts are not converted, so give "
                    f"the whole column in one {kind}"
                )
        if quantity.unit and "currency" in self._first:
            raise ValueError(f"is in {quantity.unit}, and this column is in money")
