"""Fit a sweep's terms to the scores of its settings, and say how sure each result is."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from rrap_hpc.study.effects.design import Design

Z_95 = 1.959964
_DRAWS = 1_000
_MOST_RIVALS = 300

# Scores are powers of ten, so a variance below this is rounding.
_LEAST_VARIANCE = 1e-16


class Estimate(NamedTuple):
    """Values with the ends of their 95% intervals, which are NaN if the noise is unknown."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Fit:
    """A least-squares fit of a design's terms to a score for each setting.

    `variances` are those of the scores, from their seeds, and have so many degrees of `freedom`.
    With none, the scatter about the fit stands in for them, if there is any.
    """

    def __init__(
        self, design: Design, scores: np.ndarray, variances: np.ndarray, freedom: int
    ) -> None:
        self.design, self._scores = design, scores
        self.coefficients = design.solver @ scores
        self._residuals = scores - design.matrix @ self.coefficients
        spare = len(scores) - len(self.coefficients)
        self._variances = np.maximum(variances, _LEAST_VARIANCE) if freedom else None
        of_seeds = variances if freedom else np.zeros(len(scores))
        scatter = self._residuals @ self._residuals / spare if spare else 0.0
        self._misfit = max(scatter - of_seeds.mean(), 0.0)
        # Over a full grid, what the terms miss cancels out of their estimates.
        noise = of_seeds + (0.0 if design.is_full_grid and freedom else self._misfit)
        self._covariance = design.solver * np.maximum(noise, _LEAST_VARIANCE) @ design.solver.T
        self._freedom = freedom or spare
        self.is_noise_known = bool(self._freedom)

    def _estimate(self, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> Estimate:
        unknown = np.full_like(value, np.nan)
        return (
            Estimate(value, low, high) if self.is_noise_known else Estimate(value, *[unknown] * 2)
        )

    def _by_term(self, squares: np.ndarray) -> np.ndarray:
        return np.add.reduceat(squares, [span.start for span in self.design.spans], axis=-1)

    @cached_property
    def _errors(self) -> np.ndarray:
        """(draws, coefficients): errors that the coefficients may have."""
        normal = np.random.default_rng(0).standard_normal((_DRAWS, len(self.coefficients)))
        values, vectors = np.linalg.eigh(self._covariance)
        return normal * np.sqrt(np.maximum(values, 0)) @ vectors.T

    @cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray]:
        """Each term's variance as it was fitted, and the part of that which noise alone gives."""
        return self._by_term(self.coefficients**2), self._by_term(np.diag(self._covariance))

    def shares(self) -> Estimate:
        """Return each term's share of the variance among the settings, with its noise taken out."""
        fitted, of_noise = self._squares
        rest = np.mean(self._residuals**2) + 1e4 * _LEAST_VARIANCE
        shares = np.maximum(fitted - of_noise, 0) / (fitted.sum() + rest)
        drawn = self._by_term((self.coefficients + self._errors) ** 2) - of_noise
        drawn = (drawn - of_noise) / np.maximum(drawn.sum(axis=1, keepdims=True) + rest, rest)
        low, high = np.quantile(drawn, [0.025, 0.975], axis=0).clip(0, 1)
        return self._estimate(shares, np.minimum(low, shares), np.maximum(high, shares))

    @property
    def unexplained_share(self) -> float:
        """The share of the variance that neither the terms nor the seeds' noise account for."""
        if self._variances is None or self._misfit < 3 * self._variances.mean():
            return 0.0
        return min(self._misfit, np.mean(self._residuals**2)) / self._scores.var()

    def p_values(self) -> np.ndarray:
        """Return, for each term, the p-value of Wald's test that it has no effect."""
        if not self.is_noise_known:
            return np.full(len(self.design.terms), np.nan)
        found = []
        for span in self.design.spans:
            effect = self.coefficients[span]
            statistic = effect @ np.linalg.solve(self._covariance[span, span], effect)
            found.append(scipy.special.fdtrc(len(effect), self._freedom, statistic / len(effect)))
        return np.array(found)

    def mean_at(self, codes: dict[str, np.ndarray]) -> Estimate:
        """Return the mean score at those levels of one or two factors, over all the others.

        In an ablation the others stay at their base levels, since no other combination was run.
        The interval is that of the difference from the mean of the whole sweep.
        """
        rows = np.zeros((len(next(iter(codes.values()))), len(self.coefficients)))
        codes = {key: np.full(len(rows), code) for key, code in self.design.base.items()} | codes
        for term, span in zip(self.design.terms, self.design.spans, strict=True):
            if all(factor.key in codes for factor in term.factors):
                rows[:, span] = term.at(*(codes[factor.key] for factor in term.factors))
        value = self.coefficients[0] + rows @ self.coefficients
        margin = Z_95 * np.sqrt((rows @ self._covariance * rows).sum(axis=1))
        return self._estimate(value, value - margin, value + margin)

    def leaders(self, count: int) -> tuple[np.ndarray, Estimate, np.ndarray]:
        """Return the best settings, the score to expect of each, and its chance to be the best.

        The lowest of many scores is partly luck. So each term is shrunk by the share of it that
        noise explains, and each setting's own score toward those terms (empirical Bayes).
        """
        fitted, of_noise = self._squares
        kept = np.ones(len(self.coefficients))
        for span, share in zip(self.design.spans, of_noise / (fitted + 1e-300), strict=True):
            kept[span] = max(1 - share, 0)
        if self._variances is None:
            trust, unexplained = np.zeros(len(self._residuals)), self._misfit
        else:
            trust = self._misfit / (self._misfit + self._variances)
            unexplained = trust * self._variances
        expected = self.design.matrix @ (kept * self.coefficients) + trust * self._residuals
        rivals = np.lexsort((self._scores, expected.round(9)))[:_MOST_RIVALS]
        own_errors = np.random.default_rng(1).standard_normal((_DRAWS, len(rivals)))
        own_errors *= np.sqrt(np.broadcast_to(unexplained, expected.shape)[rivals])
        # A term that was shrunk away may still be as large as its noise, so half of that stays.
        errors = self._errors * np.sqrt((1 + kept) / 2) @ self.design.matrix[rivals].T + own_errors
        wins = np.bincount((expected[rivals] + errors).argmin(axis=1), minlength=len(rivals))
        value, margin = expected[rivals[:count]], Z_95 * errors[:, :count].std(axis=0)
        chances = wins[:count] / _DRAWS * (1 if self.is_noise_known else np.nan)
        return rivals[:count], self._estimate(value, value - margin, value + margin), chances
