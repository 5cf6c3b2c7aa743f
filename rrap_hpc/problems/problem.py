"""A checked problem: its content, its identity, and the laws of its resources."""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.parts import Part, activity_factors, read_parts
from rrap_hpc.problems.spec import FORMAT, LABELS, RATE_ONLY, Growth, ProblemFile
from rrap_hpc.problems.structure import as_text, compile_structure
from rrap_hpc.reading.schema import validate
from rrap_hpc.reading.tables import Table, table_from_records
from rrap_hpc.reliability.laws import Switching
from rrap_hpc.reliability.structure import Structure

# A sum may exceed its limit by this share, which allows for rounding and nothing more.
ROUNDING = 1e-12


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def value_of(loss: Any, objective: str) -> Any:
    """The objective from the loss, which is unreliability, unavailability or minus the MTTF."""
    return -loss if objective == "mttf" else 1 - loss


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
    structure: Structure

    def __hash__(self) -> int:
        return hash(self.id)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.id == other.id

    @cached_property
    def content(self) -> dict[str, Any]:
        """A problem file with the parts inline. Defaults are left out, so new keys keep old ids."""
        content = self.spec.model_dump(exclude=LABELS | {"parts"}, exclude_defaults=True)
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

    @property
    def objective(self) -> str:
        return self.spec.objective

    @property
    def caveat(self) -> str:
        """What must be said wherever its results show."""
        return "a reconstruction" if self.spec.reconstruction else ""

    @cached_property
    def resources(self) -> tuple[str, ...]:
        return tuple(sorted(self.spec.limits))

    @cached_property
    def limits(self) -> np.ndarray:
        return np.array([self.spec.limits[resource] for resource in self.resources])

    @cached_property
    def capacity(self) -> np.ndarray:
        """The most that searches and solvers may use. The last tenth of the allowance is kept back,
        so that their designs are feasible in whatever order `evaluate` takes the sum."""
        return self.limits * (1 + 0.9 * ROUNDING)

    @cached_property
    def switch(self) -> Switching:
        return Switching.of(
            self.spec.switch.model, self.spec.switch.reliability, self.spec.mission_time
        )

    @cached_property
    def activities(self) -> dict[str, float]:
        return activity_factors(self.spec)

    @property
    def repair_horizon(self) -> float:
        return math.inf if self.spec.steady_state else self.spec.mission_time or math.inf

    def growth(self, counts: np.ndarray) -> np.ndarray:
        """(counts, resources): what so many parts use, in multiples of the table's figure."""
        usual = {"volume": Growth(power=2), "weight": Growth(exp=self.spec.interconnection)}
        laws = (usual if self.spec.kind == "rate" else {}) | self.spec.growth
        chosen = [laws.get(resource) or Growth() for resource in self.resources]
        n = counts[:, None].astype(float)
        return n ** [law.power for law in chosen] * np.exp(n * [law.exp for law in chosen])

    def most_parts(self, least_usage: np.ndarray) -> list[int]:
        """Each subsystem's largest count: `max`, or else what the limits leave room for.

        `least_usage` is (subsystems, count from `min` up, resources).
        """
        if self.spec.redundancy.max is not None:
            return [self.spec.redundancy.max] * len(self.subsystems)
        spare = self.capacity - least_usage[:, 0].sum(axis=0)
        fits = (least_usage - least_usage[:, :1] <= spare).all(axis=2)
        return [self.spec.redundancy.min + max(int(count) - 1, 0) for count in fits.sum(axis=1)]

    @property
    def possible_counts(self) -> np.ndarray:
        redundancy = self.spec.redundancy
        return np.arange(redundancy.min, (redundancy.max or limits.PARTS_PER_SUBSYSTEM) + 1)


def _check_meaning(spec: ProblemFile) -> None:
    is_rate, redundancy = spec.kind == "rate", spec.redundancy
    for resource in spec.growth:
        if resource not in spec.limits:
            raise InputError(f"growth: {unknown('resource', resource, spec.limits)}")
    given = spec.model_dump(include=set(RATE_ONLY), exclude_defaults=True)
    for is_wrong, reason in (
        (not is_rate and given, f"{next(iter(given), '')} applies only to rate problems"),
        (
            not is_rate and spec.objective == "availability",
            "availability needs repair rates, so kind: rate",
        ),
        (
            is_rate and "cost" not in spec.limits,
            "a rate problem needs limits.cost, which prices the rates",
        ),
        (
            is_rate and "cost" in spec.growth,
            "a rate problem's cost grows by interconnection, not growth",
        ),
        (is_rate and redundancy.mixing, "a rate problem has no part types to mix"),
        (
            is_rate and "mixed" in redundancy.strategies,
            "the mixed strategy needs a catalogue problem",
        ),
        (
            is_rate and activity_factors(spec),
            "activities need a catalogue; here the rates are already free",
        ),
        (
            is_rate and spec.objective == "mttf" and len(redundancy.strategies) > 1,
            "a rate problem with the MTTF objective takes one strategy; sweep to compare them",
        ),
        (
            spec.steady_state and spec.objective != "availability",
            "steady_state needs objective: availability",
        ),
        (
            is_rate and spec.mission_time is None and not spec.steady_state,
            "mission_time is required"
            + (", or steady_state: true" if spec.objective == "availability" else ""),
        ),
        (
            spec.switch.model == "continuous" and spec.mission_time is None,
            "a continuous switch needs mission_time, the time at which its reliability holds",
        ),
    ):
        if is_wrong:
            raise InputError(f"{reason}.")


def build_problem(name: str, spec: ProblemFile, table: Table, source: str) -> Problem:
    try:
        _check_meaning(spec)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    parts = read_parts(table, spec)
    try:
        structure = compile_structure(spec.structure, tuple(parts))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return Problem(name, spec, tuple(parts), tuple(parts.values()), structure)


def problem_from_data(data: dict[str, Any]) -> Problem:
    """The inverse of Problem.as_data."""
    spec = validate(ProblemFile, data)
    name = spec.name or "problem"
    return build_problem(name, spec, table_from_records(name, spec.parts), name)
