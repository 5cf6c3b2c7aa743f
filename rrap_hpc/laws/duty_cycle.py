"""A part that runs for only a share of the time, and so ages that much more slowly."""

from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import NEEDS_LIFETIME, Form, Law

COLUMNS = (Column("duty_cycle"),)
FORMS: tuple[Form, ...] = ()

_LEAST_SHARE = 1e-9


def adjust(row: Fields, values: dict[str, float], law: Law) -> tuple[dict[str, float], Law]:
    share = row.number("duty_cycle", _LEAST_SHARE, 1, bare=True) if row.has("duty_cycle") else 1.0
    if share == 1:
        return values, law
    if not law.has_lifetime:
        raise row.error("duty_cycle", f"a duty cycle {NEEDS_LIFETIME}")
    return values | {"duty_cycle": share}, law.slowed(share)
