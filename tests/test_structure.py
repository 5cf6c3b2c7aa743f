import itertools
import math

import numpy as np
import pytest
from scipy import stats

import naive
from rrap_hpc import InputError
from rrap_hpc.problems.structure import compile_structure
from systems import random_paths

BRIDGE = [[0, 1], [2, 3], [0, 4, 3], [2, 4, 1]]


def reliability(description, values):
    structure = compile_structure(description, tuple(map(str, range(len(values)))))
    works, fails = structure.probability(values, False), structure.probability(1 - values, True)
    assert works + fails == pytest.approx(1)
    last = np.arange(len(values)) == len(values) - 1
    swing = structure.probability(np.where(last, 1, values), False) - structure.probability(
        np.where(last, 0, values), False
    )
    assert structure.importance(1 - values)[-1] == pytest.approx(swing)
    return works


@pytest.mark.parametrize("seed", range(20))
def test_paths(seed):
    rng = np.random.default_rng(seed)
    paths, values = random_paths(rng, 7), rng.random(7)
    assert reliability({"paths": paths}, values) == pytest.approx(
        naive.system_reliability(paths, values)
    )


@pytest.mark.parametrize(
    "description",
    [
        {"edges": [["s", "a", 0], ["a", "t", 1], ["s", "b", 2], ["t", "b", 3], ["a", "b", 4]]},
        {
            "edges": {0: ["x", "a"], 1: ["a", "y"], 2: ["x", "b"], 3: ["b", "y"], 4: ["a", "b"]},
            "source": "x",
            "sink": "y",
        },
        {
            "edges": [
                ["in", 0],
                ["in", 2],
                [0, 1],
                [2, 3],
                [0, 4],
                [2, 4],
                [4, 1],
                [4, 3],
                [1, "out"],
                [3, "out"],
            ]
        },
        {
            "parallel": [
                {"series": [0, {"parallel": [1, {"series": [4, 3]}]}]},
                {"series": [2, {"paths": [[3], [4, 1]]}]},
            ]
        },
    ],
)
def test_every_way_to_write_the_bridge(description):
    values = np.random.default_rng(0).random(5)
    assert reliability(description, values) == pytest.approx(
        naive.system_reliability(BRIDGE, values)
    )


@pytest.mark.parametrize("directed", [False, True])
def test_links_against_a_search_of_every_state(directed):
    links = [[0, 1], [0, 2], [1, 2], [1, 3], [2, 4], [3, 4], [4, 1], [3, 5], [4, 5]]
    values, expected = np.random.default_rng(1).random(len(links)), 0
    for state in itertools.product((0, 1), repeat=len(links)):
        arcs = [link for link, up in zip(links, state, strict=True) if up]
        arcs += [] if directed else [link[::-1] for link in arcs]
        reached = {0}
        for _ in links:
            reached |= {stop for start, stop in arcs if start in reached}
        expected += (5 in reached) * math.prod(np.where(state, values, 1 - values))
    edges = [[*link, k] for k, link in enumerate(links)]
    assert reliability(
        {"edges": edges, "source": 0, "sink": 5, "directed": directed}, values
    ) == pytest.approx(expected)


@pytest.mark.parametrize(("k", "n"), [(1, 1), (2, 3), (1, 6), (6, 6), (40, 100), (1000, 1000)])
def test_k_out_of_n(k, n):
    description = {"k_out_of_n": {"k": k, "of": [*range(n)]}}
    assert reliability(description, np.full(n, 0.45)) == pytest.approx(
        stats.binom.sf(k - 1, n, 0.45)
    )


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("serial", "Did you mean 'series'"),
        ({"paralel": ["pump", "valve"]}, "Did you mean 'parallel'"),
        ({"series": ["pump", "valv"]}, "Did you mean 'valve'"),
        ({"series": ["pump"]}, "leaves out.*'valve'"),
        ({"paths": [["pump", "valve"], []]}, "at least one entry"),
        ({"k": 3, "of": ["pump", "valve"]}, "k must be from 1 to 2"),
        ({"edges": [["s", "pump"], ["valve", "t"], ["t", "valve"]]}, "no route leads"),
        ({"edges": [["s", "pump"], ["pump", "t"], ["pump", "valve"]]}, "needs 'valve'"),
        ({"edges": [["s", "t"], ["s", "pump"], ["pump", "valve"], ["valve", "t"]]}, "needs 'pump'"),
        ({"edges": [["a", "b", "pump"], ["b", "c", "valve"]]}, "set source"),
        ([["pump", "valve"]], "a block is"),
    ],
)
def test_bad_structures(description, message):
    with pytest.raises(InputError, match=message):
        compile_structure(description, ("pump", "valve"))


def test_a_structure_that_explodes_is_refused():
    paths = [[*range(40)]] + [[i, 40 + i] for i in range(40)] + [[*range(40, 80)]]
    with pytest.raises(InputError, match=r"too many .* structure"):
        compile_structure({"paths": paths}, tuple(map(str, range(80))))
