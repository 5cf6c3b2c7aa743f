"""The keys of a problem file."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rrap_hpc import limits
from rrap_hpc.errors import unknown
from rrap_hpc.formulas.parsing import Node, parse
from rrap_hpc.measures import AVAILABILITY, MEASURES, RELIABILITY, Measure
from rrap_hpc.reading.numbers import typed_number
from rrap_hpc.reading.quantities import share_of_time
from rrap_hpc.reading.schema import Schema, as_list
from rrap_hpc.strategies import DEFAULT, known_strategies

FORMAT = 2

# The resource of which every part uses one.
PARTS = "parts"
_LEAST_DOWNTIME = 1e-16
_MOST_RESOURCES, _MOST_LEVELS = limits.RESOURCES, limits.DEMAND_LEVELS


def no_such_strategy(name: str) -> str:
    refusal = unknown("strategy", name, known_strategies())
    return f"{refusal} For one of your own, set plugins={name.removesuffix('.py')}.py"


def _known_strategies(names: list[str]) -> list[str]:
    for name in names:
        if name not in known_strategies():
            raise ValueError(no_such_strategy(name))
    return names


Positive = Annotated[float, BeforeValidator(typed_number), Field(gt=0, le=1e30)]
PartCount = Annotated[int, Field(ge=1, le=limits.PARTS_PER_SUBSYSTEM)]
Required = Annotated[int, Field(ge=1, le=limits.REQUIRED_PARTS)]
PartCountOrZero = Annotated[int, Field(ge=0, le=limits.PARTS_PER_SUBSYSTEM)]
Share = Annotated[float, Field(ge=0, le=1)]
Strategies = Annotated[
    list[str], BeforeValidator(as_list), Field(min_length=1), AfterValidator(_known_strategies)
]
_MEANT = {
    "k": "required",
    "needed": "required",
    "beta": "common_cause",
    "ccf": "common_cause",
    "strategy": "strategies",
}


class Redundancy(Schema):
    MEANT: ClassVar[dict[str, str]] = _MEANT

    min: PartCountOrZero = 1
    max: PartCount | None = None
    strategies: Strategies = Field(default=[DEFAULT])
    mixing: bool = False
    required: Required = 1
    common_cause: Share = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max})")
        if len(set(self.strategies)) < len(self.strategies):
            raise ValueError("a strategy is listed twice")
        return self


class Switch(Schema):
    model: Literal["perfect", "on_demand", "continuous_bound", "continuous"] | None = None
    reliability: Annotated[float, Field(ge=0, le=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model is None and self.reliability not in (None, 1):
            raise ValueError(
                "a reliability needs a model: on_demand, continuous_bound or continuous"
            )
        if self.model not in (None, "perfect") and self.reliability is None:
            raise ValueError(f"the model {self.model} needs a reliability")
        if self.model == "continuous" and self.reliability == 0:
            raise ValueError("a continuous switch needs a reliability above 0")
        return self


class SubsystemKeys(Schema):
    """One subsystem's exceptions to the problem's `redundancy` and `switch`."""

    MEANT: ClassVar[dict[str, str]] = _MEANT

    min: PartCountOrZero | None = None
    max: PartCountOrZero | None = None
    strategies: Strategies | None = None
    mixing: bool | None = None
    required: Required | None = None
    common_cause: Share | None = None
    switch: Switch | None = None


def _downtime(text: str) -> str:
    if not _LEAST_DOWNTIME <= share_of_time(text) < 1:
        raise ValueError(f"{text!r} must be above 0, and less than all the time")
    return " ".join(text.split())


class Target(Schema):
    reliability: Annotated[float, Field(gt=0, lt=1)] | None = None
    availability: Annotated[float, Field(gt=0, lt=1)] | None = None
    mttf: Positive | None = None
    downtime: Annotated[str, AfterValidator(_downtime)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError("give exactly one of reliability, availability, downtime and mttf")
        return self

    @property
    def measure(self) -> Measure:
        (name,) = self.model_dump(exclude_none=True)
        return AVAILABILITY if self.downtime else MEASURES[name]

    @property
    def value(self) -> float:
        """The least value that the measure must reach."""
        return 1 - self.loss if self.downtime else getattr(self, self.measure.name)

    @property
    def downtime_text(self) -> str:
        """The downtime as it was written, with "a year" added if it names no period."""
        has_period = re.search(r"/| (per|a|each) ", self.downtime or "")
        return f"{self.downtime}{'' if has_period else ' a year'}"

    @property
    def loss(self) -> float:
        return share_of_time(self.downtime) if self.downtime else self.measure.loss_of(self.value)


class Growth(Schema):
    """How a resource's use grows with the number of parts, n.

    n parts use n^`power` × e^(`exp` × n) times the parts table's figure for one.
    """

    power: Annotated[float, Field(ge=0, le=10)] = 1.0
    exp: Annotated[float, Field(ge=0, le=3)] = 0.0


class Activity(Schema):
    factor: Annotated[float, Field(ge=1e-6, le=1)]


class Activities(Schema):
    technical: Activity | None = None
    organisational: Activity | None = None


class PartReliability(Schema):
    min: Annotated[float, Field(gt=0, lt=1)] = 0.5
    max: Annotated[float, Field(gt=0, lt=1)] = 1 - 1e-6

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max})")
        return self


class Level(Schema):
    level: Positive
    duration: Positive


def _formula_text(value: Any) -> Any:
    return repr(value) if type(value) in (int, float) else value


def _as_levels(value: Any) -> Any:
    """Return a demand as a list of levels. A single number is one level that always holds."""
    if isinstance(value, list | tuple) and not all(isinstance(one, dict | Level) for one in value):
        raise ValueError("give one number, or a list such as [{level: 100, duration: 20}]")
    return value if isinstance(value, list | tuple) else [{"level": value, "duration": 1}]


def _single_if_one(value: Any) -> Any:
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


class ProblemFile(Schema):
    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    name: str | None = None
    description: str = ""
    kind: Literal["catalogue", "rate"]
    objective: Annotated[str | list[str], BeforeValidator(_single_if_one)] = "reliability"
    target: Target | None = None
    mission_time: Positive | None = None
    parts: Any
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    ignore: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    decimal_mark: Literal[".", ","] | None = None
    cells: dict[str, Any] = Field(default_factory=dict)
    structure: Any = "series"
    limits: Annotated[dict[str, Positive], Field(max_length=_MOST_RESOURCES)] = Field(
        default_factory=dict
    )
    growth: dict[str, Growth] = Field(default_factory=dict)
    usage: dict[str, Annotated[str, BeforeValidator(_formula_text)]] = Field(default_factory=dict)
    demand: (
        Annotated[
            list[Level], BeforeValidator(_as_levels), Field(min_length=1, max_length=_MOST_LEVELS)
        ]
        | None
    ) = None
    redundancy: Redundancy = Field(default_factory=Redundancy)
    switch: Switch = Field(default_factory=Switch)
    subsystems: dict[str, SubsystemKeys] = Field(default_factory=dict)
    activities: Activities = Field(default_factory=Activities)
    encoding: Literal["mixtures", "counts"] = "mixtures"
    steady_state: bool = False
    repair_during_mission: bool = False
    operating_time: Positive | None = None
    interconnection: Annotated[float, Field(ge=0, le=3)] = 0.25
    part_reliability: PartReliability = Field(default_factory=PartReliability)
    strategy_files: Any = None  # A stored problem's record of them. It loads nothing.
    published: Any = None
    reconstruction: bool = False

    @property
    def objectives(self) -> list[str]:
        return as_list(self.objective)

    @property
    def measure(self) -> Measure:
        """The measure, such as reliability or MTTF, that the problem maximises or sets a target
        for."""
        otherwise = self.target.measure if self.target else RELIABILITY
        return next((MEASURES[name] for name in self.objectives if name in MEASURES), otherwise)

    @property
    def formulas(self) -> dict[str, Node]:
        """The parsed `usage` formula of each resource that has one, and is limited or minimised."""
        return {name: parse(self.usage[name]) for name in self.resources if name in self.usage}

    @property
    def has_cost_law(self) -> bool:
        """Whether this is a rate problem whose rates are priced by the built-in cost law."""
        return self.kind == "rate" and "cost" in self.resources and "cost" not in self.usage

    @property
    def counts_repair(self) -> bool:
        return self.measure.counts_repair or self.repair_during_mission

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of the resources that are limited or minimised, in sorted order."""
        return tuple(
            sorted({*self.limits, *self.objectives}.difference(set(MEASURES) - {*self.limits}))
        )


# Keys that describe a problem without changing it, or whose effect is in its parts.
HOW_TO_READ = {"columns", "ignore", "decimal_mark"}
LABELS = {
    "format",
    "strategy_files",
    "name",
    "description",
    "sheet",
    "cells",
    "published",
    "reconstruction",
    *HOW_TO_READ,
}
RATE_ONLY = ("operating_time", "interconnection", "part_reliability")


TIME_KEYS = ("mission_time", "operating_time", "target.mttf")
