"""The keys of a problem file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rrap_hpc import limits
from rrap_hpc.reading.schema import Schema, as_list

FORMAT = 1

Positive = Annotated[float, Field(gt=0, le=1e30)]
Count = Annotated[int, Field(ge=1, le=limits.PARTS_PER_SUBSYSTEM)]
Strategies = Annotated[
    list[Literal["active", "cold", "mixed"]], BeforeValidator(as_list), Field(min_length=1)
]


class Redundancy(Schema):
    min: Count = 1
    max: Count | None = None
    strategies: Strategies = Field(default=["active"])
    mixing: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max})")
        if len(set(self.strategies)) < len(self.strategies):
            raise ValueError("a strategy is listed twice")
        if self.mixing and "active" not in self.strategies:
            raise ValueError("part types can be mixed only under the active strategy")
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


class Growth(Schema):
    """n parts use n^power × exp(exp × n) times the table's figure."""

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


class ProblemFile(Schema):
    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    name: str | None = None
    description: str = ""
    kind: Literal["catalogue", "rate"]
    objective: Literal["reliability", "mttf", "availability"] = "reliability"
    mission_time: Positive | None = None
    parts: Any
    sheet: str | None = None
    structure: Any = "series"
    limits: Annotated[dict[str, Positive], Field(min_length=1, max_length=limits.RESOURCES)]
    growth: dict[str, Growth] = Field(default_factory=dict)
    redundancy: Redundancy = Field(default_factory=Redundancy)
    switch: Switch = Field(default_factory=Switch)
    activities: Activities = Field(default_factory=Activities)
    steady_state: bool = False
    operating_time: Positive | None = None
    interconnection: Annotated[float, Field(ge=0, le=3)] = 0.25
    part_reliability: PartReliability = Field(default_factory=PartReliability)
    published: Any = None
    reconstruction: bool = False


# Keys that describe a problem without changing it.
LABELS = {"format", "name", "description", "sheet", "published", "reconstruction"}
RATE_ONLY = ("steady_state", "operating_time", "interconnection", "part_reliability")
