"""The wrapper through which the rest of the code uses a strategy's file.

`rrap_hpc.strategies` says what such a file defines.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.measures import NO_DEMAND, Demand
from rrap_hpc.reading.column import Column
from rrap_hpc.reliability.law import Curves, Law
from rrap_hpc.reliability.quadrature import LawInUse
from rrap_hpc.reliability.subsystem import CAPACITY, Alternatives, Part, Subsystem
from rrap_hpc.reliability.switching import Switching

if TYPE_CHECKING:
    from rrap_hpc.plugins.file_versions import FileVersion, UnlistedFiles

# The relative error of a curve that closed forms or Markov chains give.
CLOSED_FORM_ERROR = 5e-13

# What a common cause of 1 leaves of a part's own hazard.
_NO_SHARE = 1e-300

_FIRST_QUANTILE = 1e-9
_POINTS_TO_INVERT = 8_000
_INVERSES_KEPT = 200


def independent_share(common_cause: float) -> float:
    """Return the share of a part's hazard that causes independent failures: 1 − `common_cause`, the
    beta factor, but kept above 0."""
    return max(1 - common_cause, _NO_SHARE)


def _is_alone_unshocked(law: Law) -> bool:
    return law.repair_rate > 0 and not law.has_lifetime


class Strategy:
    """A redundancy strategy, made from the Python module that defines it.

    This wrapper supplies a default for whatever the module leaves out, and adds common-cause
    failures to the unreliability that the module gives.
    """

    is_users = False
    source = digest = ""
    files: "tuple[FileVersion, ...]" = ()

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
        self.time_unit: str = getattr(file, "TIME_UNIT", "")
        self._inverted: dict[Any, Curves] = {}
        self.has_standby = hasattr(file, "spares")
        self.draws_lifetimes = hasattr(file, "lifetimes")
        self.fails_one_by_one: bool = getattr(file, "ONE_BY_ONE", False)
        self.is_plain_without_spares: bool = getattr(file, "PLAIN_WITHOUT_SPARES", False)

    def __repr__(self) -> str:
        return f"Strategy({self.name!r})"

    def declaration(self, most_parts: int) -> dict[str, Any]:
        """Return what a problem's id and stored file record of the strategy, besides its name."""
        return {}

    def unlisted(self) -> "tuple[UnlistedFiles, ...]":
        """Return the user's files that the strategy has read, but that the hash of its source,
        `digest`, does not cover. A built-in strategy has none."""
        return ()

    def _call(self, function: str, subsystem: Subsystem | Alternatives, *others: Any) -> Any:
        return getattr(self._file, function)(subsystem, *others)

    def _chances(
        self, function: str, subsystem: Subsystem | Alternatives, times: np.ndarray, *rows: int
    ) -> np.ndarray:
        """Call the named `function` of the strategy's module, and return the probabilities that it
        gives as an array. The expected shape is `rows` followed by an axis for the times."""
        return np.array(self._call(function, subsystem, times))

    def values_of(self, choice: str, parts: int) -> Sequence[Any]:
        """Return the values that one of the strategy's own decisions, named `choice`, may take in a
        subsystem of `parts` parts. A value that is allowed stays allowed with more parts."""
        values = self.choices[choice]
        return values(max(parts, 1)) if callable(values) else values

    def all_choices(self, parts: int) -> Iterator[dict[str, Any]]:
        """Yield every combination of values for the strategy's own decisions in a subsystem of
        `parts` parts, as a dict by name. The last decision changes fastest."""
        for values in itertools.product(*(self.values_of(name, parts) for name in self.choices)):
            yield dict(zip(self.choices, values, strict=True))

    def allows(self, choices: Mapping[str, Any], parts: int) -> bool:
        return all(value in self.values_of(name, parts) for name, value in choices.items())

    def _with_a_spare(self, part: Part, required: int, switch: Switching) -> Subsystem:
        choices = next(self.all_choices(required + 1))
        return Subsystem(((part, required + 1),), required, switch, choices)

    def refusal(self, part: Part, required: int, switch: Switching) -> str:
        """Return the reason why the strategy cannot be used with this type of part, or ""."""
        if not hasattr(self._file, "refusal"):
            return ""
        return self._call("refusal", self._with_a_spare(part, required, switch))

    def error(self, part: Part, required: int, switch: Switching, common_cause: float) -> float:
        """Return the relative numerical error of the unreliability and reliability that the
        strategy gives with this type of part."""
        if not hasattr(self._file, "error"):
            return CLOSED_FORM_ERROR
        subsystem = self._with_a_spare(part, required, switch)
        return self._call("error", subsystem.with_share(independent_share(common_cause)))

    def spares(self, subsystem: Subsystem) -> int:
        return self._call("spares", subsystem) if self.has_standby else 0

    def waits_cold(self, subsystem: Subsystem) -> bool:
        return hasattr(self._file, "waits_cold") and self._call("waits_cold", subsystem)

    def lifetimes(
        self, subsystem: Subsystem, mission: float, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        """Draw `size` lifetimes of a subsystem. The `lifetimes` function of the strategy's module
        is used if there is one, and otherwise the subsystem's unreliability is inverted
        numerically."""
        if self.draws_lifetimes:
            return self._call("lifetimes", subsystem, mission, rng, size)
        fails, times = self._to_invert(subsystem, mission)
        return np.interp(rng.random(size), fails, times, left=0.0)

    def _to_invert(self, subsystem: Subsystem, mission: float) -> Curves:
        """Return the subsystem's unreliability on a grid of times, and that grid, for drawing
        lifetimes by inversion.

        The grid includes the mission time, so that the chance of failing by then is exact. The
        result is cached, since a simulation needs it again for each block of samples.
        """
        parts = tuple((*part.values.items(), part.law, n) for part, n in subsystem.groups)
        key = parts, subsystem.required, subsystem.switch, *subsystem.choices.items(), mission
        if key not in self._inverted:
            laws = [part.law.with_lifetime(mission) for part, _ in subsystem.groups]
            first = min(law.quantile(_FIRST_QUANTILE) for law in laws)
            last = math.exp(max(law.log_horizon_of(subsystem.size) for law in laws))
            # It may fail long before any part does, as by a voter of its own, or long after.
            early = np.geomspace(first * _FIRST_QUANTILE, first, _POINTS_TO_INVERT // 4)
            late = np.geomspace(last, last / _FIRST_QUANTILE, _POINTS_TO_INVERT // 4)
            times = np.unique(
                [*early, *np.geomspace(first, last, _POINTS_TO_INVERT), *late, mission]
            )
            fails = self._unshocked_curves(subsystem.as_alternatives(), times)[0, 0]
            if len(self._inverted) >= _INVERSES_KEPT:
                self._inverted.clear()
            self._inverted[key] = np.maximum.accumulate(fails), times
        return self._inverted[key]

    def _unshocked_curves(self, alternatives: Alternatives, times: np.ndarray) -> np.ndarray:
        if hasattr(self._file, "curves"):
            return self._chances("curves", alternatives, times, 2, len(alternatives.counts))
        fails = np.ones((len(alternatives.counts), len(times)))
        for row, subsystem in zip(fails, alternatives, strict=True):
            if subsystem.size >= subsystem.required:
                row[:] = self._chances("unreliability", subsystem, times)
        if not (is_chance := (fails >= 0) & (fails <= 1)).all():
            raise InputError(
                f"{self.title} gave an unreliability of {fails[~is_chance][0]:g}, which is not "
                "between 0 and 1."
            )
        return np.array([fails, 1 - fails])

    def needs_time(self, part: Part, required: int, switch: Switching) -> bool:
        """Whether the strategy makes a subsystem's chance of working depend on time, given a `part`
        whose own chance does not."""
        # Our own fast forms follow their parts, and one whose file is absent cannot be asked.
        is_unasked = hasattr(self._file, "curves") and not self.source
        if is_unasked or self.refusal(part, required, switch):
            return False
        alone = self._with_a_spare(part, required, switch).as_alternatives()
        early, late = self._unshocked_curves(alone, np.array([1.0, 1e6]))[0, 0]
        return bool(early != late)

    def curves_by_level(
        self, alternatives: Alternatives, times: np.ndarray, common_cause: float, demand: Demand
    ) -> np.ndarray:
        """Return the unreliability and reliability of each of the `alternatives`, at each level of
        the demand.

        The shape is (2, alternatives, times, levels), with the unreliability first. If the parts
        have no capacities, all levels have the same values.
        """
        if not (demand.levels.any() and CAPACITY in alternatives.types[0].values):
            curves = self.curves(alternatives, times, common_cause)[..., None]
            return np.broadcast_to(curves, (*curves.shape[:-1], len(demand.levels)))
        cases = (replace(alternatives, demand=level) for level in demand.levels.tolist())
        return np.stack([self.curves(one, times, common_cause) for one in cases], axis=-1)

    def curves(
        self, alternatives: Alternatives, times: np.ndarray, common_cause: float = 0.0
    ) -> np.ndarray:
        """Return the unreliability and reliability of each of the `alternatives`, the ways to fit a
        subsystem. The shape is (2, alternatives, times), with the unreliability first.

        `common_cause` is the beta factor: a shock with that share of one part's hazard fails the
        whole subsystem. If it is above 0, each alternative must have parts of one type. For an
        availability, a subsystem of a single part gets no shock, since the model would repair the
        shock and the part separately.
        """
        if not common_cause:
            return self._unshocked_curves(alternatives, times)
        sizes = alternatives.counts.sum(axis=1)
        if common_cause < 1 or alternatives.demand:
            curves = self._unshocked_curves(
                alternatives.with_share(independent_share(common_cause)), times
            )
        else:  # Nothing fails but by the shock.
            has_enough = sizes >= alternatives.required
            curves = np.array([~has_enough, has_enough], float)[..., None].repeat(len(times), 2)
        for part, rows in zip(alternatives.types, alternatives.counts.T > 0, strict=True):
            strikes, holds_off = part.law.with_share(common_cause).curves(times)
            curves[0, rows] = strikes + holds_off * curves[0, rows]
            curves[1, rows] *= holds_off
            if _is_alone_unshocked(part.law) and (alone := rows & (sizes == 1)).any():
                single = replace(alternatives, counts=alternatives.counts[alone])
                curves[:, alone] = self._unshocked_curves(single, times)
        return curves


class Assembly(NamedTuple):
    """A subsystem as it is built: its parts, under a strategy and a common cause."""

    strategy: Strategy
    subsystem: Subsystem
    common_cause: float = 0.0
    demand: Demand = NO_DEMAND

    @property
    def has_capacities(self) -> bool:
        groups = self.subsystem.groups
        return bool(groups and self.demand.levels.any() and CAPACITY in groups[0][0].values)

    @property
    def laws(self) -> list[Law]:
        return [part.law for part, _ in self.subsystem.groups]

    @property
    def laws_in_use(self) -> list[LawInUse]:
        size, required = self.subsystem.size, self.subsystem.required
        return [LawInUse(law, size, self.spares > 0, required) for law in self.laws]

    @property
    def spares(self) -> int:
        """The number of parts that wait in standby."""
        return self.strategy.spares(self.subsystem) if self.subsystem.groups else 0

    def unhindered(self) -> "Assembly":
        """Return the assembly with a perfect switch and no common cause, so that it fails only by
        running out of parts."""
        return Assembly(
            self.strategy, replace(self.subsystem, switch=Switching()), 0.0, self.demand
        )

    def curves_by_level(self, times: np.ndarray) -> np.ndarray:
        """Return the subsystem's unreliability and reliability at each time and level of the
        demand. The shape is (2, times, levels), with the unreliability first."""
        if not self.subsystem.groups:
            shape = len(times), len(self.demand.levels)
            return np.array([np.ones(shape), np.zeros(shape)])
        alone = self.subsystem.as_alternatives()
        return self.strategy.curves_by_level(alone, times, self.common_cause, self.demand)[:, 0]

    def curves(self, times: np.ndarray) -> np.ndarray:
        """Return two rows, the subsystem's unreliability and its reliability at each time, averaged
        over the levels of the demand."""
        return self.demand.mean(self.curves_by_level(times))

    def lifetimes_at(
        self, levels: np.ndarray, mission: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw one lifetime for each entry of `levels`, under that level of the demand."""
        lives = np.empty(len(levels))
        for level in np.unique(levels).tolist():
            under = self._replace(subsystem=replace(self.subsystem, demand=level))
            lives[levels == level] = under.lifetimes(mission, rng, int((levels == level).sum()))
        return lives

    def lifetimes(self, mission: float, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` lifetimes of the subsystem, with any common cause. In an availability
        problem, a lifetime tells only whether the subsystem is up at the time when availability is
        taken."""
        if self.subsystem.size < self.subsystem.required:
            return np.zeros(size)
        if not self.common_cause or (
            self.subsystem.size == 1 and _is_alone_unshocked(self.laws[0])
        ):
            return self.strategy.lifetimes(self.subsystem, mission, rng, size)
        unshocked = self.subsystem.with_share(independent_share(self.common_cause))
        life = self.strategy.lifetimes(unshocked, mission, rng, size)
        shock = self.laws[0].with_share(self.common_cause).with_lifetime(mission)
        return np.minimum(life, shock.draw(rng, size))
