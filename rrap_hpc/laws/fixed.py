"""The law of a part for which only the chance of working at the mission time is known."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import Curves, Form, Law

RANK = 0


def _scaled_unreliability(fails: float, factor: float) -> float:
    return -math.expm1(factor * math.log1p(-fails)) if fails < 1 else 1.0


COLUMNS = (
    Column("reliability", likely_names=("r", "rel"), scaling=pow),
    Column(
        "unreliability",
        ("failure probability", "probability of failure"),
        scaling=_scaled_unreliability,
    ),
)

# Stand for the hazards of a part that is sure to work, and of one that is sure to fail.
_LEAST_HAZARD, _MOST_HAZARD = 1e-30, 1e30


@dataclass(frozen=True)
class Fixed(Law):
    """A law under which the chances that the part `fails` and `works` are the same at every time.
    The inherited `scale` has no effect on them."""

    fails: float
    works: float

    @property
    def has_lifetime(self) -> bool:
        return False

    def describe(self, time_unit: str) -> str:
        return "fixed"

    def curves(self, times: np.ndarray) -> Curves:
        return np.full(len(times), self.fails), np.full(len(times), self.works)

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        raise ValueError("a part with a fixed chance has no lifetime.")

    def with_lifetime(self, mission: float) -> Law:
        """Return the exponential law that has the same chances at the mission time."""
        if self.fails < 0.5:
            hazard = -math.log1p(-self.fails)
        else:
            hazard = -math.log(self.works) if self.works else _MOST_HAZARD
        return Erlang(mission / max(hazard, _LEAST_HAZARD))


def complement(chance: float) -> float:
    """Return 1 − chance, in decimal, so that 0.999999999999999 leaves 1e-15 and not 9.99e-16."""
    return float(1 - Decimal(repr(chance)))


def _read_reliability(row: Fields) -> tuple[dict[str, float], Law]:
    works = row.chance("reliability")
    return {"reliability": works}, Fixed(1.0, complement(works), works)


def _read_unreliability(row: Fields) -> tuple[dict[str, float], Law]:
    fails = row.chance("unreliability")
    return {"unreliability": fails}, Fixed(1.0, fails, complement(fails))


FORMS = (
    Form(("reliability",), _read_reliability),
    Form(("unreliability",), _read_unreliability, gives_way=True),
)
