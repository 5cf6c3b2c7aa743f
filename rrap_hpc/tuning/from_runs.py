"""Run a designed study with the ordinary runner, and check its recommendation."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import yaml
from pydantic import Field

from rrap_hpc.config.algorithms import Algorithm, find_algorithm
from rrap_hpc.config.groups import selected_names
from rrap_hpc.config.names import placeholder
from rrap_hpc.config.options import GRID_KEYS, RunOptions, read_seeds
from rrap_hpc.config.overrides import count_combinations, under
from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.problems.checked_problem import is_resource
from rrap_hpc.runner.grid import DEFAULT_SEEDS, Grid
from rrap_hpc.runner.sweep import run_grid
from rrap_hpc.store.files import write_atomically
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.results import Results
from rrap_hpc.study.comparison import LEVEL
from rrap_hpc.study.statistics import effect_interval, rank_test
from rrap_hpc.study.study import SUCCESS_GAP, Study
from rrap_hpc.tuning.factors import read_levels, read_scales
from rrap_hpc.tuning.methods.taguchi import analyse_taguchi
from rrap_hpc.tuning.plans import orthogonal_array, surface_design
from rrap_hpc.tuning.responses import RULE, check_response, observations
from rrap_hpc.tuning.result import Verdict
from rrap_hpc.tuning.surface import analyse_surface, check_estimable


class StudyOptions(RunOptions):
    method: Literal["taguchi", "rsm"]
    design: Literal["face_centred", "inscribed", "circumscribed", "box_behnken"] | None = None
    centre_points: Annotated[int, Field(ge=1, le=100)] = 4
    response: Literal["gap", "log_gap", "log_unreliability", "value"] = "gap"
    by: Literal["snr", "mean"] = "snr"
    confirm_seeds: Annotated[int, Field(ge=5, le=100_000)] = 30


def _warn_if_unequal(evaluations: pd.Series, what: str) -> None:
    if evaluations.max() > 1.05 * evaluations.min():
        warn(
            f"{what} get unequal numbers of evaluations, from {evaluations.min():,.0f} to "
            f"{evaluations.max():,.0f}, which favours the costlier. Set budget to make them equal."
        )


class TuningStudy:
    """The points of a study and their grid, all checked before anything runs."""

    def __init__(self, keys: Mapping[str, Any], options: StudyOptions) -> None:
        self.options = options
        self.keys = {key: value for key, value in keys.items() if key.split(".")[0] in GRID_KEYS}
        name, *others = selected_names(keys, "algorithm")
        fixed = {
            key: value
            for key, value in self.keys.items()
            if key.startswith(("algorithm.", "budget", "samples"))
        }
        if others or count_combinations(fixed) > 1:
            raise InputError(
                "tune takes one algorithm, and sweeps only its factors and the problems."
            )
        if options.shard:
            raise InputError("a tuning study cannot be sharded.")
        self.algorithm: Algorithm = find_algorithm(name)
        seeds = read_seeds(keys.get("seeds", DEFAULT_SEEDS))
        if options.method == "taguchi":
            self._plan_array(keys)
            own_seeds = [[*seeds]] * len(self.points)
        else:
            self._plan_surface(keys)
            # Seeds of their own make the points independent, and centre points true replicates.
            own_seeds = [
                [seed + k * (max(seeds) + 1) for seed in seeds] for k in range(len(self.points))
            ]
        self.first_fresh_seed = max(own_seeds[-1]) + 1
        self.grid = self._grid(self.points, own_seeds)
        self._grid([{}], [[0]])  # The default must be fit to confirm against.
        objectives = {one.problem.objective for one in self.grid.instances.values()}
        check_response(options.response, objectives)
        self.maximise = options.response == "value" and not any(map(is_resource, objectives))

    def _plan_array(self, keys: Mapping[str, Any]) -> None:
        if self.options.design:
            raise InputError(
                "design chooses among response-surface designs; method=taguchi picks its own array."
            )
        levels = read_levels(keys, self.algorithm)
        self.design, array = orthogonal_array([*map(len, levels.values())])
        self.points = [
            {name: levels[name][k] for name, k in zip(levels, row, strict=True)} for row in array
        ]

    def _plan_surface(self, keys: Mapping[str, Any]) -> None:
        self.scales = read_scales(keys, self.algorithm)
        self.design = self.options.design or "face_centred"
        self.points = [
            {
                name: scale.setting(at)
                for (name, scale), at in zip(self.scales.items(), row, strict=True)
            }
            for row in surface_design(self.design, len(self.scales), self.options.centre_points)
        ]
        for point in self.points:
            try:
                self.algorithm.parameters("", under("algorithm", keys) | point)
            except InputError as error:
                raise InputError(
                    f"the {self.design} design has the point {point}, which cannot run. {error}"
                ) from None
        coded = [
            [scale.coded(point[name]) for name, scale in self.scales.items()]
            for point in self.points
        ]
        check_estimable(np.array(coded), [*self.scales])

    def _grid(self, points: Sequence[dict[str, Any]], seeds: Sequence[list[int]]) -> Grid:
        return Grid(
            [
                self.keys
                | {f"algorithm.{name}": value for name, value in point.items()}
                | {"seeds": own}
                for point, own in zip(points, seeds, strict=True)
            ]
        )

    def _observe(self, grid: Grid, out: Path, command: dict[str, Any]) -> tuple[pd.DataFrame, int]:
        failed = run_grid(grid, self.options, out, command)
        study = Study(Results([out]))
        return observations(study, grid.blocks, self.options.response), failed

    def _analyse(self, observed: pd.DataFrame) -> dict[str, Any]:
        factors = pd.DataFrame([self.points[k] for k in observed["point"]], dtype=object)
        response = observed["response"].to_numpy()
        maximise = self.maximise
        if np.ptp(response) == 0:
            warn(
                "every run gave the same response, so the settings cannot be told apart. Try "
                "a smaller budget."
            )
        if self.options.method == "taguchi":
            return analyse_taguchi(
                factors, response, observed["signal"].to_numpy(), maximise, self.options.by
            )
        ranges = np.array([(scale.low, scale.high) for scale in self.scales.values()]).T
        return analyse_surface(factors.to_numpy(float), self.scales, ranges, response, maximise)

    def _confirm(
        self, best: dict[str, Any], out: Path, command: dict[str, Any]
    ) -> tuple[dict[str, Any], int]:
        seeds = [*range(self.first_fresh_seed, self.first_fresh_seed + self.options.confirm_seeds)]
        folder = Folder(out / "confirmation")
        with folder.writing():
            for key in self.grid.instances:
                if optimum := Folder(out).optimum(key):
                    folder.keep_optimum(key, optimum)
        observed, failed = self._observe(
            self._grid([best, {}], [seeds, seeds]), folder.path, command
        )
        _warn_if_unequal(
            observed.groupby("point")["evaluations"].mean(), "the tuned and default settings"
        )
        score = -observed["response"] if self.maximise else observed["response"]
        score = score.where(observed["gap"] > SUCCESS_GAP, -np.inf)  # Successes tie.
        samples = [score[observed["point"] == k].to_numpy() for k in (0, 1)]
        p_value, effect = rank_test(*samples)
        direction = Verdict.BETTER if effect > 0.5 else Verdict.WORSE
        verdict = direction if p_value < LEVEL else Verdict.NOT_SHOWN
        record: dict[str, Any] = {"verdict": verdict.value, "p_value": p_value, "a12": effect}
        record["a12_low"], record["a12_high"] = effect_interval(*samples)
        record |= {"seeds": len(seeds), "first_seed": seeds[0]}
        for k, name in enumerate(("tuned", "default")):
            own = observed[observed["point"] == k]
            record |= {
                f"{name}_median": own["response"].median(),
                f"{name}_evaluations": own["evaluations"].mean(),
            }
        return record, failed

    def _write_setting(self, best: dict[str, Any], out: Path) -> Path:
        algorithm, path = self.algorithm, out / "tuned.yaml"
        name = os.path.relpath(algorithm.path, out.resolve()) if algorithm.path else algorithm.name
        name = placeholder(algorithm.function) if algorithm.function else name
        chosen = under("algorithm", self.keys) | best
        parameters = algorithm.parameters("", chosen)
        setting = {"name": name} | {key: parameters[key] for key in algorithm.given | chosen}
        write_atomically(
            path, yaml.safe_dump(setting, sort_keys=False, allow_unicode=True).encode()
        )
        return path

    def run(self, out: Path, command: dict[str, Any]) -> dict[str, Any]:
        observed, failed = self._observe(self.grid, out, command)
        _warn_if_unequal(observed.groupby("point")["evaluations"].mean(), "the settings")
        analysis = self._analyse(observed)
        file = self._write_setting(analysis["best"], out)
        confirmation, failed_later = self._confirm(analysis["best"], out, command)
        warnings = [line for one in self.grid.instances.values() for line in one.problem.warnings]
        warnings += Results([out, out / "confirmation"]).unlisted.warnings(self.grid.plugin_ids())
        return {
            "method": self.options.method,
            "algorithm": self.algorithm.name,
            "design": self.design,
            "response": self.options.response,
            "goal": "maximise" if self.maximise else "minimise",
            "rule": RULE,
            **analysis,
            "confirmation": confirmation,
            "algorithm_file": str(file),
            "warnings": [*dict.fromkeys(warnings)],
            "feasible_share": observed["feasible"].mean(),
            "failed_runs": failed + failed_later,
        }
