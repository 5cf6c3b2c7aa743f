"""`search.merit`, a design at a time, against objectives that are written by hand for numba."""

import contextlib
import functools
import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from peer_objectives import compiled_catalogue_merit, compiled_merit
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.search.search import BudgetSpent, Search
from timing import compare, duration, show

WOLVES, ITERATIONS = 30, 1000
BUDGET = WOLVES * ITERATIONS
hunt = runpy.run_path(str(Path(__file__).parents[1] / "examples/grey_wolf.py"))["hunt"]


def _with_own_log(one: Any) -> Any:
    """The same loops, with the objective compiled into them. It keeps its best, as ours does."""
    source = Path(hunt.py_func.__code__.co_filename).read_text()
    source = source.replace("merit(pack[i])", "one(pack[i], merit)")
    namespace = {"one": one}
    exec(source, namespace)
    return namespace["hunt"]


def _fastest(work: Callable[[], Any], calls: int) -> float:
    times = []
    for _ in range(9):
        started = time.perf_counter()
        work()
        times.append((time.perf_counter() - started) / calls)
    return min(times)


@numba.njit
def _score_each(merit: Any, designs: np.ndarray) -> None:
    for k in range(len(designs)):
        merit(designs[k])


def contest(name: str, one: Any) -> None:
    model = model_of(ProblemSource(name).instance())
    by_hand, search = _with_own_log(one), Search(model, 0, None)
    designs, log = search.sample(5000), np.array([0, 0, np.inf])
    np.testing.assert_allclose([one(genes, log) for genes in designs], search.merit(designs), 1e-9)

    def ours() -> None:
        own = Search(model, 0, BUDGET)
        with contextlib.suppress(BudgetSpent):
            hunt(own.merit, own.lower, own.upper, WOLVES, ITERATIONS, own.rng)

    def theirs() -> None:
        by_hand(log, search.lower, search.upper, WOLVES, ITERATIONS, np.random.default_rng(0))

    spent = compare(f"grey wolves on {name} / by hand", ours, theirs, 1 / 1.5, 21)
    rows = [*designs]
    times = {
        "with the wolves' loops": spent / BUDGET,
        "compiled": _fastest(functools.partial(_score_each, search.merit, designs), len(rows)),
        "from Python": _fastest(lambda: [*map(search.merit, rows)], len(rows)),
    }
    show("  a design", "; ".join(f"{duration(each)} {way}" for way, each in times.items()))


def main() -> None:
    contest("bridge_cold", compiled_merit(ProblemSource("bridge_cold").instance(), 0.0)[0])
    contest("fyffe", compiled_catalogue_merit(ProblemSource("fyffe").instance()))
