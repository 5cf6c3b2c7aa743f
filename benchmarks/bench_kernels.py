"""The two kernels against NumPy, on one thread and two, and at ten times the size."""

import functools
import statistics
import tracemalloc
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import rrap_hpc
from peer_objectives import numpy_bridge_cold
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.evaluation.simulation import simulate
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.designs import assemblies
from rrap_kernels.runtime.threads import limited_to, share
from timing import compare, duration, seconds, show, spread, verdict


@numba.njit
def _dependent_steps(x: int, count: int) -> int:
    for _ in range(count):
        x = (x * x) ^ count  # Three cycles and one, on current x86 cores.
    return x


def clock_rate() -> float:
    return 4e8 / min(seconds(lambda: _dependent_steps(3, 10**8)) for _ in range(4))


def on_threads(count: int, work: Callable[[], Any]) -> Callable[[], Any]:
    def limited() -> Any:
        with limited_to(count):
            return work()

    return limited


def two_threads(name: str, work: Callable[[], Any], rounds: int) -> None:
    """Beside the gain, what the machine gives two threads that share nothing, in the same rounds.

    On a shared host that ceiling moves between 1 and 2 from one second to the next.
    """
    model = rrap_hpc.objective("bridge_cold")._model
    genes = population(model, 16_000)

    def alone(start: int, stop: int) -> None:
        for _ in range(30 * (stop - start)):
            model.evaluate(genes)

    def gain(task: Callable[[], Any]) -> float:
        return seconds(on_threads(1, task)) / seconds(on_threads(2, task))

    def ceiling() -> float:
        return gain(lambda: share(alone, 2, 1))

    np.testing.assert_equal(on_threads(2, work)(), on_threads(1, work)())
    before, gains, after = np.array([(ceiling(), gain(work), ceiling()) for _ in range(rounds)]).T
    show(f"{name}, two threads / one", f"x {spread(gains)}")
    show("  the machine's ceiling meanwhile", f"x {spread([*before, *after])}")
    reached = np.median(gains / ((before + after) / 2))
    show("  the share of that ceiling", f"{reached:.3f}; {verdict(reached, 0.95)}")


def population(model: Any, size: int) -> np.ndarray:
    return model.repair(
        np.random.default_rng(0).uniform(*model.bounds[:2], (size, len(model.roles)))
    )


def evaluation(hertz: float) -> None:
    model = rrap_hpc.objective("bridge_cold")._model
    genes = population(model, 1500)
    ours = functools.partial(model.evaluate, genes)
    for name, shortcuts in (("NumPy, same work", False), ("NumPy with shortcuts", True)):
        peer = functools.partial(numpy_bridge_cold(model.problem, model.bounds, shortcuts), genes)
        loss, violation, usage = peer()
        np.testing.assert_allclose(ours()[0], loss, rtol=1e-13, atol=1e-14 * shortcuts)
        np.testing.assert_allclose(ours()[1:], [violation, *usage], rtol=1e-11, atol=1e-11)
        own = compare(
            f"evaluate 1,500 designs / {name}",
            ours,
            peer,
            None if shortcuts else 10,
            41,
            (1000, 100),
        )
    show("  per design", f"{duration(own / 1500)}, {own / 1500 * hertz:.0f} cycles")
    large = population(model, 500_000)
    two_threads("evaluate 500,000 designs", lambda: model.evaluate(large), 201)


def simulation(hertz: float) -> None:
    problem = ProblemSource("coit_mttf").instance({"limits.weight": 191})
    design = solve_problem(problem, 60).design
    assert design is not None
    subsystems = [(one.laws[0], one.spares) for one in assemblies(problem, design)]

    def peer() -> float:
        rng, life = np.random.default_rng(0), np.full(10**6, np.inf)
        for law, spares in subsystems:
            used = (
                np.minimum(rng.geometric(1 - problem.rules[0].switch.first, len(life)), spares + 1)
                if spares
                else 1
            )
            np.minimum(life, rng.gamma(law.stages * used, law.scale, len(life)), out=life)
        return float(life.mean())

    def peer_with_our_method() -> float:
        """Single precision, in blocks that stay in the cache, one logarithm of a product."""
        rng, block, summed = np.random.Generator(np.random.SFC64(0)), 20_000, 0.0
        for _ in range(10**6 // block):
            life = np.full(block, np.inf, np.float32)
            for law, spares in subsystems:
                draws = rng.random((spares + 1, law.stages, block), np.float32)
                parts = draws[:, 0] if law.stages == 1 else draws.prod(axis=1)
                product, luck = parts[0], rng.random(block, np.float32) if spares else None
                for used in range(1, spares + 1):
                    np.multiply(product, parts[used], out=product, where=luck < 0.99**used)
                with np.errstate(divide="ignore"):
                    np.minimum(life, np.log(product) * np.float32(-law.scale), out=life)
            summed += life.sum(dtype=float)
        return summed / 10**6

    ours = on_threads(1, lambda: simulate(problem, design, 10**6, 0)[problem.measure])
    for name, other in (("gamma draws", peer), ("our method", peer_with_our_method)):
        assert abs(ours().value - other()) < 6 * ours().standard_error
        own = compare(f"10^6 lifetimes / NumPy, {name}", ours, other, 10, calls=(10, 1))
    draws = sum(law.stages * (spares + 1) + bool(spares) for law, spares in subsystems)
    show(f"  per random number ({draws} a lifetime)", f"{own / 1e6 / draws * hertz:.2f} cycles")
    for power, rounds in ((6, 201), (8, 9)):
        work = functools.partial(simulate, problem, design, 10**power, 0)
        two_threads(f"10^{power} lifetimes", work, rounds)


def growth(name: str, make: Callable[[int], Callable[[], Any]], size: int) -> None:
    times, peaks = [], []
    for work in (on_threads(1, make(size)), on_threads(1, make(10 * size))):
        work()
        times.append(statistics.median(seconds(work) for _ in range(7)))
        tracemalloc.start()
        work()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    show(
        f"{name}, {size:,} to {10 * size:,}",
        (
            f"time x {times[1] / times[0]:.1f}, memory x {peaks[1] / peaks[0]:.1f} (to "
            f"{peaks[1] / 1e6:.2g} MB)"
        ),
    )


def scaling() -> None:
    data = ProblemSource("series_cold").instance().as_data()

    def series(size: int) -> Any:
        return problem_from_data(
            data | {"parts": [data["parts"][i % 5] | {"subsystem": i} for i in range(size)]}
        )

    def evaluating(subsystems: int, designs: int) -> Callable[[], Any]:
        model = model_of(series(subsystems))
        genes = population(model, designs)
        return lambda: model.evaluate(genes)

    def simulating(subsystems: int, samples: int) -> Callable[[], Any]:
        problem = series(subsystems)
        design = read_design(
            problem, [{"subsystem": i, "n": 3, "reliability": 0.9} for i in range(subsystems)]
        )
        return lambda: simulate(problem, design, samples, 0)

    growth("evaluation, designs", lambda size: evaluating(5, size), 50_000)
    growth("evaluation, subsystems", lambda size: evaluating(size, 1500), 20)
    growth("simulation, samples", lambda size: simulating(5, size), 10**7)
    growth("simulation, subsystems", lambda size: simulating(size, 10**6), 20)


def main() -> None:
    hertz = clock_rate()
    show("clock, estimated", f"{hertz / 1e9:.2f} GHz")
    evaluation(hertz)
    simulation(hertz)
    scaling()
