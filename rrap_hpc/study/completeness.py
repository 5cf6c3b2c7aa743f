"""Count the runs that the stored commands asked for, and that are not stored."""

import itertools
import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from rrap_hpc.store.plan import all_seeds, variant_key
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


def completeness(results: Results) -> Completeness:
    """Count the planned and the missing runs. A run that failed is stored, and so is not
    missing."""
    runs = results.runs
    stored: dict[Any, dict[str, str]] = defaultdict(dict)
    firsts = runs.drop_duplicates("setting_id")
    for run in firsts[
        ["setting_id", "problem_id", "algorithm", "algorithm_id", "revision", "settings"]
    ].itertuples():
        variant = variant_key(run.algorithm, json.loads(run.settings))
        stored[run.problem_id, run.revision, variant][run.algorithm_id] = run.setting_id
    wanted: dict[Any, list[Sequence[int]]] = defaultdict(list)
    for grid in results.grids:
        for problem, (_, variant, codes) in itertools.product(grid.problems, grid.variants):
            key = problem["id"], grid.revision, variant
            found = (setting for code, setting in stored.get(key, {}).items() if code in codes)
            wanted[next(found, (key, codes))].append(grid.seeds)
    rows, seeds = runs.groupby("setting_id").indices, runs["seed"].to_numpy()
    planned, missing = 0, {}
    for setting, lists in wanted.items():
        union = all_seeds(lists)
        done = seeds[rows[setting]].tolist() if setting in rows else []
        planned += len(union)
        missing[setting] = len(union) - sum(seed in union for seed in done)
    return Completeness(planned, sum(missing.values()), {key: missing.get(key, 0) for key in rows})
