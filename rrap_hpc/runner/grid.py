"""A grid of runs: checked in full at once, and expanded only as it is consumed."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.config.algorithms import Algorithm, RefusedParameters, find_algorithm
from rrap_hpc.config.groups import selected_names
from rrap_hpc.config.names import Name
from rrap_hpc.config.options import Effort, Shard, read_seeds
from rrap_hpc.config.overrides import LABEL, Glob, Suitable, combinations, count_combinations
from rrap_hpc.config.sampling import count_points, intervals_in, sampled
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.jobs.backlog import TaskKind
from rrap_hpc.jobs.run_job import RunJob
from rrap_hpc.messages import say, warn
from rrap_hpc.problems.checked_problem import digest
from rrap_hpc.problems.flat_keys import scalar
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.reading.schema import validate
from rrap_hpc.runner.instances import Instance, count_instances, expand_instances, is_strict
from rrap_hpc.version import REVISION

DEFAULT_SEEDS = 10
_ADVICE = "Split the grid over several commands."


class Variant(NamedTuple):
    """An algorithm with its parameters, budgets and samples: all of a run but problem and seed."""

    id: str
    algorithm: Algorithm
    parameters: dict[str, Any]
    budget: int | None
    samples: int
    time_budget: float | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The variant's values as a stored run has them, by column name."""
        parameters = {f"algorithm.{key}": scalar(value) for key, value in self.parameters.items()}
        timed = {"time_budget": self.time_budget} if self.time_budget else {}
        return parameters | {"budget": self.budget, "samples": self.samples} | timed


class Setting(NamedTuple):
    """A variant on an instance: the runs that differ only in their seed."""

    id: str
    instance: Instance
    variant: Variant
    kind: TaskKind

    @property
    def job(self) -> RunJob:
        variant = self.variant
        return RunJob(
            self.instance.text,
            variant.algorithm.code,
            variant.parameters,
            variant.budget,
            variant.samples,
            time_budget=variant.time_budget,
        )

    @property
    def problem_id(self) -> str:
        return self.instance.problem.id

    def columns(self) -> dict[str, Any]:
        """Return the columns that all the setting's stored runs have in common."""
        problem, code = self.instance.problem, self.variant.algorithm.code
        return {
            "setting_id": self.id,
            "problem": problem.name,
            "problem_id": problem.id,
            "objective": problem.objective,
            "algorithm": code.name,
            "algorithm_id": code.digest,
            "revision": REVISION,
            "settings": self.instance.settings | self.variant.settings,
        }


class _VariantMaker:
    """Makes one algorithm's variants, for each combination of its swept parameters and efforts.

    `refused` has the reason for each point of a sampled sweep that the algorithm has refused.
    """

    def __init__(self, algorithm: Algorithm, keys: Mapping[str, Any]) -> None:
        self.algorithm, self._given = algorithm, algorithm.overrides_in(keys)
        self._efforts = _effort_keys(keys)
        self._parameters_at = sampled(keys, algorithm.schema, "algorithm.")
        self._efforts_at = sampled(keys, Effort)
        self._is_sampled = bool(self._parameters_at[0] or self._efforts_at[0])
        self.combinations = count_combinations(self._given) * count_combinations(self._efforts)
        self.count = self.combinations * (len(self._efforts_at) if self._is_sampled else 1)
        self.refused: dict[int, str] = {}
        self._made: dict[tuple[str, int], list[Variant]] = {}

    def variants_for(self, instance: Instance) -> list[Variant]:
        """Return the distinct variants at an instance's points."""
        name = instance.problem.name if instance.problem.name in self.algorithm.by_problem else ""
        points = instance.points if self._is_sampled else [0]
        if (key := (name, points[0])) not in self._made:
            made = {one.id: one for point in points for one in self._variants_at(name, point)}
            self._made[key] = [*made.values()]
        return self._made[key]

    def _variants_at(self, problem_name: str, point: int) -> Iterator[Variant]:
        algorithm, drawn = self.algorithm, self._parameters_at[point]
        efforts = [
            validate(Effort, chosen)
            for chosen in combinations(self._efforts | self._efforts_at[point])
        ]
        for chosen in combinations(self._given | drawn):
            try:
                parameters = algorithm.parameters(problem_name, chosen)
            except RefusedParameters as refusal:
                if not drawn:
                    raise
                self.refused[point] = str(refusal)
                continue
            for effort in efforts:
                yield _variant(algorithm, parameters, effort)

    def refusal(self) -> str:
        """Return a warning on the refused points, if any. Raises InputError if none is left."""
        if not self.refused:
            return ""
        reason, count = self.refused[min(self.refused)], len(self._parameters_at)
        if not any(self._made.values()):
            raise InputError(f"every one of the {count:,} points is refused. {reason}")
        return f"settings at {len(self.refused):,} of the {count:,} points are left out. {reason}"


def _variant(algorithm: Algorithm, parameters: dict[str, Any], effort: Effort) -> Variant:
    timed = [effort.time_budget] if effort.time_budget else []  # Unset, it changes no id.
    budget = effort.budget or (None if timed else algorithm.default_budget)
    samples = algorithm.final_samples if effort.samples is None else effort.samples
    identity = digest(
        [REVISION, algorithm.name, algorithm.code.digest, parameters, budget, samples, *timed]
    )
    return Variant(identity, algorithm, parameters, budget, samples, effort.time_budget)


def _effort_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: keys[key] for key in Effort.model_fields if key in keys}


class Block:
    """One product of instances, variants and seeds.

    Making a block checks its size, and `expand` then reads its problems.
    """

    def __init__(self, keys: Mapping[str, Any], find: Callable[[Name], Algorithm]) -> None:
        self.keys = keys
        self.seeds = read_seeds(keys.get("seeds", DEFAULT_SEEDS))
        count = count_instances(keys)
        self.algorithms = [find(name).labelled(keys) for name in selected_names(keys, "algorithm")]
        self._makers = [_VariantMaker(algorithm, keys) for algorithm in self.algorithms]
        variants = sum(maker.count for maker in self._makers)
        self.has_sampled_problems = any(key.startswith("problem.") for key in intervals_in(keys))
        if self.has_sampled_problems:  # Each point has one instance of each problem.
            crossed = sum(maker.combinations for maker in self._makers)
            self.size = max(count, count_points(keys)) * crossed * len(self.seeds)
        else:
            self.size = count * variants * len(self.seeds)
        limits.check(self.size, limits.RUNS, "runs", _ADVICE)
        limits.check(variants, limits.SETTINGS, "algorithm settings", _ADVICE)

    def expand(self) -> None:
        """Read the instances, and find the variants that suit each.

        An unsuited algorithm is an error, unless a pattern chose the problems or the algorithms. It
        is then noted in `skipped`.
        """
        self.instances = expand_instances(self.keys)
        self.variants: dict[str, list[Variant]] = {}
        self.skipped: dict[str, dict[str, str]] = {}
        is_lenient = any(
            isinstance(self.keys.get(key), Glob | Suitable) for key in ("problem", "algorithm")
        )
        for instance in self.instances:
            problem = instance.problem
            problem.check_bounded()
            # Two draws may give one problem, which then gets the variants of both.
            earlier = self.variants.get(problem.id, []) if self.has_sampled_problems else []
            variants = self.variants[problem.id] = earlier
            for maker in self._makers:
                algorithm = maker.algorithm
                if (reason := algorithm.why_unsuited(problem)) and not is_lenient:
                    raise InputError(reason)
                if reason:
                    self.skipped.setdefault(algorithm.name, {})[problem.name] = reason
                    continue
                variants += maker.variants_for(instance)
            for variant in variants:
                variant.algorithm.check_size(problem, variant.parameters)
            if problem.spec.kind == "catalogue":
                enumerate_options(problem)  # Refuses a catalogue that is too large.
        refusals = [*filter(None, (maker.refusal() for maker in self._makers))]
        refuse_if_strict(refusals, is_strict(self.keys))
        for refusal in refusals:
            warn(refusal)

    def parameter_keys(self) -> list[str]:
        return [key for key in self.keys if key.startswith("algorithm.")]

    def settings(self) -> Iterator[Setting]:
        for instance in self.instances:
            for variant in self.variants[instance.problem.id]:
                budgets = variant.budget, variant.time_budget
                kind = TaskKind(instance.problem.name, variant.algorithm.name, *budgets)
                yield Setting(digest([instance.problem.id, variant.id]), instance, variant, kind)


class Grid:
    """All the runs of a command: a block for each of its mappings of keys."""

    def __init__(self, grids: Sequence[Mapping[str, Any]], shard: str | None = None) -> None:
        find = functools.cache(find_algorithm)
        self.blocks = [Block(keys, find) for keys in grids]
        self.shard = Shard.of(shard)
        limits.check(sum(block.size for block in self.blocks), limits.RUNS, "runs", _ADVICE)
        parameters = dict.fromkeys(
            f"algorithm.{key}"
            for block in self.blocks
            for algorithm in block.algorithms
            for key in algorithm.schema.model_fields
        )
        unknown_keys = [
            (key, value)
            for keys in grids
            for key, value in keys.items()
            if key.startswith("algorithm.") and key not in parameters and key != LABEL
        ]
        for key, value in unknown_keys:
            if value is not None:
                advice = f"If an experiment sets it, ~{key} leaves it out."
                raise InputError(f"{unknown('key', key, parameters)} {advice}")
        for key in dict(unknown_keys):
            warn(f"not used: {key}=null, since no algorithm here has that parameter.")
        self.instances: dict[str, Instance] = {}
        for block in self.blocks:
            block.expand()
            for instance in block.instances:
                if not block.variants[instance.problem.id]:
                    continue
                first = self.instances.setdefault(instance.problem.id, instance).problem.name
                if first != instance.problem.name:
                    warn(
                        f"{instance.problem.name} is the same problem as {first}, and is run "
                        f"once, as {first}."
                    )
        self._note_skipped()

    def _note_skipped(self) -> None:
        skipped: dict[str, dict[str, str]] = {}
        for block in self.blocks:
            for name, reasons in block.skipped.items():
                skipped.setdefault(name, {}).update(reasons)
        if skipped and not any(self.variants()):
            raise InputError(
                next(reason for reasons in skipped.values() for reason in reasons.values())
            )
        alike: dict[str, list[str]] = {}
        for name, reasons in skipped.items():
            alike.setdefault(", ".join(reasons), []).append(name)
        for problems, names in alike.items():
            say(f"Skipped as unsuited: {', '.join(names)} on {problems}.")

    def variants(self) -> Iterator[Variant]:
        """Return each distinct variant once."""
        lists = (variants for block in self.blocks for variants in block.variants.values())
        return iter({variant.id: variant for variants in lists for variant in variants}.values())

    def plugin_ids(self) -> set[str]:
        """Return the digests of the users' algorithms and strategies."""
        ids = {one.code.digest for block in self.blocks for one in block.algorithms}
        return ids.union(*(one.problem.plugin_ids for one in self.instances.values())) - {""}

    def setting_values(self) -> Iterator[dict[str, Any]]:
        """Yield each instance's and each variant's settings, which decide the columns' types."""
        yield from (instance.settings for block in self.blocks for instance in block.instances)
        yield from (variant.settings for variant in self.variants())

    def given_keys(self) -> list[str]:
        """Return the keys that the user set, which a summary should show."""
        keys = [
            key for block in self.blocks for instance in block.instances for key in instance.given
        ]
        for block in self.blocks:
            keys += block.parameter_keys()
            keys += [f"algorithm.{key}" for one in block.algorithms for key in one.given]
        return [*dict.fromkeys(keys)]

    def settings(self) -> Iterator[tuple[Setting, Sequence[int]]]:
        """Yield each setting with its seeds in this shard. No run comes twice."""
        earlier: dict[str, list[Sequence[int]]] = {}
        for block in self.blocks:
            for setting in block.settings():
                seeds = block.seeds
                for taken in earlier.setdefault(setting.id, []):
                    lookup = taken if isinstance(taken, range) else set(taken)
                    seeds = [seed for seed in seeds if seed not in lookup]
                earlier[setting.id].append(block.seeds)
                if seeds := self.shard.select(setting.id, seeds):
                    yield setting, seeds
