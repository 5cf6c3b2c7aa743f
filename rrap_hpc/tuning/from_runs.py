"""Tune an algorithm: let a method search, then write down and confirm what it recommends."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rrap_hpc.config.names import placeholder
from rrap_hpc.config.overrides import under
from rrap_hpc.store.files import write_atomically
from rrap_hpc.store.results import Results
from rrap_hpc.study.comparison import LEVEL
from rrap_hpc.study.statistics import effect_interval, rank_test
from rrap_hpc.study.study import SUCCESS_GAP, TIMED_WARNING
from rrap_hpc.tuning.method import TuningMethod, TuningRecord
from rrap_hpc.tuning.responses import RULE, mean_over_problems
from rrap_hpc.tuning.result import Confirmation
from rrap_hpc.tuning.trials import Trial, TrialRunner, warn_of_unequal_evaluations


def _confirm(runner: TrialRunner, best: dict[str, Any], out: Path) -> TuningRecord:
    """Compare the best setting with the default on seeds that took no part in choosing it."""
    seeds = runner.fresh_seeds(runner.options.confirm_seeds)
    means = mean_over_problems(runner.run_apart([Trial(best, seeds), Trial({}, seeds)], out))
    if not runner.keys.get("time_budget"):
        warn_of_unequal_evaluations(means, "the tuned and default settings")
    score = -means["response"] if runner.maximise else means["response"]
    score = score.where(means["gap"] > SUCCESS_GAP, -np.inf)  # Successes tie.
    samples = [score[means["trial"] == k].to_numpy() for k in (0, 1)]
    p_value, effect = rank_test(*samples)
    direction = Confirmation.BETTER if effect > 0.5 else Confirmation.WORSE
    verdict = direction if p_value < LEVEL else Confirmation.NOT_SHOWN
    record: TuningRecord = {"verdict": verdict.value, "p_value": p_value, "a12": effect}
    record["a12_low"], record["a12_high"] = effect_interval(*samples)
    record |= {"seeds": len(seeds), "first_seed": seeds[0]}
    for name, (_, rows) in zip(("tuned", "default"), means.groupby("trial"), strict=True):
        record[f"{name}_median"] = rows["response"].median()
        record[f"{name}_evaluations"] = rows["evaluations"].mean()
    return record


def _write_algorithm_file(runner: TrialRunner, best: dict[str, Any]) -> Path:
    """Write tuned.yaml, which `run` takes as an algorithm, and return its path."""
    algorithm, out = runner.algorithm, runner.folder
    name = os.path.relpath(algorithm.path, out.resolve()) if algorithm.path else algorithm.name
    name = placeholder(algorithm.function) if algorithm.function else name
    parameters = runner.checked(best)
    stated = algorithm.given | under("algorithm", runner.keys) | best
    setting = {"name": name}
    if "label" not in parameters:
        label = f"tuned {algorithm.labelled(runner.keys).label or algorithm.name}"
        setting["label"] = label.replace("${", "\\${")
    setting |= {key: parameters[key] for key in stated if key in parameters}
    path = out / "tuned.yaml"
    write_atomically(path, yaml.safe_dump(setting, sort_keys=False, allow_unicode=True).encode())
    return path


def tune_algorithm(method: TuningMethod, runner: TrialRunner) -> TuningRecord:
    """Carry out a study, and return its record."""
    options = runner.options
    findings = method.search(runner, options)
    if not runner.rounds:
        raise ValueError(f"the method {options.method} recommends a setting, but has run none")
    algorithm_file = _write_algorithm_file(runner, findings.best)
    confirmation_folder = runner.folder / "confirmation"
    confirmation = _confirm(runner, findings.best, confirmation_folder)
    grid = runner.default_grid
    warnings = [line for instance in grid.instances.values() for line in instance.problem.warnings]
    warnings += Results([runner.folder, confirmation_folder]).unlisted.warnings(grid.plugin_ids())
    warnings += [TIMED_WARNING] if runner.keys.get("time_budget") else []
    return {
        "method": options.method,
        "algorithm": runner.algorithm.name,
        **({"design": findings.design} if findings.design else {}),
        "response": options.response,
        "goal": "maximise" if runner.maximise else "minimise",
        "rule": RULE,
        "best": findings.best,
        **findings.details,
        "confirmation": confirmation,
        "algorithm_file": str(algorithm_file),
        "warnings": [*dict.fromkeys(warnings)],
        "feasible_share": runner.feasible_share,
        "failed_runs": runner.failed_runs,
    }
