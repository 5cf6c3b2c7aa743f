"""Experimental designs, from pydoe."""

import itertools
import math

import numpy as np
import pydoe

from rrap_hpc import limits
from rrap_hpc.errors import InputError

_FACES = {"face_centred": "faced", "inscribed": "inscribed", "circumscribed": "circumscribed"}
_LARGEST_FACTORIAL = 200


def _fitted(array: np.ndarray, levels: list[int], balanced: bool) -> np.ndarray | None:
    """A column with more levels than its factor is folded onto them: evenly if they divide it."""
    free, chosen = dict(enumerate(array.max(axis=0) + 1)), {}
    for factor in sorted(range(len(levels)), key=lambda k: -levels[k]):
        usable = [
            k
            for k, size in free.items()
            if size >= levels[factor] and not (balanced and size % levels[factor])
        ]
        if not usable:
            return None
        chosen[factor] = min(usable, key=free.__getitem__)
        del free[chosen[factor]]
    return array[:, [chosen[k] for k in range(len(levels))]] % levels


def orthogonal_array(levels: list[int]) -> tuple[str, np.ndarray]:
    """The name and rows, levels from 0, of the smallest balanced array for factors with so many
    levels.

    If there is none, levels are repeated unevenly, which keeps the main effects orthogonal.
    """
    catalogue = {
        name: np.asarray(pydoe.get_orthogonal_array(name))
        for name in pydoe.list_orthogonal_arrays()
    }
    for balanced in (True, False):
        fits = {
            name if balanced else f"{name} with repeated levels": rows
            for name, array in catalogue.items()
            if (rows := _fitted(array - array.min(), levels, balanced)) is not None
        }
        if math.prod(levels) <= _LARGEST_FACTORIAL:
            fits = {"full factorial": np.array([*itertools.product(*map(range, levels))])} | fits
        if fits:
            return min(fits.items(), key=lambda fit: len(fit[1]))
    raise InputError(
        f"no orthogonal array fits factors with {levels} levels. Use at most 5 levels, or "
        "fewer factors."
    )


def surface_design(name: str, factors: int, centre_points: int) -> np.ndarray:
    """Coded points, with the centre points last."""
    limits.check(
        factors,
        limits.SURFACE_FACTORS,
        "factors for a response surface",
        "Screen them with Taguchi first.",
    )
    if name == "box_behnken":
        if factors < 3:
            raise InputError("a Box-Behnken design needs at least three factors.")
        points = pydoe.bbdesign(factors, center=1)
    elif factors == 1:
        points = np.array([[-1.0], [1.0], [-0.5], [0.5]])
    else:
        points = pydoe.ccdesign(factors, center=(1, 1), alpha="rotatable", face=_FACES[name])
    return np.vstack([points[np.abs(points).sum(axis=1) > 0], np.zeros((centre_points, factors))])
