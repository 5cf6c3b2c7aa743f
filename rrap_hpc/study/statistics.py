"""The statistics of a comparison. Smaller is better throughout, and infinity is the worst."""

import functools
from enum import Enum

import numpy as np
from scipy import stats

LEVEL = 0.05

_RESAMPLES = 2_000
_MOST_SIGNS_ENUMERATED = 13


class Verdict(Enum):
    """The outcome of a test between two algorithms. The value is its text."""

    FIRST_IS_BETTER = "{first} is better"
    OTHER_IS_BETTER = "{other} is better"
    NO_DIFFERENCE = "no difference shown"
    TOO_FEW_SEEDS = "too few seeds"
    TOO_FEW_PROBLEMS = "too few problems"

    @property
    def score(self) -> int:
        """The first algorithm's score: 1 for a win, -1 for a loss, and otherwise 0."""
        return {Verdict.FIRST_IS_BETTER: 1, Verdict.OTHER_IS_BETTER: -1}.get(self, 0)

    def text(self, first: str, other: str) -> str:
        return self.value.format(first=first, other=other)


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
    values, places = np.unique(np.concatenate([first, second]), return_inverse=True)
    if len(values) == 1:
        return 1.0, 0.5
    return _rank_test(*(np.sort(one).tobytes() for one in np.split(places, [len(first)])))


@functools.lru_cache(maxsize=4096)
def _rank_test(*orders: bytes) -> tuple[float, float]:
    """Test two samples by their order alone, which recurs often among thousands of instances."""
    first, second = (np.frombuffer(order, np.intp) for order in orders)
    result = stats.mannwhitneyu(first, second, alternative="two-sided")
    return float(result.pvalue), 1 - float(result.statistic) / (len(first) * len(second))


def signed_rank_test(differences: np.ndarray) -> tuple[float, float, float]:
    """Return the rank sums of the positive and negative differences, and Wilcoxon's two-sided p.

    Zeros are dropped first. Given them, SciPy would approximate p however few differences remain.
    """
    differences = differences[differences != 0]
    if not len(differences):
        return 0.0, 0.0, 1.0
    signed = np.sign(differences) * stats.rankdata(np.abs(differences))
    if len(np.unique(np.abs(signed))) < len(signed) <= _MOST_SIGNS_ENUMERATED:
        # `wilcoxon` enumerates the signs of tied ranks too, but one at a time, for seconds.
        result = stats.permutation_test(
            (signed,), np.sum, permutation_type="samples", vectorized=True
        )
    else:
        result = stats.wilcoxon(signed)
    return signed[signed > 0].sum(), np.abs(signed[signed < 0]).sum(), float(result.pvalue)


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


def friedman_post_hoc(mean_ranks: np.ndarray, problems: int) -> np.ndarray:
    """Return the two-sided p-value of each pair's difference in mean rank (Demšar 2006).

    The pairs are in the order of `itertools.combinations`. Ties make the test conservative.
    """
    methods = len(mean_ranks)
    first, other = np.triu_indices(methods, 1)
    error = np.sqrt(methods * (methods + 1) / (6 * problems))
    return 2 * stats.norm.sf(np.abs(mean_ranks[first] - mean_ranks[other]) / error)
