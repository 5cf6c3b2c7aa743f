"""Count the runs that the stored commands asked for, and that are not stored."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rrap_hpc.store.results import Results


class Completeness(NamedTuple):
    """The number of runs that were planned, and the number of those that are missing.

    `by_setting` has the number missing for each setting that has at least one run stored.
    """

    planned: int
    missing: int
    by_setting: dict[str, int]

    @property
    def warning(self) -> str:
        if not self.missing:
            return ""
        return (
            f"{self.missing:,} of the {self.planned:,} planned runs are missing, so these results "
            "are not final. Repeat the run command to finish them, or name every shard's folder."
        )


def _key(problem_id: str, algorithm: str, revision: int, settings: dict[str, Any]) -> str:
    of_method = {
        key: value
        for key, value in settings.items()
        if key.startswith("algorithm.") or key in ("budget", "time_budget", "samples")
    }
    return json.dumps([problem_id, algorithm, revision, of_method], sort_keys=True)


def _asked_for(command: dict[str, Any]) -> Iterator[tuple[str, set[str], Sequence[int]]]:
    """Yield the key of each setting that a command planned, its versions of code, and its seeds."""
    for grid in command.get("grids", ()):
        seeds = range(grid["seeds"]) if isinstance(grid["seeds"], int) else grid["seeds"]
        for problem in grid["problems"]:
            for variant in grid["algorithms"].get(problem["name"], ()):
                # Release 0.1 listed a command's plug-ins without saying which was which.
                codes = {variant["code"]} if "code" in variant else {"", *command["plugins"]}
                yield (
                    _key(problem["id"], variant["name"], command["revision"], variant),
                    codes,
                    seeds,
                )


def completeness(results: Results) -> Completeness:
    """Count the planned and the missing runs. A run that failed is stored, and so is not
    missing."""
    runs = results.runs
    stored: dict[str, dict[str, str]] = defaultdict(dict)
    for run in runs.drop_duplicates("setting_id").itertuples():
        key = _key(run.problem_id, run.algorithm, run.revision, json.loads(run.settings))
        stored[key][run.algorithm_id] = run.setting_id
    wanted: dict[str, list[Sequence[int]]] = defaultdict(list)
    for command in results.commands:
        for key, codes, seeds in _asked_for(command):
            found = [setting for code, setting in stored[key].items() if code in codes]
            lists = wanted[found[0] if found else f"{key} {sorted(codes)}"]
            if seeds not in lists:
                lists.append(seeds)
    rows, all_seeds = runs.groupby("setting_id").indices, runs["seed"].to_numpy()
    planned, missing = 0, {}
    for setting, lists in wanted.items():
        union = lists[0] if len(lists) == 1 and isinstance(lists[0], range) else set().union(*lists)
        done = all_seeds[rows[setting]].tolist() if setting in rows else []
        planned += len(union)
        missing[setting] = len(union) - sum(seed in union for seed in done)
    return Completeness(planned, sum(missing.values()), {key: missing.get(key, 0) for key in rows})
