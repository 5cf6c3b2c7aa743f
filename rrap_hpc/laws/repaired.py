"""An exponential part that is repaired at a constant rate. Its chance is its availability."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from rrap_hpc.laws.fixed import Fixed
from rrap_hpc.reading.column import Column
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


def read(
    row: Row, values: dict[str, float], law: Law, used: Collection[str], horizon: float
) -> tuple[dict[str, float], Law]:
    """The row's numbers and law with its repair, if it fills one of the `used` columns."""
    given = [column.name for column in COLUMNS if column.name in used and row.has(column.name)]
    if not given:
        return values, law
    if not law.is_exponential:
        raise row.error(given[0], "a part that is repaired needs a plain failure_rate or an mtbf")
    if len(given) > 1:
        row.table.diagnostics.warnings.append("'mttr' is not used in the rows with a 'repair_rate'")
    rate = row.positive("repair_rate") if "repair_rate" in given else 1 / row.positive("mttr")
    failure_rate = values.get("failure_rate", 1 / law.scale)
    return values | {"repair_rate": rate}, Repaired.of(failure_rate, rate, horizon)
