"""Check the values of runs that were made elsewhere against each instance's optimum."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from rrap_hpc.messages import counted
from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import gap_of, value_of


def _least_possible(optimum: pd.Series, answer: Answer | None) -> float:
    """Return a loss that no design is below, as far as that is proven."""
    if optimum["status"] in ("optimal", "infeasible"):
        return optimum["loss"] if optimum["status"] == "optimal" else math.inf
    bound = answer.bound if answer else None
    return -math.inf if bound is None or bound > optimum["loss"] else bound


def _impossible(runs: pd.DataFrame, least: float, status: str) -> str:
    first = runs.loc[runs["loss"].idxmin()]
    claim = "the proof that no design is feasible"
    if least < math.inf:
        kind = "optimum" if status == "optimal" else "bound"
        claim = f"the proven {kind}, {value_of(least, first['objective']):.12g}"
    return (
        f"{first['place']}: {first['algorithm']} has {first['value']:.15g} on {first['problem']}, "
        f"which beats {claim}, by more than its rounding ({counted(len(runs), 'such run')}). That "
        "run's design is infeasible, or was valued on another model. The optimum stands, and the "
        "run counts as reaching it."
    )


def check_outside_runs(
    runs: pd.DataFrame, optima: pd.DataFrame, answers: Mapping[str, Answer], success_gap: float
) -> Iterator[str]:
    """Yield warnings on outside values that are too good or too coarse.

    An outside run that is possible, and beats a best known design by more than its rounding, takes
    that design's place in `optima`. It never changes what is proven.
    """
    coarse = 0
    for key, group in runs[runs["feasible"]].groupby("problem_id", sort=False):
        optimum, worst = optima.loc[key], group["loss"] + group["rounding"]
        least = _least_possible(optimum, answers.get(key))
        is_impossible = worst + 1e-9 * worst.abs() + 1e-15 < least
        if is_impossible.any():
            yield _impossible(group[is_impossible], least, optimum["status"])
        better = group["loss"][~is_impossible & ~(worst >= optimum["loss"])]
        if optimum["status"] == "best_found" and len(better):
            optima.loc[key, "loss"] = max(better.min(), least)
        may_succeed = group["loss"] - group["rounding"] <= optimum["loss"]
        coarse += (may_succeed & (gap_of(group["loss"], optimum["loss"]) > success_gap)).sum()
    if coarse:
        yield (
            f"Of the runs made elsewhere, {coarse:,} fall short of the optimum by less than their "
            "rounding, and count as missing it. Give their values with more digits."
        )
