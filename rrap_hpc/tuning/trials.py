"""Run the settings that a tuning method asks for, with the ordinary runner and store."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.groups import selected_names
from rrap_hpc.config.options import GRID_KEYS, read_seeds
from rrap_hpc.config.overrides import count_combinations, under
from rrap_hpc.config.sampling import intervals_in
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.messages import warn
from rrap_hpc.problems.checked_problem import is_resource
from rrap_hpc.runner.grid import DEFAULT_SEEDS, Grid
from rrap_hpc.runner.sweep import run_grid
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.results import Results
from rrap_hpc.study.study import Study
from rrap_hpc.tuning.factors import Scale, read_levels, read_scales
from rrap_hpc.tuning.options import StudyOptions
from rrap_hpc.tuning.responses import check_response, mean_over_problems, responses


class Trial(NamedTuple):
    """A request to run one setting once for each seed, on each problem.

    A parameter that is not given keeps its default, so `{}` is the untuned setting. `problem_ids`
    are among the runner's, and None stands for all of them.
    """

    parameters: Mapping[str, Any]
    seeds: Sequence[int]
    problem_ids: Collection[str] | None = None


def warn_of_unequal_evaluations(runs: pd.DataFrame, what: str) -> None:
    """Warn if one trial's runs have over 5% more evaluations, on average, than another's."""
    evaluations = runs.groupby("trial")["evaluations"].mean()
    if evaluations.max() > 1.05 * evaluations.min():
        warn(
            f"{what} get unequal numbers of evaluations, from {evaluations.min():,.0f} to "
            f"{evaluations.max():,.0f}, which favours the costlier. Set budget to make them equal."
        )


class TrialRunner:
    """What a method is handed: the algorithm, factors and problems, and a way to run trials.

    `seeds` are those that the user asked for, and `rounds` holds what each call of `run` has
    returned. `folder_for` names the results folder after the first round's grid. Nothing is
    written until that round has been checked.
    """

    folder: Path

    def __init__(
        self,
        keys: Mapping[str, Any],
        options: StudyOptions,
        command: dict[str, Any],
        folder_for: Callable[[Grid], Path],
    ) -> None:
        name, *others = selected_names(keys, "algorithm")
        fixed = {
            key: value
            for key, value in keys.items()
            if key.startswith("algorithm.") or key in ("budget", "time_budget", "samples")
        }
        if others or count_combinations(fixed) > 1 or intervals_in(fixed):
            raise InputError(
                "tune takes one algorithm, and sweeps only its factors and the problems."
            )
        if options.shard:
            raise InputError("a tuning study cannot be sharded.")
        self.keys, self.options = keys, options
        self._command, self._folder_for = command, folder_for
        self.algorithm = find_algorithm(name)
        self.seeds = read_seeds(keys.get("seeds", DEFAULT_SEEDS))
        self.backend = options.new_backend()
        self.failed_runs = 0
        self.rounds: list[pd.DataFrame] = []

    def levels(self) -> dict[str, list[Any]]:
        """Return the user's factors, each read as a list of levels."""
        return read_levels(self.keys, self.algorithm)

    def scales(self) -> dict[str, Scale]:
        """Return the user's factors, each read as a range of numbers."""
        return read_scales(self.keys, self.algorithm)

    def checked(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return all the parameters of a setting; raise InputError if the algorithm refuses it."""
        return self.algorithm.parameters("", under("algorithm", self.keys) | dict(parameters))

    @cached_property
    def default_grid(self) -> Grid:
        """The untuned setting on every problem. The confirmation needs it to be fit to run."""
        grid = self._grid([Trial({}, [0])])
        objectives = {instance.problem.objective for instance in grid.instances.values()}
        check_response(self.options.response, objectives)
        return grid

    @property
    def problem_ids(self) -> list[str]:
        return [*self.default_grid.instances]

    @property
    def maximise(self) -> bool:
        """Whether a larger response is a better one."""
        instances = self.default_grid.instances.values()
        return self.options.response == "value" and not any(
            is_resource(instance.problem.objective) for instance in instances
        )

    @property
    def feasible_share(self) -> float:
        """The share of the runs of all rounds that found a feasible design."""
        runs = pd.concat(self.rounds, keys=range(len(self.rounds)), names=["round"]).reset_index()
        is_new = runs["round"] == runs.groupby(["setting_id", "seed"])["round"].transform("min")
        return runs[is_new].groupby(["round", "trial", "seed"])["feasible"].mean().mean()

    def fresh_seeds(self, count: int) -> range:
        """Return seeds that lie above all those of the rounds so far."""
        first = max((int(runs["seed"].max()) + 1 for runs in self.rounds), default=0)
        return range(first, first + count)

    def run(self, trials: Sequence[Trial]) -> pd.DataFrame:
        """Run one round of trials, and return a row for each run, as `responses` describes.

        A run that is already stored is not made again, unless it failed. So a repeated command
        resumes, and a later round may include earlier runs at no cost.
        """
        if not trials:
            raise ValueError("a round needs at least one trial")
        grid, problem_ids = self._grid(trials), self.problem_ids
        if not self.rounds:
            self.folder = self._folder_for(grid)
        _leave_out_unasked_problems(grid, trials, problem_ids)
        runs = self._responses(grid, self.folder)
        self.rounds.append(runs)
        means = mean_over_problems(runs)
        if not self.keys.get("time_budget"):
            warn_of_unequal_evaluations(means, "the settings")
        if len(trials) > 1 and np.ptp(means["response"].to_numpy()) == 0:
            warn(
                "every run gave the same response, so the settings cannot be told apart. Try "
                "a smaller budget."
            )
        return runs

    def run_apart(self, trials: Sequence[Trial], out: Path) -> pd.DataFrame:
        """Run trials on every problem in another folder, as no round of the search."""
        folder = Folder(out)
        with folder.writing():
            for problem_id in self.problem_ids:
                if optimum := Folder(self.folder).optimum(problem_id):
                    folder.keep_optimum(problem_id, optimum)
        return self._responses(self._grid(trials), out)

    def _grid(self, trials: Sequence[Trial]) -> Grid:
        shared = {key: value for key, value in self.keys.items() if key.split(".")[0] in GRID_KEYS}
        return Grid(
            [
                shared
                | {f"algorithm.{name}": value for name, value in trial.parameters.items()}
                | {"seeds": [*trial.seeds]}
                for trial in trials
            ]
        )

    def _responses(self, grid: Grid, out: Path) -> pd.DataFrame:
        self.failed_runs += run_grid(grid, self.options, out, self._command, self.backend)
        return responses(Study(Results([out])), grid.blocks, self.options.response)


def _leave_out_unasked_problems(grid: Grid, trials: Sequence[Trial], known: list[str]) -> None:
    """Narrow each block of the grid, which has every problem, to the problems of its trial."""
    asked: set[str] = set()
    for block, trial in zip(grid.blocks, trials, strict=True):
        if trial.problem_ids is not None:
            if unknown_ids := {*trial.problem_ids} - {*known}:
                raise ValueError(unknown("problem id", unknown_ids.pop(), known))
            block.instances = [
                instance for instance in block.instances if instance.problem.id in trial.problem_ids
            ]
        if not block.instances:
            raise ValueError("a trial needs at least one problem")
        asked.update(instance.problem.id for instance in block.instances)
    grid.instances = {key: instance for key, instance in grid.instances.items() if key in asked}
