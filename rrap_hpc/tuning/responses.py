"""Turn stored runs into the response of a tuning study."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.measures import MEASURES, is_chance
from rrap_hpc.problems.checked_problem import gap_of, is_resource, value_of
from rrap_hpc.runner.grid import Block
from rrap_hpc.study.study import Study
from rrap_hpc.tuning.method import TuningRecord

RULE = (
    "Problems are averaged. A run that fails or finds nothing feasible counts as twice the "
    "unreliability or cost, or half the MTTF, of the worst feasible run on its problem."
)

# A floor on the gap: the optimum is known no more closely, and a logarithm needs more than 0.
SMALLEST_GAP = 1e-9

_MEASURES = ["response", "signal", "gap", "evaluations", "feasible"]
_TITLES = {
    "gap": "gap to the optimum",
    "log_gap": "log10 gap",
    "log_unreliability": "log10 unreliability",
}


def response_title(record: TuningRecord) -> str:
    """Return what an axis calls a study's response. A table's column keeps its own name."""
    name: str = record["response"]
    return _TITLES.get(name, name) if "algorithm" in record else name


def check_response(name: str, objectives: set[str]) -> None:
    """Refuse a response that the problems' objectives do not have, or cannot be averaged in."""
    for other in itertools.filterfalse(is_chance, sorted(objectives)):
        what = f"an {MEASURES[other].title}" if other in MEASURES else f"a {other}"
        what = "a front" if "," in other else what
        if name == "log_unreliability":
            raise InputError(f"{what} has no unreliability; use response=gap.")
        if len(objectives) > 1 and name == "value":
            raise InputError(f"{what} cannot be averaged with another; use response=gap.")


def responses(study: Study, blocks: Sequence[Block], name: str) -> pd.DataFrame:
    """Return a row for each run of these blocks, one block to a trial, with the named response.

    The columns `trial` (the block's position), `problem_id`, `setting_id` and `seed` say which run
    it is. The measures are `response`, `signal` (the response before any logarithm), `gap`,
    `evaluations` and `feasible`. A run with no feasible design is scored as `RULE` says, against
    the other runs of these blocks. So is any gap, where the problem has no stored optimum.
    """
    wanted = pd.DataFrame(
        [
            (k, setting.id, seed)
            for k, block in enumerate(blocks)
            for setting in block.settings()
            for seed in block.seeds
        ],
        columns=["trial", "setting_id", "seed"],
    )
    runs = wanted.merge(study.all_runs, on=["setting_id", "seed"])
    by_problem = runs.groupby("problem_id")["loss"]
    worst = by_problem.transform("max")
    if worst.isna().any():
        problem = runs["problem"][worst.isna()].iloc[0]
        raise InputError(
            f"no run found a feasible design of {problem}, so there is nothing to tune."
        )
    ceiling = np.where(runs["objective"].map(is_resource), np.inf, 1.0)
    loss = runs["loss"].fillna((2 * worst).clip(upper=ceiling).where(worst >= 0, worst / 2))
    optimum = runs["problem_id"].map(study.optima["loss"]).fillna(by_problem.transform("min"))
    gap = gap_of(loss, optimum).clip(lower=SMALLEST_GAP)
    value = value_of(loss, runs["objective"].iloc[0])
    signal = {"value": value, "log_unreliability": loss.clip(lower=1e-300)}.get(name, gap)
    response = np.log10(signal) if name in ("log_gap", "log_unreliability") else signal
    runs = runs.assign(signal=signal, response=response, gap=gap)
    return runs[["trial", "problem_id", "setting_id", "seed", *_MEASURES]]


def mean_over_problems(runs: pd.DataFrame) -> pd.DataFrame:
    """Average the measures of `responses` over the problems, to a row for each trial and seed."""
    return runs.groupby(["trial", "seed"], as_index=False)[_MEASURES].mean()
