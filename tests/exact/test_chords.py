"""A series with several scenarios, against every design."""

import itertools
import math

import numpy as np
import pytest

from rrap_hpc.exact.catalogue.chords import least_use_by_chords, solve_by_chords
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_against_every_design(seed):
    rng = np.random.default_rng(seed)
    usage = rng.integers(1, 6, (20, 1 + seed % 2)) if seed % 3 else rng.uniform(1, 6, (20, 2))
    fails = rng.random((20, 3)).round(1 + seed % 4) * 10.0 ** -(seed % 5)
    fails = np.sort(fails, axis=1) if seed % 2 else fails
    weights, capacity = rng.dirichlet(np.ones(3)), np.full(usage.shape[1], 15.0)
    groups = Groups.of(np.arange(0, 21, 4), usage.astype(float), capacity).pruned(fails)
    designs = np.array([*itertools.product(range(4), repeat=5)]) + np.arange(0, 20, 4)
    designs = designs[(usage[designs].sum(axis=1) <= capacity).all(axis=1)]
    if not len(designs):
        return
    losses = (1 - (1 - fails[designs]).prod(axis=1)) @ weights
    least = losses.min()

    def solved(ceiling):
        start = Outcome(None, ceiling, -math.inf)
        return solve_by_chords(
            groups, fails, 1 - fails, weights, start, ceiling < math.inf, Deadline(1e6)
        )

    best = solved(math.inf)
    assert (
        best.is_proven
        and best.loss == pytest.approx(least, rel=1e-9)
        and best.bound <= least * (1 + 1e-10)
    )
    assert solved(least * 1.001 + 1e-12).choice is not None
    below = solved(least * 0.999)
    assert below.choice is None and below.is_proven
    for ceiling in (0.999 * least, 1.301 * least):
        cheapest = least_use_by_chords(groups, fails, 1 - fails, weights, 0, ceiling, Deadline(1e6))
        expected = (
            usage[designs[losses < ceiling], 0].sum(axis=1).astype(float).min(initial=math.inf)
        )
        assert cheapest or seed % 5 < 3
        assert not cheapest or (cheapest.is_proven and cheapest.loss == pytest.approx(expected))
