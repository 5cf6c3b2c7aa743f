"""A study of many instances at a glance."""

import numpy as np
import pandas as pd
from scipy import stats

from rrap_hpc.analysis.comparison import LEVEL
from rrap_hpc.analysis.study import Study
from rrap_hpc.problems.problem import HYPERVOLUME, gap_of

FEWEST_INSTANCES = 5
TARGETS = np.logspace(-6, 0, 13)


def targets_reached(study: Study) -> tuple[np.ndarray, dict[str, np.ndarray], int]:
    """Counts of evaluations, each method's share of the targets by then, and how many instances
    that is over: those with an optimum that every method ran. The study needs the runs' traces."""
    runs = study.labelled_runs()
    runs = runs[
        (runs["objective"] != HYPERVOLUME) & runs["problem_id"].map(study.optima["loss"]).notna()
    ]
    runs = runs[runs.groupby("instance")["method"].transform("nunique") == runs["method"].nunique()]
    counts = np.geomspace(10, max(runs["evaluations"].max(), 100), 120) if len(runs) else np.ones(0)
    optimum = study.optima["loss"].to_dict()
    shares: dict[str, np.ndarray] = {}
    weights = (
        1
        / runs.groupby(["method", "instance"])["seed"].transform("size")
        / runs["instance"].nunique()
    )
    for run, weight in zip(runs.itertuples(), weights, strict=True):
        gaps = np.append(np.inf, gap_of(run.trace_loss, optimum[run.problem_id]))
        reached = 1 - TARGETS.searchsorted(gaps) / len(TARGETS)
        own = shares.setdefault(run.method, np.zeros(len(counts)))
        own += weight * reached[np.searchsorted(run.trace_evaluations, counts + 1e-6, "right")]
    return counts, shares, runs["instance"].nunique()


def nemenyi_difference(methods: int, instances: int) -> float:
    """Mean ranks that are further apart than this differ at the usual level."""
    spread = stats.studentized_range.ppf(1 - LEVEL, methods, np.inf)
    return float(spread * np.sqrt(methods * (methods + 1) / (12 * instances)))


def wins_ties_losses(pairs: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """On how many instances each row's algorithm is shown better than each column's, not shown to
    differ, and shown worse."""
    counts = np.zeros((len(methods), len(methods), 3), int)
    for pair in pairs.itertuples():
        first, second = methods.index(pair.algorithm), methods.index(pair.other)
        outcome = 1 if not pair.verdict.endswith("is better") else 0 if pair.a12 > 0.5 else 2
        counts[first, second, outcome] += 1
        counts[second, first, 2 - outcome] += 1
    cells = np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1)
    texts = [[" / ".join(map(str, cell)) if cell.any() else None for cell in row] for row in cells]
    table = pd.DataFrame(texts, columns=[*(f"against {name}" for name in methods), "in all"])
    return pd.concat([pd.DataFrame({"algorithm": methods}), table], axis=1)
