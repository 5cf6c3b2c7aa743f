"""The model of a problem that has passed every check, with its id and how its resource use
grows."""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.formulas.parsing import Node
from rrap_hpc.measures import MEASURES, NO_DEMAND, Demand, Measure, measure_in
from rrap_hpc.plugins.file_versions import UnlistedFiles
from rrap_hpc.problems.lifetimes import repair_horizon
from rrap_hpc.problems.problem_file import FORMAT, LABELS, Growth, ProblemFile
from rrap_hpc.problems.rate_parts import has_free_repair_rate
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.structure import with_scalars_as_text
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reliability.strategy import CLOSED_FORM_ERROR, Strategy
from rrap_hpc.reliability.structure import Structure
from rrap_hpc.reliability.subsystem import Part

# A sum may exceed its limit by this share, which allows for rounding and nothing more.
ROUNDING = 1e-12

# A loss near 1 hides the digits of a reliability near 0. A target must keep three of them.
_LEAST_TARGET_IN_ALLOWANCES = 1000

_GAP_OF_ROUNDING = 1e-14

# Growth is cut off far above any limit, where it cannot yet overflow.
_MOST_LOG_GROWTH = 600.0

# What runs with several objectives are compared by.
HYPERVOLUME = "hypervolume"


def digest(content: Any) -> str:
    """Return a hash, of 24 hexadecimal digits, of any content that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def capacity_of(limits: np.ndarray) -> np.ndarray:
    """Return the most that searches and solvers may use of each resource, given the resources'
    limits.

    A design may exceed a limit by the fraction `ROUNDING`. Searches and solvers get only nine
    tenths of that, so that their designs are feasible in whatever order `evaluate` takes the sum.
    """
    return limits * (1 + 0.9 * ROUNDING)


@functools.lru_cache(maxsize=256)
def is_resource(objective: str) -> bool:
    """Whether the objective is a resource to minimise, such as cost, and not a measure such as
    reliability."""
    return not {*MEASURES, HYPERVOLUME}.intersection(objective.split(","))


def value_of(loss: Any, objective: str) -> Any:
    """Convert a loss, the number that is minimised, to the value of the `objective` that users see.

    A loss is an unreliability, an unavailability, minus the MTTF, minus the hypervolume, or the
    amount of a resource that is used.
    """
    if measure := measure_in(objective):
        return measure.value_of(loss)
    return -loss if objective == HYPERVOLUME else loss


def gap_of(loss: Any, optimum: Any) -> Any:
    """Return the relative gap between a loss and `optimum`, which is the optimal design's loss.

    That is U / U_optimum − 1 for an unreliability U, and 1 − MTTF / MTTF_optimum for the MTTF. A
    difference of mere rounding gives 0.
    """
    gap = (loss - optimum) / np.maximum(np.abs(optimum), 1e-300)
    return gap * np.heaviside(np.abs(gap) - _GAP_OF_ROUNDING, 0) + 0.0


@dataclass(frozen=True, eq=False)
class CheckedProblem:
    """A problem that has passed every check. Two are equal if they have the same `id`.

    `spec` has the problem file's keys. `subsystems`, `parts` and `rules` have an entry for each
    subsystem: its name, its types of part, and how it may be built.
    """

    name: str
    spec: ProblemFile
    subsystems: tuple[str, ...]
    parts: tuple[list[Part], ...]
    rules: tuple[Rule, ...]
    structure: Structure
    # Gives the parts table in the user's own headers and units. None if the problem was restored.
    written_inputs: Callable[[], dict[str, Any]] | None = None
    time_unit: str = ""
    diagnostics: tuple[Diagnostics, ...] = ()
    is_asked: bool = True  # False in a preview of a table, whose objective and limits are our own.

    def __hash__(self) -> int:
        # Not the id, which takes a second for a large table.
        return hash((self.subsystems, *sorted(self.spec.limits.items())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedProblem) and self.id == other.id

    @cached_property
    def content(self) -> dict[str, Any]:
        """The data that is hashed to give the problem's id: the problem file's keys, with the parts
        inline.

        Keys at their defaults are left out, so that adding a key to the program changes no existing
        id.
        """
        content = self.spec.model_dump(exclude=LABELS | {"parts"}, exclude_defaults=True)
        if "min" in self.spec.redundancy.model_fields_set and any(
            rule.required > 1 for rule in self.rules
        ):  # A min of 1 is then no default.
            content["redundancy"] = content.get("redundancy", {}) | {
                "min": self.spec.redundancy.min
            }
        if "structure" in content:
            content["structure"] = with_scalars_as_text(content["structure"])
        if strategies := self.users_strategies:
            most = max(int(rule.counts[-1]) for rule in self.rules)
            content["strategy_files"] = {one.name: one.declaration(most) for one in strategies}
        content["parts"] = [
            {"subsystem": name, **({"type": part.type} if part.type else {}), **part.values}
            for name, parts in zip(self.subsystems, self.parts, strict=True)
            for part in parts
        ]
        return content

    @cached_property
    def id(self) -> str:
        return digest(self.content)

    def as_data(self) -> dict[str, Any]:
        """Return the problem as a results folder stores it: its `content`, with its name and
        description."""
        labels = self.spec.model_dump(include={"description", "reconstruction"})
        return {"format": FORMAT, "name": self.name, **labels, **self.content}

    def as_text(self) -> str:
        """Return the problem as workers receive it: JSON, with the source of users' strategies."""
        sources = {one.name: (one.source, one.files) for one in self.users_strategies}
        return json.dumps(self.as_data() | {"id": self.id, "sources": sources})

    @cached_property
    def users_strategies(self) -> list[Strategy]:
        return [
            *dict.fromkeys(one for rule in self.rules for one in rule.strategies if one.is_users)
        ]

    @property
    def absent_files(self) -> list[str]:
        """The names of the users' strategy files that a stored problem needs, but that are not
        loaded.

        No design of the problem can be evaluated without them.
        """
        return [f"{one.name}.py" for one in self.users_strategies if not one.source]

    @cached_property
    def formulas(self) -> dict[str, Node]:
        return self.spec.formulas

    @cached_property
    def objective(self) -> str:
        """The objective's name, or the names of several joined by commas."""
        return ",".join(self.spec.objectives)

    @cached_property
    def measure(self) -> Measure:
        return self.spec.measure

    @property
    def mission(self) -> float:
        """The mission time, or 1 as a placeholder if the problem has none."""
        return self.spec.mission_time or 1.0

    @cached_property
    def demand(self) -> Demand:
        if not self.spec.demand:
            return NO_DEMAND
        levels, durations = np.array([(one.level, one.duration) for one in self.spec.demand]).T
        return Demand(levels, durations / durations.sum())

    @property
    def warnings(self) -> list[str]:
        """The warnings about how the problem was read, and about files that its strategies read."""
        lines = [line for found in self.diagnostics for line in found.warning_lines]
        return lines + [line for report in self.unlisted for line in report.warnings]

    @property
    def unlisted(self) -> tuple[UnlistedFiles, ...]:
        """Reports of the files that the users' strategies have read while running in this process.

        Those files are not part of the problem's id, so an edit of one gives no new results.
        """
        return tuple(report for one in self.users_strategies for report in one.unlisted())

    @property
    def plugin_ids(self) -> list[str]:
        return [one.digest for one in self.users_strategies]

    @property
    def caveat(self) -> str:
        """A note to show with every result of the problem, or an empty string."""
        return "a reconstruction" if self.spec.reconstruction else ""

    @cached_property
    def resources(self) -> tuple[str, ...]:
        return self.spec.resources

    @cached_property
    def limits(self) -> np.ndarray:
        """Each resource's limit, which is infinite for a resource that is only minimised."""
        return np.array([self.spec.limits.get(resource, math.inf) for resource in self.resources])

    @cached_property
    def capacity(self) -> np.ndarray:
        return capacity_of(self.limits)

    @cached_property
    def target_loss(self) -> float:
        """The loss that just meets the target; infinite if there is none."""
        return self.spec.target.loss if self.spec.target else math.inf

    @cached_property
    def curve_error(self) -> float:
        """The largest relative error in any subsystem's computed reliability curve, over all parts
        and strategies."""
        return max(
            rule.curve_error(part)
            for rule, parts in zip(self.rules, self.parts, strict=True)
            for part in parts
        )

    @property
    def loss_error(self) -> float:
        """The largest relative error in a design's computed loss, such as its unreliability."""
        return self.measure.error(self.curve_error)

    @property
    def tolerant_ceiling(self) -> float:
        """The computed loss above which a design is sure to miss the target."""
        return self.target_loss + abs(self.target_loss) * self.loss_error

    @property
    def target_ceiling(self) -> float:
        """The loss that searches and solvers must stay under to meet the target, allowing for
        numerical error.

        A rate problem is allowed only the error of rounding. Its continuous rates would use up any
        wider tolerance, and the design would end just short of the target.
        """
        if self.spec.kind == "rate":
            return self.target_loss + abs(self.target_loss) * CLOSED_FORM_ERROR
        return self.tolerant_ceiling

    @property
    def target_allowance(self) -> float:
        """The amount by which `evaluate` lets a loss miss the target. It covers the error of the
        solver and that of `evaluate` itself."""
        return 2 * abs(self.target_loss) * self.loss_error

    def asking(self, **keys: Any) -> "CheckedProblem":
        """Return a copy of the problem with some keys replaced, such as `objective`, `target` or
        `limits`.

        The copy is not checked again, and must have the same resources.
        """
        return replace(self, spec=self.spec.model_copy(update=keys))

    @cached_property
    def choices(self) -> dict[str, Sequence[Any]]:
        """The decisions that the problem's strategies add to a design, such as `active`, by name.

        Each maps to the values that it can take in a subsystem of one part.
        """
        strategies = dict.fromkeys(one for rule in self.rules for one in rule.strategies)
        return {name: one.values_of(name, 1) for one in strategies for name in one.choices}

    @cached_property
    def activities(self) -> dict[str, float]:
        return activity_factors(self.spec)

    @property
    def repair_horizon(self) -> float:
        return repair_horizon(self.spec)

    @cached_property
    def changing_subsystem(self) -> str | None:
        """The name of the first subsystem whose chance of working changes with time, or None."""
        is_settled = self.repair_horizon == math.inf
        for name, rule, parts in zip(self.subsystems, self.rules, self.parts, strict=True):
            for part in parts:
                is_timed = not is_settled if part.repair_rate else part.law.has_lifetime
                if is_timed or rule.needs_time(part):
                    return name
        return None

    @property
    def has_downtime(self) -> bool:
        """Whether the loss can be stated as a downtime per year. That takes an unavailability which
        is the same at all times."""
        is_known = not self.absent_files or bool(self.spec.target and self.spec.target.downtime)
        return self.measure.counts_repair and is_known and self.changing_subsystem is None

    @cached_property
    def growth_laws(self) -> dict[str, Growth]:
        usual = {"volume": Growth(power=2), "weight": Growth(exp=self.spec.interconnection)}
        laws = (usual if self.spec.kind == "rate" else {}) | self.spec.growth
        return {resource: laws.get(resource) or Growth() for resource in self.resources}

    def growth(self, counts: np.ndarray) -> np.ndarray:
        """Return what n parts use of each resource, as a multiple of the table's figure for one.

        The result has a row for each n in `counts`, and a column for each resource.
        """
        chosen = self.growth_laws.values()
        n = counts[:, None].astype(float)
        exponents = np.minimum(n * [law.exp for law in chosen], _MOST_LOG_GROWTH)
        grown = n ** [law.power for law in chosen] * np.exp(exponents)
        return np.where(n > 0, grown, 0.0)

    def most_parts(self, least_usage: list[np.ndarray]) -> list[int]:
        """Return the most parts in each subsystem: its `max`, or else as many as the limits leave
        room for.

        `least_usage` has an array for each subsystem, with a row for each allowed number of parts
        and a column for each resource. It gives the least that so many parts can use.
        """
        spare = self.capacity - np.sum([use[0] for use in least_usage], axis=0)
        fitting = [int((use - use[0] <= spare).all(axis=1).sum()) for use in least_usage]
        return [
            rule.min + max(count - 1, 0) if rule.max is None else rule.max
            for rule, count in zip(self.rules, fitting, strict=True)
        ]

    @cached_property
    def unsearchable_standby(self) -> dict[int, str]:
        """The subsystems of a rate problem in which a search cannot evaluate standby with repair.

        Each such subsystem's index maps to the reason.
        """
        transient = "with free rates, standby with repair is searched only with steady_state: true"
        reasons = {
            i: rule.refusal(parts[0]) or ("" if self.spec.steady_state else transient)
            for i, (rule, parts) in enumerate(zip(self.rules, self.parts, strict=True))
            if has_free_repair_rate(parts[0])
            and not self.users_strategies
            and rule.has_standby
            and rule.counts[-1] > rule.required
        }
        return {i: reason for i, reason in reasons.items() if reason}

    def check_strategies(self) -> None:
        """Refuse a problem that allows standby with repair in a subsystem where a search cannot
        evaluate it.

        The strategy cannot simply be skipped, since a search must consider every one that is
        allowed.
        """
        for i, reason in self.unsearchable_standby.items():
            name = self.subsystems[i]
            raise InputError(
                f"{self.name}, subsystem {name!r}: {reason}. To do without, give it "
                "strategies: [active] under subsystems."
            )

    def check_bounded(self) -> None:
        """Refuse to search a problem whose answer the program's own limits would decide.

        That is so if nothing bounds a subsystem's number of parts, or if the target is too near 0
        to be told from it. The check of `check_strategies` is made first.
        """
        self.check_strategies()
        for name, rule in zip(self.subsystems, self.rules, strict=True):
            if rule.max is None and not self.spec.limits and not self.spec.target:
                raise InputError(
                    f"{self.name}: nothing limits the parts of subsystem {name!r}. Set limits or "
                    "redundancy.max, or ask for the least cost with objective and target."
                )
        if self.spec.target:
            target = self.spec.target.value
            if target < (least := _LEAST_TARGET_IN_ALLOWANCES * self.target_allowance):
                raise InputError(
                    f"{self.name}: a {self.measure.name} of {target:g} is too near 0 to be told "
                    f"from it here. The least target is {least:.0e}."
                )


def activity_factors(spec: ProblemFile) -> dict[str, float]:
    return {name: activity.factor for name, activity in spec.activities if activity}
