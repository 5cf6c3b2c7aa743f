"""The keys of `run` and `solve` that belong to neither a problem nor an algorithm."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Field, field_validator

from rrap_hpc import limits
from rrap_hpc.backends import Backend, backend_class, backend_names
from rrap_hpc.config.overrides import SweptValues
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.messages import warn
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.schema import Model, Schema, validate, with_keys

Seconds = Annotated[float, Field(gt=0, le=1e8)]
Workers = Annotated[int, Field(ge=1, le=100_000)]
Seed = Annotated[int, Field(ge=0, lt=2**53)]
Samples = Annotated[int, Field(ge=0, le=limits.SAMPLES)]

if TYPE_CHECKING:
    BackendName = str
else:
    BackendName = Literal[backend_names()]

INSTANCE_KEYS = ("problem", "plugins", "strict", "points")
GRID_KEYS = (*INSTANCE_KEYS, "algorithm", "seeds", "budget", "time_budget", "samples")


class Shard(NamedTuple):
    """One of the parts into which the key `shard=K/N` splits a sweep."""

    number: int
    shards: int

    @classmethod
    def of(cls, text: str | None) -> "Shard":
        return cls(*map(int, (text or "1/1").split("/")))

    def select(self, identity: str, seeds: Sequence[int]) -> Sequence[int]:
        """Return the seeds whose tasks fall to this shard, for the setting with that id.

        The choice goes by id and not by position, so that a run keeps its shard when the grid
        grows.
        """
        if self.shards == 1:
            return seeds
        offset = int(identity[:8], 16) - self.number
        return [seed for seed in seeds if (seed + offset) % self.shards == 0]


class RayOptions(Schema):
    address: str | None = None


class SweepOptions(Schema):
    """The keys that say where and how a sweep is carried out."""

    out: str | None = None
    backend: BackendName = "auto"
    workers: Workers | None = None
    ray: RayOptions = Field(default_factory=RayOptions)
    shard: str | None = None

    @field_validator("shard")
    @classmethod
    def _check_shard(cls, shard: str | None) -> str | None:
        match = re.fullmatch(r"(\d{1,9})/([1-9]\d{0,8})", shard or "1/1", re.ASCII)
        if not match or int(match[1]) > int(match[2]):
            raise ValueError(
                f"write it as K/N, with K from 1 to N (or from 0 to N - 1), not {shard}"
            )
        return shard

    def new_backend(self) -> Backend:
        """Return the back end that these options choose. It has started nothing yet."""
        return backend_class(self.backend)(self.workers, self.ray.address)


class RunOptions(SweepOptions):
    time_limit: Seconds | None = None
    optimum_time: Annotated[float, Field(ge=0, le=1e8)] | None = None


class SolveOptions(SweepOptions):
    time_limit: Seconds = 60.0


class Effort(Schema):
    """The keys that set a run's effort: its evaluations and CPU seconds, and the lifetimes to
    simulate."""

    budget: Annotated[int, Field(ge=1, le=limits.BUDGET)] | None = None
    time_budget: Seconds | None = None
    samples: Samples | None = None

    @field_validator("samples")
    @classmethod
    def _check_samples(cls, samples: int | None) -> int | None:
        if samples == 1:
            raise ValueError("a standard error needs at least 2")
        return samples


class _SeedCount(Schema):
    seeds: Annotated[int, Field(ge=1)]


class _SeedList(Schema):
    seeds: Annotated[list[Seed], Field(min_length=1)]


def read_seeds(value: Any) -> Sequence[int]:
    """Return the seeds that the key `seeds` asks for: 0 to N − 1 for a count N, or those listed."""
    if isinstance(value, list | tuple):
        return [*dict.fromkeys(validate(_SeedList, {"seeds": value}).seeds)]
    count = validate(_SeedCount, {"seeds": value}).seeds
    limits.check(count, limits.RUNS, "runs", "Split the grid over several commands.")
    return range(count)


def read_options(model: type[Model], keys: Mapping[str, Any], others: Iterable[str]) -> Model:
    """Check a command's own keys against `model`, and return them as an instance of it.

    `others` are the keys, and groups of keys, that are read elsewhere.
    """
    others = [*others]
    groups = {"problem", "algorithm", "factors"}.intersection(others)
    option_keys = {
        key: value
        for key, value in keys.items()
        if key not in others and key.split(".")[0] not in groups
    }
    for key, value in [*option_keys.items()]:
        if key.split(".")[0] not in model.model_fields:
            if value is None:
                warn(f"not used: {key}=null, since there is no key {key} here.")
                del option_keys[key]
                continue
            if "problem" in groups and key.split(".")[0] in ProblemFile.model_fields:
                raise InputError(f"unknown key {key!r}. Did you mean 'problem.{key}'?")
            raise InputError(unknown("key", key, [*others, *model.model_fields]))
        if isinstance(value, SweptValues):
            raise InputError(f"{key} takes one value and cannot be swept.")
    return validate(model, with_keys({}, option_keys))
