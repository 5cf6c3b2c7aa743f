"""The terms that a sweep's settings can tell apart: a main effect for each factor, and pairs.

Each term has a basis that is orthonormal over the swept levels, as in functional ANOVA. The sum of
its squared coefficients is then the variance that it causes, even if the sweep is unfinished.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

# A factor with more numeric levels than this is taken as a sample from a range. So is one with
# more than the second, if nearly every setting has a level of its own.
_MOST_GRID_LEVELS, _MOST_UNREPEATED_LEVELS = 10, 4
_MOST_DEGREE, _MOST_DEGREE_IN_A_PAIR = 6, 4
_MOST_COLUMNS = 600

# Of a term's columns, this much must be left once the earlier terms are taken out of them. A main
# effect only has to be told apart; a pair is left out if it would blur the main effects.
_LEAST_OF_A_MAIN_EFFECT, _LEAST_OF_A_PAIR = 1e-6, 0.2


class Factor(NamedTuple):
    """A swept key.

    Attributes:
        key: Its whole name, such as `algorithm.population`.
        levels: Its values, in order.
        codes: For each setting, the place of its value among the levels.
        weights: The share that each level has in an average over the sweep.
        basis: (levels, columns): contrasts. The first are polynomials of rising degree in the
            numeric levels, and any other level has one of its own.
        is_sampled: Whether its numbers are a sample from a range, as opposed to a list.
    """

    key: str
    levels: list[Any]
    codes: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    is_sampled: bool

    @property
    def is_numeric(self) -> bool:
        return self.is_sampled or all(map(_is_number, self.levels))


class Term(NamedTuple):
    """The effect of one factor or of a pair, with so many columns of each factor's basis."""

    factors: tuple[Factor, ...]
    sizes: tuple[int, ...]

    def at(self, *codes: np.ndarray) -> np.ndarray:
        """Return the term's columns, with a row for each of those levels or pairs of levels."""
        first, *others = (
            factor.basis[levels, :size]
            for factor, levels, size in zip(self.factors, codes, self.sizes, strict=True)
        )
        if not others:
            return first
        return (first[:, :, None] * others[0][:, None, :]).reshape(len(first), -1)

    @property
    def columns(self) -> np.ndarray:
        return self.at(*(factor.codes for factor in self.factors))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _factor(key: str, values: Sequence[Any], most_degree: int, is_alone: bool) -> Factor:
    """Make a factor from the value that each setting has."""
    levels = sorted(set(values), key=lambda one: (0, one) if _is_number(one) else (1, str(one)))
    place = {level: k for k, level in enumerate(levels)}
    codes = np.array([place[value] for value in values])
    numbers = sum(map(_is_number, levels))
    is_unrepeated = not is_alone and numbers > max(_MOST_UNREPEATED_LEVELS, 0.7 * len(values))
    is_sampled = numbers > _MOST_GRID_LEVELS or is_unrepeated
    counts = np.bincount(codes) if is_sampled else np.ones(len(levels))
    weights = counts / counts.sum()
    # By rank, so that a log scale and a linear one are served alike.
    ranks = np.where(np.arange(len(levels)) < numbers, 2 * weights.cumsum() - weights - 1, 0)
    degree = min(most_degree if is_sampled else numbers, max(numbers - 1, 0))
    others = np.arange(len(levels))[:, None] == np.arange(max(numbers, 1), len(levels))
    raw = np.column_stack([np.polynomial.legendre.legvander(ranks, degree), others])
    root = np.sqrt(weights)[:, None]
    basis = np.linalg.qr(root * raw)[0][:, 1:] / root
    return Factor(key, levels, codes, weights, basis, is_sampled)


class Design:
    """The terms that some settings allow.

    Attributes:
        terms, spans: The terms, and their columns in the `matrix`. Column 0 is the mean.
        solver: The matrix that takes a value for each setting to its least-squares coefficients.
        confounded: The keys whose effects cannot be told apart, since they change together. The
            first of them have terms, which hold the effects of all.
        unseen_pairs: How many pairs have no term, for want of settings.
        is_full_grid: Whether every combination of the levels is there.
        base: In an ablation, the level of each key in the setting from which every other differs
            in one key. Otherwise it is empty.
    """

    def __init__(self, values: Mapping[str, Sequence[Any]]) -> None:
        count = len(next(iter(values.values())))
        degree = min(max(count // (4 * len(values)), 1), _MOST_DEGREE)
        is_alone = len(values) == 1
        self.factors = [_factor(key, column, degree, is_alone) for key, column in values.items()]
        self.is_full_grid = count == math.prod(len(factor.levels) for factor in self.factors)
        usual = {one.key: np.bincount(one.codes).argmax() for one in self.factors}
        changes = np.sum([one.codes != usual[one.key] for one in self.factors], axis=0)
        self.base = usual if changes.max() == 1 and not is_alone else {}
        self.terms: list[Term] = []
        self._spanned = np.full((count, 1), count**-0.5)
        is_added = [self._add_main_effect(factor) for factor in self.factors]
        self.confounded = [] if all(is_added) else self._confounded()
        told_apart = [one for one in self.factors if one.key not in self.confounded]
        pairs = [*itertools.combinations(told_apart, 2)]
        is_sampled = any(factor.is_sampled for factor in self.factors)
        self._add_pairs(pairs, min(count // 2 if is_sampled else count, _MOST_COLUMNS))
        self.unseen_pairs = sum(is_added) + len(pairs) - len(self.terms)
        blocks = [np.ones((count, 1)), *(term.columns for term in self.terms)]
        ends = np.cumsum([block.shape[1] for block in blocks]).tolist()
        self.spans = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.matrix = np.hstack(blocks)
        self.solver = np.linalg.solve(self.matrix.T @ self.matrix, self.matrix.T)

    def _add(self, term: Term, least: float) -> bool:
        """Add a term, unless too little of it is left beside those that are there already."""
        columns = term.columns
        left = columns - self._spanned @ (self._spanned.T @ columns)
        directions, lengths, _ = np.linalg.svd(left, full_matrices=False)
        if len(lengths) < columns.shape[1] or lengths.min() < least * len(columns) ** 0.5:
            return False
        self._spanned = np.hstack([self._spanned, directions])
        self.terms.append(term)
        return True

    def _add_main_effect(self, factor: Factor) -> bool:
        whole = factor.basis.shape[1]
        sizes = range(whole, 0, -1) if factor.is_sampled else [whole]
        return any(self._add(Term((factor,), (size,)), _LEAST_OF_A_MAIN_EFFECT) for size in sizes)

    def _confounded(self) -> list[str]:
        blocks = {factor.key: factor.basis[factor.codes] for factor in self.factors}
        blocks |= {term.factors[0].key: term.columns for term in self.terms}

        def rank(without: str = "") -> int:
            others = [block for key, block in blocks.items() if key != without]
            return int(np.linalg.matrix_rank(np.hstack([self._spanned[:, :1], *others]), 1e-6))

        whole = rank()
        return [key for key, block in blocks.items() if rank(key) + block.shape[1] > whole]

    def _add_pairs(self, pairs: list[tuple[Factor, Factor]], most_columns: int) -> None:
        """Give all pairs the highest degree that there is room for, or less where they need it."""

        def sizes(pair: tuple[Factor, ...], degree: int) -> tuple[int, ...]:
            widths = [(one.basis.shape[1], one.is_numeric) for one in pair]
            return tuple(
                min(width, degree) if is_numeric else width for width, is_numeric in widths
            )

        room = most_columns - self._spanned.shape[1]
        degrees = [
            degree
            for degree in range(_MOST_DEGREE_IN_A_PAIR, 1, -1)
            if sum(math.prod(sizes(pair, degree)) for pair in pairs) <= room
        ]
        for pair in pairs:
            for shape in dict.fromkeys(sizes(pair, degree) for degree in [*degrees, 1]):
                fits = self._spanned.shape[1] + math.prod(shape) <= most_columns
                if fits and self._add(Term(pair, shape), _LEAST_OF_A_PAIR):
                    break
