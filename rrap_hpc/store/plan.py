"""What the stored commands of a results folder asked for."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

BUDGET_KEYS = ("budget", "time_budget")
EFFORT_KEYS = ("budget", "samples", "time_budget")

Command = Mapping[str, Any]
VariantKey = tuple[str, frozenset[tuple[str, Any, type]]]


def variant_key(algorithm: str, settings: Mapping[str, Any]) -> VariantKey:
    """Return what identifies an algorithm's setting, both in a command and in a stored run."""
    return algorithm, frozenset(
        (key, value, type(value))  # To a run's id, 1 is not 1.0.
        for key, value in settings.items()
        if key.startswith("algorithm.") or key in EFFORT_KEYS
    )


class PlannedGrid(NamedTuple):
    """A product of instances, variants and seeds. Each variant has its entry in the command, its
    key, and the versions of code that it may stand for."""

    problems: list[dict[str, Any]]
    variants: list[tuple[dict[str, Any], VariantKey, frozenset[str]]]
    seeds: Sequence[int]
    revision: int


def planned_grids(commands: Iterable[Command]) -> Iterator[PlannedGrid]:
    """Yield the commands' grids. A command that repeats an earlier one's, as a shard or a resumed
    sweep does, is passed over."""
    seen = []
    for command in commands:
        if "grids" not in command:
            continue
        # Release 0.1 listed a command's plug-ins without saying which was which.
        any_code = frozenset(["", *command["plugins"]])
        if (asked := (command["revision"], any_code, command["grids"])) in seen:
            continue
        seen.append(asked)
        for grid in command["grids"]:
            seeds = range(grid["seeds"]) if isinstance(grid["seeds"], int) else grid["seeds"]
            for name, entries in grid["algorithms"].items():
                variants = [
                    (
                        entry,
                        variant_key(entry["name"], entry),
                        frozenset([entry["code"]]) if "code" in entry else any_code,
                    )
                    for entry in entries
                ]
                problems = [problem for problem in grid["problems"] if problem["name"] == name]
                yield PlannedGrid(problems, variants, seeds, command["revision"])


def all_seeds(lists: Sequence[Sequence[int]]) -> range | set[int]:
    """Return the seeds that are in any of the lists. A range among them starts at 0."""
    if all(isinstance(seeds, range) for seeds in lists):
        return range(max(map(len, lists), default=0))
    return set().union(*lists)


def _runs_on_an_instance(grids: Iterable[PlannedGrid]) -> int:
    seeds: dict[Any, dict[frozenset[str], list[Sequence[int]]]] = defaultdict(dict)
    for grid in grids:
        for _, key, codes in grid.variants:
            versions = seeds[key, grid.revision]
            known = next((other for other in versions if other & codes), codes)
            versions.setdefault(known, []).append(grid.seeds)
    return sum(len(all_seeds(lists)) for versions in seeds.values() for lists in versions.values())


def planned_runs(commands: Iterable[Command]) -> int:
    """Return the number of distinct runs that the commands asked for, over all shards.

    Instances that are in the same grids are counted together, so no product is written out.
    """
    grids = [*planned_grids(commands)]
    memberships = defaultdict(list)
    for number, grid in enumerate(grids):
        for problem in grid.problems:
            memberships[problem["id"]].append(number)
    alike = Counter(map(tuple, memberships.values()))
    return sum(
        count * _runs_on_an_instance(grids[k] for k in numbers) for numbers, count in alike.items()
    )


def plan_digest(commands: Iterable[Command]) -> str:
    """Return a hash that is the same for folders whose commands asked for the same runs."""
    asked = {json.dumps([one["revision"], one["grids"]]) for one in commands if "grids" in one}
    return hashlib.sha256("".join(sorted(asked)).encode()).hexdigest()[:24]


def planned_solves(commands: Iterable[Command]) -> dict[str, dict[str, Any]]:
    """Return the keys that were set for each instance that was to be solved, by its id."""
    return {one["id"]: one["given"] for command in commands for one in command.get("solves", ())}
