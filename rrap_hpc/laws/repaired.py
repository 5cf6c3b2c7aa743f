"""An exponential part that is repaired at a constant rate. Its chance is its availability."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from rrap_hpc.laws.fixed import Fixed
from rrap_hpc.reading.column import Column
from rrap_hpc.reading.ignoring import to_ignore
from rrap_hpc.reading.tables import Row
from rrap_hpc.reliability.law import Form, Law, rate_text

COLUMNS = (
    Column("repair_rate", quantity="rate"),
    Column("mttr", ("mean time to repair", "repair time"), "time"),
)
FORMS: tuple[Form, ...] = ()  # Repair is added to another form, by `read`.


@dataclass(frozen=True)
class Repaired(Fixed):
    """`scale` is the mean time to failure. The availability is taken at the time `horizon`, which
    is infinite for the steady state."""

    rate_of_repair: float
    horizon: float

    @classmethod
    def of(cls, failure_rate: float, repair_rate: float, horizon: float) -> "Repaired":
        both = failure_rate + repair_rate
        down = failure_rate / both * -math.expm1(-both * horizon)
        return cls(1 / failure_rate, down, 1 - down, repair_rate, horizon)

    @property
    def repair_rate(self) -> float:
        return self.rate_of_repair

    @property
    def repair_horizon(self) -> float:
        return self.horizon

    def describe(self, time_unit: str) -> str:
        failure, repair = (rate_text(one, time_unit) for one in (1 / self.scale, self.repair_rate))
        return f"exponential, rate {failure}, repair {repair}"

    def slowed(self, factor: float) -> Law:
        return Repaired.of(factor / self.scale, self.repair_rate, self.horizon)


def is_never(row: Row, column: str) -> bool:
    """The way to say that a part is not repaired, where a blank would be in doubt."""
    return row.text(column).casefold() == "never"


def read(
    row: Row, values: dict[str, float], law: Law, used: Collection[str], horizon: float
) -> tuple[dict[str, float], Law]:
    """The row's numbers and law with its repair, if it fills one of the `used` columns."""
    given = [one.name for one in COLUMNS if one.name in used and row.has(one.name)]
    given = [name for name in given if not is_never(row, name)]
    if not given:
        return values, law
    if not law.is_exponential:
        raise row.error(given[0], "a part that is repaired needs a plain failure_rate or an mtbf")
    if len(given) > 1:
        first, second = map(row.table.header, given)
        row.table.diagnostics.warnings.append(
            f"the columns {first!r} and {second!r} both give the repair, and {first!r} is read "
            f"where a row has both. Leave one out, as with {to_ignore(second)}"
        )
    rate = row.positive("repair_rate") if "repair_rate" in given else 1 / row.positive("mttr")
    failure_rate = values.get("failure_rate", 1 / law.scale)
    if rate < failure_rate:
        row.table.diagnostics.warnings.append(
            f"{row.place(given[0])}: the repair takes longer than the part lasts. Check the units"
        )
    return values | {"repair_rate": rate}, Repaired.of(failure_rate, rate, horizon)
