"""Numbers for people, with only the digits that matter."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from rrap_hpc.messages import number_text
from rrap_hpc.reading.units import HOURS_IN, MINUTES_IN_A_YEAR

_MOST_NINES = 12

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_text(value: float, digits: int = 3) -> str:
    """Return a number as a power of ten, such as 2.5×10⁻⁷.

    This is plain text, since matplotlib takes ten times as long to set mathematics.
    """
    factor, exponent = f"{value:.{digits - 1}e}".split("e")
    factor, power = f"{float(factor):.{digits}g}", str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"10{power}" if factor == "1" else f"{factor}×10{power}"


def figure_text(number: Any, digits: int = 6) -> str:
    """Return a number as text with thousands marks.

    A missing value becomes "-", a truth value "yes" or "no", and anything else its own text.
    """
    if number is None or number != number:
        return "-"
    if isinstance(number, bool):
        return "yes" if number else "no"
    if not isinstance(number, int | float):
        return str(number)
    if abs(number) >= 1e15 or 0 < abs(number) < 1e-4:
        return power_text(number, digits)
    return f"{Decimal(number_text(number + 0.0, digits)):,f}"


def chance_text(value: float, loss: float) -> str:
    """Return a chance in percent, to three digits of the smaller of the chance and its loss."""
    if 0 < loss < 10.0**-_MOST_NINES:
        return f"1 − {power_text(loss)}"
    if loss > 0.5:
        return f"{figure_text(100 * value, 3)}%"
    return f"{(100 - 100 * Decimal(f'{loss:.3g}')).normalize():f}%"


def downtime_text(unavailability: float) -> str:
    """Return the downtime in a year, in a unit that suits its size."""
    seconds = 60 * MINUTES_IN_A_YEAR * unavailability
    if 0 < seconds < 1:
        return "under 1 second"
    units = ("day", 5), ("hour", 2), ("minute", 1), ("second", 0)
    unit = next(name for name, least in units if seconds >= least * 3600 * HOURS_IN[name])
    text = figure_text(seconds / (3600 * HOURS_IN[unit]), 3)
    return f"{text} {unit}" if text == "1" else f"{text} {unit}s"


def share_text(share: float, sign: str = "") -> str:
    """Return a share in percent. Only 0 shows as 0%, and no share below 1 shows as 100%."""
    if not share:
        return "0%"
    if abs(share) < 1e-3:
        return f"under {'−' if share < 0 else sign}0.1%"
    if 0.9999 < abs(share) < 1:
        return f"over {'−' if share < 0 else sign}99.99%"
    decimals = 1 if abs(share) < 0.1 else 0
    if 0.99 < abs(share) < 1:
        decimals = -math.floor(math.log10(1 - abs(share))) - 2
    return f"{share:{sign},.{decimals}%}".replace("-", "−")


def factor_text(factor: float) -> str:
    """Return a factor to three digits, or to four if it is near 1.

    The factor is rounded toward 1, so that what holds up to the factor holds up to its text.
    """
    digits = 4 if abs(factor - 1) < 0.1 else 3
    inward = Context(digits, ROUND_FLOOR if factor > 1 else ROUND_CEILING)
    return figure_text(float(inward.create_decimal(f"{factor:.12g}")))
