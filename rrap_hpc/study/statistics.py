"""The statistics of a comparison. Smaller is better throughout, and infinity is the worst."""

import numpy as np
from scipy import stats

_RESAMPLES = 2_000


def median_interval(values: np.ndarray) -> tuple[float, float]:
    """Return the 95% percentile bootstrap interval of the median. Every call gives the same."""
    if len(values) < 2:
        return np.nan, np.nan
    if np.ptp(values) == 0:
        return values[0], values[0]
    batch = max(1, 10**6 // len(values))
    random = np.random.default_rng(0)
    result = stats.bootstrap(
        (values,), np.median, n_resamples=_RESAMPLES, batch=batch, method="percentile", rng=random
    )
    return result.confidence_interval.low, result.confidence_interval.high


def rank_test(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return the two-sided Mann-Whitney p-value, and Vargha and Delaney's A12.

    A12 is the chance that a run of `first` beats one of `second`, with a tie as half.
    """
    ranks = stats.rankdata(np.concatenate([first, second]))
    if np.ptp(ranks) == 0:
        return 1.0, 0.5
    result = stats.mannwhitneyu(ranks[: len(first)], ranks[len(first) :], alternative="two-sided")
    return float(result.pvalue), 1 - float(result.statistic) / (len(first) * len(second))


def effect_interval(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Return the 95% percentile bootstrap interval of A12. Every call gives the same."""
    ranks = stats.rankdata(np.concatenate([first, second]))
    if np.ptp(ranks) == 0:
        return 0.5, 0.5

    def effect(sample: np.ndarray, other: np.ndarray, axis: int) -> np.ndarray:
        wins = stats.mannwhitneyu(other, sample, axis=axis, method="asymptotic").statistic
        return wins / (len(first) * len(second))

    with np.errstate(all="ignore"):
        result = stats.bootstrap(
            np.split(ranks, [len(first)]),
            effect,
            n_resamples=_RESAMPLES,
            batch=max(1, 10**6 // len(ranks)),
            method="percentile",
            rng=np.random.default_rng(0),
        )
    return float(result.confidence_interval.low), float(result.confidence_interval.high)


def holm(p_values: list[float]) -> np.ndarray:
    """Return Holm's (1979) adjusted p-values.

    statsmodels has them too, but collects garbage at each call.
    """
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    scaled = np.take(p_values, order) * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def friedman(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the methods' mean ranks and the p-value of Friedman's test.

    `scores` has the shape (instances, methods). Two methods get the sign test.
    """
    ranks = stats.rankdata(scores, axis=1)
    decided = ranks[np.ptp(ranks, axis=1) > 0]
    if not len(decided):
        p_value = 1.0
    elif ranks.shape[1] == 2:
        p_value = stats.binomtest(int((decided[:, 0] == 1).sum()), len(decided)).pvalue
    else:
        p_value = stats.friedmanchisquare(*ranks.T).pvalue
    return ranks.mean(axis=0), float(p_value)
