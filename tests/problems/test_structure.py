import collections
import itertools
import math

import numpy as np
import pytest
from scipy import stats

import naive
from rrap_hpc import InputError
from rrap_hpc.problems.structure import compile_structure
from rrap_hpc.reliability import connectivity
from rrap_hpc.reliability.diagram import Diagram
from systems import random_paths

BRIDGE = [[0, 1], [2, 3], [0, 4, 3], [2, 4, 1]]


def reliability(description, values):
    structure = compile_structure(description, tuple(map(str, range(len(values)))))
    works = structure.probability(values, False)
    fails = structure.probability(1 - values, True)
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


def by_every_state(arcs, source, sink, values):
    """`arcs` are (from, to, the subsystem that must work or None)."""
    total = 0
    for state in itertools.product((0, 1), repeat=len(values)):
        reached = {source}
        for _ in arcs:
            reached |= {b for a, b, k in arcs if a in reached and (k is None or state[k])}
        total += (sink in reached) * math.prod(np.where(state, values, 1 - values))
    return total


@pytest.mark.parametrize("directed", [False, True])
def test_links_against_a_search_of_every_state(directed):
    links = [[0, 1], [0, 2], [1, 2], [1, 3], [2, 4], [3, 4], [4, 1], [3, 5], [4, 5]]
    values = np.random.default_rng(1).random(len(links))
    edges = [[*link, k] for k, link in enumerate(links)]
    arcs = edges + [[b, a, k] for a, b, k in edges] * (not directed)
    assert reliability(
        {"edges": edges, "source": 0, "sink": 5, "directed": directed}, values
    ) == pytest.approx(by_every_state(arcs, 0, 5, values))


def chance_of(diagram, node, by_level):
    if node <= 1:
        return node
    level, *ways = diagram._nodes[node]
    failed, working = (chance_of(diagram, way, by_level) for way in ways)
    return by_level[level] * working + (1 - by_level[level]) * failed


@pytest.mark.parametrize("seed", range(40))
def test_random_arcs_in_any_order_with_shared_and_perfect_subsystems(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    values, diagram = rng.random(6), Diagram(6)
    names = [*range(6), *rng.integers(6, size=10).tolist(), None, None]
    arcs = [(*rng.choice(7, 2, replace=False).tolist(), name) for name in names]

    if seed % 2:  # So few states are otherwise left in the order that they are listed in.
        monkeypatch.setattr(connectivity, "_FEW_STATES", 0)
    named = [(str(a), str(b), name if name is None else str(name)) for a, b, name in arcs]
    root, order = connectivity.connection(diagram, named, "0", "6")
    assert chance_of(diagram, root, [values[int(name)] for name in order]) == pytest.approx(
        by_every_state(arcs, 0, 6, values)
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_sparse_links_and_arrows_that_are_joined_in_series_and_in_parallel(seed, monkeypatch):
    monkeypatch.setattr(connectivity, "_FEW_STATES", 0)
    rng = np.random.default_rng(seed)
    arcs, values, diagram = [], rng.random(10), Diagram(10)
    for name in range(10):
        a, b = (name, name + 1) if name < 5 else rng.choice(8, 2, replace=False).tolist()
        arcs += [(a, b, name), (b, a, name)][: 1 + (rng.random() < 0.8)]
    named = [(str(a), str(b), str(name)) for a, b, name in arcs]
    root, order = connectivity.connection(diagram, named, "0", "5")
    found = chance_of(diagram, root, [values[int(name)] for name in order])
    assert found == pytest.approx(by_every_state(arcs, 0, 5, values))


def test_two_binary_trees_that_are_joined_at_their_leaves():
    links = [
        [f"{side}{k // 2}", f"{side}{k}" if k < 64 else f"leaf {k}"]
        for side in "ab"
        for k in range(2, 128)
    ]
    edges = [[*ends, str(k)] for k, ends in enumerate(links)]
    np.random.default_rng(0).shuffle(edges)
    names = tuple(map(str, range(252)))
    structure = compile_structure({"edges": edges, "source": "a1", "sink": "b1"}, names)
    expected = 1.0
    for _ in range(6):
        expected = 1 - (1 - 0.8 * expected * 0.8) ** 2
    assert structure.probability(np.full(252, 0.8), False) == pytest.approx(expected, rel=1e-12)


def square_grid(side):
    links = [
        [f"{i} {j}", f"{i + down} {j + right}"]
        for i, j in itertools.product(range(side), repeat=2)
        for down, right in ((0, 1), (1, 0))
        if max(i + down, j + right) < side
    ]
    edges = [[*link, k] for k, link in enumerate(links)]
    return {"edges": edges, "source": "0 0", "sink": f"{side - 1} {side - 1}"}


@pytest.mark.slow
def test_a_grid_of_sixty_links_against_sampled_states():
    grid, rng = square_grid(6), np.random.default_rng(0)
    up = rng.random((60, 200_000)) < 0.6
    reached = collections.defaultdict(bool, {"0 0": True})
    for a, b, k in grid["edges"] * 20:
        either = up[k] & (reached[a] | reached[b])
        reached[a], reached[b] = reached[a] | either, reached[b] | either
    assert reliability(grid, np.full(60, 0.6)) == pytest.approx(reached["5 5"].mean(), abs=0.005)


def test_a_chain_of_a_hundred_bridges():
    edges = [
        [f"{i + da}{a}", f"{i + db}{b}", 5 * i + k]
        for i in range(100)
        for k, (da, a, db, b) in enumerate(
            [(0, "", 0, "a"), (0, "a", 1, ""), (0, "", 0, "b"), (0, "b", 1, ""), (0, "a", 0, "b")]
        )
    ]
    one = naive.system_reliability(BRIDGE, [0.9] * 5)
    assert reliability(
        {"edges": edges, "source": 0, "sink": 100}, np.full(500, 0.9)
    ) == pytest.approx(one**100)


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
        (
            {"edges": [["s", "t"], ["s", "pump"], ["pump", "valve"], ["valve", "t"]]},
            "needs no subsystem",
        ),
        ({"edges": [["a", "b", "pump"], ["b", "c", "valve"]]}, "set source"),
        ([["pump", "valve"]], "a block is"),
    ],
)
def test_bad_structures(description, message):
    with pytest.raises(InputError, match=message):
        compile_structure(description, ("pump", "valve"))


@pytest.mark.slow
def test_a_structure_that_explodes_is_refused():
    paths = [[*range(40)]] + [[i, 40 + i] for i in range(40)] + [[*range(40, 80)]]
    with pytest.raises(InputError, match=r"too many .* structure"):
        compile_structure({"paths": paths}, tuple(map(str, range(80))))
    with pytest.raises(InputError, match=r"too many .* structure"):
        compile_structure(square_grid(20), tuple(map(str, range(760))))
