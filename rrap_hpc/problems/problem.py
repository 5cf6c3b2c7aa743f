"""A checked problem: its content, its identity, and the laws of its resources."""

import functools
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from rrap_hpc.errors import InputError, blaming
from rrap_hpc.problems.lifetimes import repair_horizon
from rrap_hpc.problems.meaning import check_keys
from rrap_hpc.problems.parts import Listing, Part, activity_factors, read_parts
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.spec import FORMAT, LABELS, MEASURES, Growth, ProblemFile
from rrap_hpc.problems.structure import as_text, compile_structure
from rrap_hpc.reading.remarks import Remarks
from rrap_hpc.reading.schema import validate
from rrap_hpc.reading.tables import Table, table_from_records
from rrap_hpc.reading.units import Unit
from rrap_hpc.reliability.structure import Structure

# A sum may exceed its limit by this share, which allows for rounding and nothing more.
ROUNDING = 1e-12

# What runs with several objectives are compared by.
HYPERVOLUME = "hypervolume"


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def capacity_of(limits: np.ndarray) -> np.ndarray:
    """The most that searches and solvers may use. The last tenth of the allowance is kept back, so
    that their designs are feasible in whatever order `evaluate` takes the sum."""
    return limits * (1 + 0.9 * ROUNDING)


@functools.lru_cache(maxsize=256)
def is_resource(objective: str) -> bool:
    """Whether the objective is a use to minimise, as opposed to a dependability to maximise."""
    return not {*MEASURES, HYPERVOLUME}.intersection(objective.split(","))


def value_of(loss: Any, objective: str) -> Any:
    """The objective from the loss: unreliability, unavailability, minus the MTTF, or a use."""
    if is_resource(objective):
        return loss
    return -loss if "mttf" in objective.split(",") or objective == HYPERVOLUME else 1 - loss


def gap_of(loss: Any, optimum: Any) -> Any:
    """U / U_optimum − 1, or for the MTTF 1 − value / optimum. Mere rounding gives 0."""
    gap = (loss - optimum) / np.maximum(np.abs(optimum), 1e-300)
    return gap * (np.abs(gap) > 1e-14) + 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    spec: ProblemFile
    subsystems: tuple[str, ...]
    parts: tuple[list[Part], ...]
    rules: tuple[Rule, ...]
    structure: Structure
    time_unit: str = ""
    remarks: tuple[Remarks, ...] = ()

    def __hash__(self) -> int:
        # Not the id, which takes a second for a large table.
        return hash((self.subsystems, *sorted(self.spec.limits.items())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.id == other.id

    @cached_property
    def content(self) -> dict[str, Any]:
        """A problem file with the parts inline. Defaults are left out, so new keys keep old ids."""
        content = self.spec.model_dump(exclude=LABELS | {"parts"}, exclude_defaults=True)
        if "min" in self.spec.redundancy.model_fields_set and any(
            rule.required > 1 for rule in self.rules
        ):  # A min of 1 is then no default.
            content["redundancy"] = content.get("redundancy", {}) | {
                "min": self.spec.redundancy.min
            }
        if "structure" in content:
            content["structure"] = as_text(content["structure"])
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
        labels = self.spec.model_dump(include={"description", "reconstruction"})
        return {"format": FORMAT, "name": self.name, **labels, **self.content}

    def as_text(self) -> str:
        """The problem as workers receive it."""
        return json.dumps(self.as_data())

    @cached_property
    def objective(self) -> str:
        """Several are joined by commas."""
        return ",".join(self.spec.objectives)

    @cached_property
    def measure(self) -> str:
        return self.spec.measure

    @property
    def caveat(self) -> str:
        """What must be said wherever its results show."""
        return "a reconstruction" if self.spec.reconstruction else ""

    @cached_property
    def resources(self) -> tuple[str, ...]:
        return self.spec.resources

    @cached_property
    def limits(self) -> np.ndarray:
        """Infinite for a resource that is only minimised."""
        return np.array([self.spec.limits.get(resource, math.inf) for resource in self.resources])

    @cached_property
    def capacity(self) -> np.ndarray:
        return capacity_of(self.limits)

    @cached_property
    def target_loss(self) -> float:
        """The loss that just meets the target; infinite if there is none."""
        if not self.spec.target:
            return math.inf
        least = getattr(self.spec.target, self.measure)
        return -least if self.measure == "mttf" else float(1 - Decimal(repr(least)))

    @property
    def target_allowance(self) -> float:
        """By how much a loss may miss the target: rounding, or the error of an MTTF's integral."""
        return abs(self.target_loss) * (1e-9 if self.measure == "mttf" else ROUNDING)

    @property
    def target_ceiling(self) -> float:
        """What searches and solvers must stay under: inside the allowance, as `capacity` is."""
        is_rate = self.spec.kind == "rate"
        allowance = abs(self.target_loss) * ROUNDING if is_rate else self.target_allowance
        return self.target_loss + allowance / 2

    def asking(self, **keys: Any) -> "Problem":
        """The same system with another objective, target or limits, over the same resources."""
        return replace(self, spec=self.spec.model_copy(update=keys))

    @cached_property
    def has_mixed_strategy(self) -> bool:
        return any("mixed" in rule.strategies for rule in self.rules)

    @cached_property
    def activities(self) -> dict[str, float]:
        return activity_factors(self.spec)

    @property
    def repair_horizon(self) -> float:
        return repair_horizon(self.spec)

    def growth(self, counts: np.ndarray) -> np.ndarray:
        """(counts, resources): what so many parts use, in multiples of the table's figure."""
        usual = {"volume": Growth(power=2), "weight": Growth(exp=self.spec.interconnection)}
        laws = (usual if self.spec.kind == "rate" else {}) | self.spec.growth
        chosen = [laws.get(resource) or Growth() for resource in self.resources]
        n = counts[:, None].astype(float)
        grown = n ** [law.power for law in chosen] * np.exp(n * [law.exp for law in chosen])
        return grown * (n > 0)

    def most_parts(self, least_usage: list[np.ndarray]) -> list[int]:
        """Each subsystem's largest count: `max`, or else what the limits leave room for.

        `least_usage` has an array (its rule's counts, resources) for each subsystem.
        """
        spare = self.capacity - np.sum([own[0] for own in least_usage], axis=0)
        fitting = [int((own - own[0] <= spare).all(axis=1).sum()) for own in least_usage]
        return [
            rule.min + max(count - 1, 0) if rule.max is None else rule.max
            for rule, count in zip(self.rules, fitting, strict=True)
        ]

    def check_bounded(self) -> None:
        """Before a search. With nothing to hold a count back, the best would be our own ceiling."""
        for name, rule in zip(self.subsystems, self.rules, strict=True):
            if rule.max is None and not self.spec.limits and not self.spec.target:
                raise InputError(
                    f"{self.name}: nothing limits the parts of subsystem {name!r}. Set limits or "
                    "redundancy.max, or ask for the least cost with objective and target."
                )


def _idle_keys(spec: ProblemFile, listing: Listing) -> list[str]:
    """Keys that are set, and change nothing here."""
    rules, parts = listing.rules.values(), [part for own in listing.parts.values() for part in own]
    has_time = spec.kind == "rate" or any(not part.law.fixed or part.law.repair for part in parts)
    idle: dict[str, Any] = {
        "switch": spec.switch.model and not any(rule.has_standby for rule in rules),
        "mission_time": spec.mission_time and not has_time,
        "redundancy.mixing": spec.redundancy.mixing and len(parts) == len(rules),
        "switch.reliability": spec.switch.model == "perfect"
        and spec.switch.reliability not in (None, 1),
    }
    for name, own in spec.subsystems.items():
        idle[f"subsystems.{name}.switch"] = own.switch and not listing.rules[name].has_standby
    return [key for key, is_idle in idle.items() if is_idle]


def build_problem(
    name: str, spec: ProblemFile, table: Table, source: str, key_units: Mapping[str, Unit]
) -> Problem:
    """`key_units` are the units that the keys' times were given in."""
    with blaming(source):
        check_keys(spec)
    table = table.copy()
    listing = read_parts(table, spec, key_units)
    spec, parts, rules, time_unit = listing
    with blaming(source):
        if spec.redundancy.mixing and not any(
            "active" in rule.strategies for rule in rules.values()
        ):
            raise InputError("part types can be mixed only under the active strategy.")
        structure = compile_structure(spec.structure, tuple(parts))
    remarks = table.remarks, Remarks(source, [f"key {key}" for key in _idle_keys(spec, listing)])
    return Problem(
        name, spec, (*parts,), (*parts.values(),), (*rules.values(),), structure, time_unit, remarks
    )


def problem_from_data(data: dict[str, Any]) -> Problem:
    """The inverse of Problem.as_data."""
    spec = validate(ProblemFile, data)
    name = spec.name or "problem"
    return build_problem(name, spec, table_from_records(name, spec.parts), name, {})
