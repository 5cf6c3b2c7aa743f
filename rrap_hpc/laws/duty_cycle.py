"""A part that runs for only a share of the time. It ages that much more slowly, and may fail at
another rate while it is off."""

from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import NEEDS_LIFETIME, Form, Law

_WHILE_OFF = "off_failure_rate"
COLUMNS = (
    Column("duty_cycle"),
    Column(_WHILE_OFF, (), "rate", "duty_cycle", falls_back_on="dormant_failure_rate"),
)
FORMS: tuple[Form, ...] = ()

_LEAST_SHARE = 1e-9


def adjust(row: Fields, values: dict[str, float], law: Law) -> tuple[dict[str, float], Law]:
    """Apply the duty cycle in a `row` of the parts table, and return the part's updated `values`
    and `law`.

    `values` has the numbers read from the row so far. Both are unchanged if the part runs all the
    time.
    """
    share = row.number("duty_cycle", _LEAST_SHARE, 1, bare=True) if row.has("duty_cycle") else 1.0
    if share == 1:
        return values, law
    if not law.has_lifetime:
        raise row.error("duty_cycle", f"a duty cycle {NEEDS_LIFETIME}")
    values = values | {"duty_cycle": share}
    if not (row.has(_WHILE_OFF) and (while_off := row.number(_WHILE_OFF, 0, 1e30))):
        return values, law.slowed(share)
    if not law.is_exponential:
        raise row.error(
            _WHILE_OFF, "a rate for the time that a part is off needs a plain failure_rate or mtbf"
        )
    return values | {_WHILE_OFF: while_off}, law.slowed(share + (1 - share) * while_off * law.scale)
