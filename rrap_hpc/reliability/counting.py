"""Sums of independent counts. Every term is positive, so small chances keep their digits."""

from typing import NamedTuple

import numpy as np


class Count(NamedTuple):
    """exactly[j] and above[j] are the chances that a count is j, and that it is more, for the
    first few j. Further axes are separate cases."""

    exactly: np.ndarray
    above: np.ndarray

    def cases(self, which: np.ndarray) -> "Count":
        """Along the second axis."""
        return Count(self.exactly.take(which, axis=1), self.above.take(which, axis=1))

    def plus(self, other: "Count") -> "Count":
        none = self.exactly[0]
        exactly, above = none * other.exactly, self.above + none * other.above
        for j, chance in enumerate(self.exactly[1:], 1):
            exactly[j:] += chance * other.exactly[: len(exactly) - j]
            above[j:] += chance * other.above[: len(above) - j]
        return Count(exactly, above)

    def repeated(self, times: int) -> "Count":
        """The sum of so many independent copies."""
        if times == 1:
            return self
        half = self.repeated(times // 2)
        return half.plus(half).plus(self) if times % 2 else half.plus(half)
