"""A strategy's file, as the rest of the code asks it. `rrap_hpc.strategies` has the contract."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.reading.column import Column
from rrap_hpc.reliability.law import Law
from rrap_hpc.reliability.quadrature import LawInUse
from rrap_hpc.reliability.subsystem import Alternatives, Part, Subsystem
from rrap_hpc.reliability.switching import Switching

# The relative error of a curve that closed forms or Markov chains give.
CLOSED_FORM_ERROR = 5e-13

# What a common cause of 1 leaves of a part's own hazard.
_NO_SHARE = 1e-300

_FIRST_QUANTILE = 1e-9
_POINTS_TO_INVERT = 8_000


def own_share(common_cause: float) -> float:
    """Of a part's hazard, under the beta factor."""
    return max(1 - common_cause, _NO_SHARE)


class Strategy:
    """It fills in what the file leaves out, and adds a common cause to any strategy."""

    def __init__(self, name: str, file: ModuleType) -> None:
        self.name, self._file = name, file
        self.title: str = getattr(file, "TITLE", f"the {name} strategy")
        self.other_names: tuple[str, ...] = getattr(file, "OTHER_NAMES", ())
        self.kinds: tuple[str, ...] = getattr(file, "KINDS", ("catalogue",))
        self.most_parts: float = getattr(file, "MOST_PARTS", math.inf)
        self.may_mix: bool = getattr(file, "MIXING", False)
        self.choices: Mapping[str, Any] = getattr(file, "CHOICES", {})
        self.columns = [
            Column(column) if isinstance(column, str) else column
            for column in getattr(file, "COLUMNS", ())
        ]
        self.has_standby = hasattr(file, "spares")
        self.draws_its_own = hasattr(file, "lifetimes")
        self.is_plain_without_spares: bool = getattr(file, "PLAIN_WITHOUT_SPARES", False)

    def __repr__(self) -> str:
        return f"Strategy({self.name!r})"

    def values_of(self, choice: str, parts: int) -> Sequence[Any]:
        """What a choice may be, with so many parts fitted. More parts only add values."""
        values = self.choices[choice]
        return values(max(parts, 1)) if callable(values) else values

    def all_choices(self, parts: int) -> Iterator[dict[str, Any]]:
        """Every combination, with the last choice changing fastest."""
        for values in itertools.product(*(self.values_of(name, parts) for name in self.choices)):
            yield dict(zip(self.choices, values, strict=True))

    def allows(self, choices: Mapping[str, Any], parts: int) -> bool:
        return all(value in self.values_of(name, parts) for name, value in choices.items())

    def _with_a_spare(self, part: Part, required: int, switch: Switching) -> Subsystem:
        choices = next(self.all_choices(required + 1))
        return Subsystem(((part, required + 1),), required, switch, choices)

    def refusal(self, part: Part, required: int, switch: Switching) -> str:
        """Why it cannot be used with parts of this type, if so."""
        if not hasattr(self._file, "refusal"):
            return ""
        return self._file.refusal(self._with_a_spare(part, required, switch))

    def error(self, part: Part, required: int, switch: Switching, common_cause: float) -> float:
        """The relative error of its curves, with parts of this type."""
        if not hasattr(self._file, "error"):
            return CLOSED_FORM_ERROR
        subsystem = self._with_a_spare(part, required, switch)
        return self._file.error(subsystem.with_share(own_share(common_cause)))

    def spares(self, subsystem: Subsystem) -> int:
        return self._file.spares(subsystem) if self.has_standby else 0

    def waits_cold(self, subsystem: Subsystem) -> bool:
        return hasattr(self._file, "waits_cold") and self._file.waits_cold(subsystem)

    def lifetimes(
        self, subsystem: Subsystem, mission: float, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        if self.draws_its_own:
            return self._file.lifetimes(subsystem, mission, rng, size)
        # By inverse transform. The grid holds the mission time, so the chance there is exact.
        laws = [part.law.with_lifetime(mission) for part, _ in subsystem.groups]
        first = min(law.quantile(_FIRST_QUANTILE) for law in laws)
        last = subsystem.size * math.exp(max(law.log_horizon() for law in laws))
        # The subsystem may fail long before any part does, as by a voter of its own.
        early = np.geomspace(first * _FIRST_QUANTILE, first, _POINTS_TO_INVERT // 4)
        times = np.unique([*early, *np.geomspace(first, last, _POINTS_TO_INVERT), mission])
        fails = np.maximum.accumulate(self._own_curves(subsystem.as_alternatives(), times)[0, 0])
        return np.interp(rng.random(size), fails, times, left=0.0)

    def _own_curves(self, alternatives: Alternatives, times: np.ndarray) -> np.ndarray:
        if hasattr(self._file, "curves"):
            return np.array(self._file.curves(alternatives, times))
        fails = np.ones((len(alternatives.counts), len(times)))
        for row, subsystem in zip(fails, alternatives, strict=True):
            if subsystem.size >= subsystem.required:
                row[:] = self._file.unreliability(subsystem, times)
        if not (is_chance := (fails >= 0) & (fails <= 1)).all():
            raise InputError(
                f"{self.title} gave an unreliability of {fails[~is_chance][0]:g}, which is not "
                "between 0 and 1."
            )
        return np.array([fails, 1 - fails])

    def needs_time(self, part: Part, required: int, switch: Switching) -> bool:
        """For parts whose own chances do not change with time: whether the subsystem's does."""
        if hasattr(self._file, "curves") or self.refusal(part, required, switch):
            return False
        alone = self._with_a_spare(part, required, switch).as_alternatives()
        early, late = self._own_curves(alone, np.array([1.0, 1e6]))[0, 0]
        return bool(early != late)

    def curves(
        self, alternatives: Alternatives, times: np.ndarray, common_cause: float = 0.0
    ) -> np.ndarray:
        """(2, alternatives, times): unreliability and reliability.

        A common cause is the beta factor: a shock with that share of one part's hazard fails the
        whole subsystem. Each alternative must then have parts of one type.
        """
        if not common_cause:
            return self._own_curves(alternatives, times)
        if common_cause < 1:
            curves = self._own_curves(alternatives.with_share(own_share(common_cause)), times)
        else:  # Nothing fails but by the shock.
            has_enough = alternatives.counts.sum(axis=1) >= alternatives.required
            curves = np.array([~has_enough, has_enough], float)[..., None].repeat(len(times), 2)
        for part, rows in zip(alternatives.types, alternatives.counts.T > 0, strict=True):
            strikes, holds_off = part.law.with_share(common_cause).curves(times)
            curves[0, rows] = strikes + holds_off * curves[0, rows]
            curves[1, rows] *= holds_off
        return curves


class Assembly(NamedTuple):
    """A subsystem as it is built: its parts, under a strategy and a common cause."""

    strategy: Strategy
    subsystem: Subsystem
    common_cause: float = 0.0

    @property
    def laws(self) -> list[Law]:
        return [part.law for part, _ in self.subsystem.groups]

    @property
    def laws_in_use(self) -> list[LawInUse]:
        return [LawInUse(law, self.subsystem.size, self.spares > 0) for law in self.laws]

    @property
    def spares(self) -> int:
        """The parts that wait."""
        return self.strategy.spares(self.subsystem) if self.subsystem.groups else 0

    def unhindered(self) -> "Assembly":
        """With a perfect switch and no common cause, so that it fails only by running out."""
        return Assembly(self.strategy, replace(self.subsystem, switch=Switching()))

    def curves(self, times: np.ndarray) -> np.ndarray:
        """(2, times): unreliability and reliability."""
        if not self.subsystem.groups:
            return np.array([np.ones(len(times)), np.zeros(len(times))])
        alone = self.subsystem.as_alternatives()
        return self.strategy.curves(alone, times, self.common_cause)[:, 0]

    def lifetimes(self, mission: float, rng: np.random.Generator, size: int) -> np.ndarray:
        """So many draws. One that is repaired is only right about its state at its horizon."""
        if self.subsystem.size < self.subsystem.required:
            return np.zeros(size)
        if not self.common_cause:
            return self.strategy.lifetimes(self.subsystem, mission, rng, size)
        own = self.subsystem.with_share(own_share(self.common_cause))
        life = self.strategy.lifetimes(own, mission, rng, size)
        shock = self.laws[0].with_lifetime(mission).with_share(self.common_cause)
        return np.minimum(life, shock.draw(rng, size))
