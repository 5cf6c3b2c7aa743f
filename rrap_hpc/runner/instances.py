"""The problem instances that a command's keys describe."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.config.groups import selected_names
from rrap_hpc.config.intervals import Interval
from rrap_hpc.config.overrides import SweptValues, combinations, count_combinations, under
from rrap_hpc.config.problem_object import source_of
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.config.sampling import sampled
from rrap_hpc.errors import InputError
from rrap_hpc.importer.published import Published
from rrap_hpc.plugins.strategy_files import load_plugins
from rrap_hpc.problems.flat_keys import problem_settings, scalar
from rrap_hpc.problems.problem_file import HOW_TO_READ, ProblemFile
from rrap_hpc.reading.diagnostics import Diagnostics, refuse_if_strict
from rrap_hpc.reading.schema import Schema, flattened, validate


class Instance:
    """A problem with one value for each of its overridden keys.

    `points` are the numbers of the points of a sampled sweep that have those values.
    """

    def __init__(
        self,
        source: ProblemSource,
        overrides: dict[str, Any],
        is_preview: bool = False,
        swept: Collection[str] = (),
        points: Sequence[int] = (0,),
    ) -> None:
        self.source, self.points = source, points
        # What a Problem was called is shown as its name, and is no setting. Nor is how its
        # table is read, unless that is swept.
        self.overrides = {
            key: value
            for key, value in source.overrides_with(overrides).items()
            if (key in overrides or key not in ("name", "description"))
            and (key in swept or key.partition(".")[0] not in HOW_TO_READ)
        }
        self.problem = source.instance(overrides, is_preview)

    @cached_property
    def given(self) -> dict[str, Any]:
        """The overridden keys with their checked values."""
        checked = problem_settings(self.problem) if self.overrides else {}
        given = dict(self.source.given)
        for key, value in self.overrides.items():
            name = f"problem.{key}"
            inner = {k: v for k, v in checked.items() if k == name or k.startswith(f"{name}.")}
            is_inline_table = key == "parts" and not isinstance(value, str | Path)
            given |= inner or {name: self.problem.id[:8] if is_inline_table else scalar(value)}
        return given

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The limits and the overridden keys, as a stored run has them, by column name."""
        return flattened(self.problem.spec.limits, "problem.limits.") | self.given

    @cached_property
    def text(self) -> str:
        return self.problem.as_text()

    @cached_property
    def published(self) -> list[Published]:
        return self.source.published_for(self.problem)


def _distinct_points(keys: Mapping[str, Any]) -> dict[tuple[tuple[str, Any], ...], list[int]]:
    """Return each distinct draw of the problem's intervals, with the points at which it is made."""
    found: dict[tuple[tuple[str, Any], ...], list[int]] = {}
    for number, point in enumerate(sampled(keys, ProblemFile, "problem.")):
        found.setdefault((*point.items(),), []).append(number)
    return found


def count_instances(keys: Mapping[str, Any]) -> int:
    """Return the number of instances that the keys ask for, and refuse too many."""
    count = len(selected_names(keys, "problem")) * count_combinations(under("problem", keys))
    count *= len(_distinct_points(keys))
    limits.check(
        count, limits.INSTANCES, "problem instances", "Split the sweep over several commands."
    )
    return count


class _Strictness(Schema):
    strict: bool = False


def is_strict(keys: Mapping[str, Any]) -> bool:
    if isinstance(keys.get("strict"), SweptValues):
        raise InputError("strict takes one value and cannot be swept.")
    return validate(_Strictness, {"strict": keys.get("strict")}).strict


def expand_instances(keys: Mapping[str, Any], is_preview: bool = False) -> list[Instance]:
    """Return an instance for each problem and each combination of its swept keys.

    With `strict` among the keys, a warning about any instance is raised as an error.
    """
    count_instances(keys)
    plugins = load_plugins(keys.get("plugins"))
    sources = [source_of(name).with_plugins(plugins) for name in selected_names(keys, "problem")]
    given, draws = under("problem", keys), _distinct_points(keys)
    swept = [key for key, value in given.items() if isinstance(value, SweptValues | Interval)]
    instances = [
        Instance(source, chosen | dict(draw), is_preview, swept, points)
        for source in sources
        for chosen in combinations(given)
        for draw, points in draws.items()
    ]
    named = {one.name for instance in instances for one in instance.problem.users_strategies}
    for plugin in (one for one in plugins if one.name not in named):
        advice = f"To use it, set problem.redundancy.strategies={plugin.name}"
        unused = Diagnostics(f"{plugin.name}.py", warnings=[f"no problem names it. {advice}"])
        unused.show()
        for instance in instances if not named else ():
            instance.problem = replace(
                instance.problem, diagnostics=(*instance.problem.diagnostics, unused)
            )
    refuse_if_strict(
        [line for instance in instances for line in instance.problem.warnings], is_strict(keys)
    )
    return instances
