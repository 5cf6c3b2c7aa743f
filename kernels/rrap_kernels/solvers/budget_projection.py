"""Project a design's rates onto the budget, so that they spend a cost limit exactly."""

import math

import numpy as np

from rrap_kernels.runtime.jit import kernel

# The share of the budget that may be left, and the width at which the shift's bracket has closed.
_NEAR_ENOUGH = 2e-14
_NARROWEST = 1e-15


@kernel
def project_onto_budget(
    quality: np.ndarray,
    slopes: np.ndarray,
    prices: np.ndarray,
    powers: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    budget: float,
    shifts: np.ndarray,
) -> None:
    """Shift each row of `quality`, in place, as far as the budget can pay for.

    The row becomes clip(quality + slopes × shift), with the largest shift at which Σ prices ×
    exp(powers × quality) is within the budget. `shifts` holds starting guesses, and is left holding
    the shifts that were used.
    """
    for k in range(len(quality)):
        below, above, shift = -1e6, 1e6, shifts[k]
        for _ in range(200):
            cost = growth = 0.0
            for j in range(len(powers)):
                free = quality[k, j] + slopes[k, j] * shift
                term = prices[k, j] * math.exp(powers[j] * min(max(free, low[j]), high[j]))
                cost += term
                if low[j] < free < high[j]:
                    growth += term * powers[j] * slopes[k, j]
            if cost <= budget:
                below = shift
            else:
                above = shift
            if budget * (1 - _NEAR_ENOUGH) <= cost <= budget or above - below < _NARROWEST * (
                1 + abs(shift)
            ):
                break
            # Newton's step on the logarithm of the cost, or bisection if that leaves the bracket.
            shift += math.log(budget * (1 - _NEAR_ENOUGH / 2) / cost) * cost / growth
            if not below < shift < above:
                shift = math.sinh((math.asinh(below) + math.asinh(above)) / 2)
        shifts[k] = below
        for j in range(len(powers)):
            quality[k, j] = min(max(quality[k, j] + slopes[k, j] * below, low[j]), high[j])
