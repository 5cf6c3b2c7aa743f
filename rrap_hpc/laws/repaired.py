"""An exponential part that is repaired at a constant rate."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.laws.fixed import Fixed
from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import LEAST_FOLDED_SHARE, Curves, Form, Law, rate_text


def _unchanged(number: float, factor: float) -> float:
    return number


COLUMNS = (
    Column("repair_rate", quantity="rate", scaling=_unchanged),
    Column("mttr", ("mean time to repair", "repair time"), "time", scaling=_unchanged),
)
FORMS: tuple[Form, ...] = ()  # Repair is added to another form, by `read`.


# Of a first passage, whose chain is squared many times over.
_PASSAGE_ERROR = 1e-10


def _description(law: Law, time_unit: str) -> str:
    failure, repair = (rate_text(one, time_unit) for one in (1 / law.scale, law.repair_rate))
    return f"exponential, rate {failure}, repair {repair}"


@dataclass(frozen=True)
class RepairedInMission(Law):
    """The law of an exponential part that is repaired while its subsystem still works.

    The law's own curves end at the part's first failure. The subsystem lasts until too many parts
    are down at once.
    """

    rate_of_repair: float

    @property
    def repair_rate(self) -> float:
        return self.rate_of_repair

    @property
    def error(self) -> float:
        return _PASSAGE_ERROR

    def describe(self, time_unit: str) -> str:
        return _description(self, time_unit)

    def curves(self, times: np.ndarray) -> Curves:
        return Erlang(self.scale).curves(times)

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        return self.scale * hazard

    def with_share(self, share: float) -> Law:
        return self.slowed(max(share, LEAST_FOLDED_SHARE))

    def with_repair_rate(self, rate: float) -> Law:
        return RepairedInMission(self.scale, rate)

    def log_horizon_of(self, parts: int, required: int = 1) -> float:
        """Return the logarithm of a time that a subsystem of `parts` repaired parts almost never
        outlives.

        The mean life is longest in cold standby. There, with k parts required, a failure rate λ and
        a repair rate μ, the j-th spare multiplies it by at most 1 + j μ / (k λ).
        """
        spares = np.arange(parts - required + 1)
        factors = np.log1p(spares * self.repair_rate * self.scale / required)
        return super().log_horizon_of(parts) + float(factors.sum())


@dataclass(frozen=True)
class Repaired(Fixed):
    """The law of a repaired part, whose fixed chance is its availability at the time `horizon`.

    The horizon is infinite for the steady state. `scale` is the mean time to failure.
    """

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
        return _description(self, time_unit)

    def with_share(self, share: float) -> Law:
        return self.slowed(max(share, LEAST_FOLDED_SHARE))

    def with_repair_rate(self, rate: float) -> Law:
        return Repaired.of(1 / self.scale, rate, self.horizon)

    def slowed(self, factor: float) -> Law:
        return Repaired.of(factor / self.scale, self.repair_rate, self.horizon)


def is_never(row: Fields, column: str) -> bool:
    """Whether the row's cell in a repair column says "never". That word marks a part as not
    repaired, which a blank cell would leave in doubt."""
    return row.text(column).casefold() == "never"


def filled_columns(row: Fields, used: Collection[str]) -> list[str]:
    """Return the names of the repair columns in which the row has an entry other than "never".

    Only the columns named in `used` are looked at. `repair_rate` comes before `mttr`, and takes
    precedence over it.
    """
    filled = [one.name for one in COLUMNS if one.name in used and row.has(one.name)]
    return [name for name in filled if not is_never(row, name)]


def read(
    row: Fields, values: dict[str, float], law: Law, used: Collection[str], horizon: float | None
) -> tuple[dict[str, float], Law]:
    """Add the repair that a `row` of the parts table gives to the part's `values` and `law`, and
    return both.

    They are unchanged unless the row fills a repair column that is named in `used`. `horizon` is
    the time at which the availability is taken. If it is None, the law is instead that of a part
    which is repaired during a mission, while its subsystem still works.
    """
    if not (given := filled_columns(row, used)):
        return values, law
    if not law.is_exponential:
        raise row.error(given[0], "a part that is repaired needs a plain failure_rate or an mtbf")
    rate = row.positive("repair_rate") if "repair_rate" in given else 1 / row.positive("mttr")
    # As it was written if nothing has changed it, since 1 / (1 / x) may round otherwise.
    written = values.get("failure_rate", math.inf)
    failure_rate = written if 1 / written == law.scale else 1 / law.scale
    values = values | {"repair_rate": rate}
    if horizon is None:
        return values, RepairedInMission(law.scale, rate)
    return values, Repaired.of(failure_rate, rate, horizon)
