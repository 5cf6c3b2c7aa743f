"""The distributions of sums of independent counts, such as numbers of failed parts. Only positive
terms are added, so small chances stay precise."""

from typing import NamedTuple

import numpy as np


class Count(NamedTuple):
    """The distribution of a count, such as the number of failed parts.

    `exactly[j]` is the chance that the count is j, and `above[j]` the chance that it is more, for
    the first few j. Further axes hold separate cases.
    """

    exactly: np.ndarray
    above: np.ndarray

    def cases(self, which: np.ndarray) -> "Count":
        """Return the distributions of the cases numbered in `which`, along the second axis."""
        return Count(self.exactly.take(which, axis=1), self.above.take(which, axis=1))

    def plus(self, other: "Count") -> "Count":
        """Return the distribution of the sum of this count and an independent one."""
        none = self.exactly[0]
        exactly, above = none * other.exactly, self.above + none * other.above
        for j, chance in enumerate(self.exactly[1:], 1):
            exactly[j:] += chance * other.exactly[: len(exactly) - j]
            above[j:] += chance * other.above[: len(above) - j]
        return Count(exactly, above)

    def repeated(self, times: int) -> "Count":
        """Return the distribution of the sum of `times` independent copies of this count."""
        if times == 1:
            return self
        half = self.repeated(times // 2)
        return half.plus(half).plus(self) if times % 2 else half.plus(half)
