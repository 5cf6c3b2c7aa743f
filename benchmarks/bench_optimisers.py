"""`de` against other libraries' differential evolution, and the speed of every built-in
algorithm."""

import functools
import itertools
import math
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pygmo
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution

import rrap_hpc
from peer_objectives import compiled_merit
from rrap_hpc.algorithms import de
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.jobs.run_job import search_to_the_end
from rrap_hpc.plugins.loading import module_of
from rrap_hpc.search.search import Search
from rrap_kernels.runtime.threads import limited_to
from timing import compare, duration, seconds, show, spread, verdict

BUDGET = 50_000
SEEDS = 30
CLASSIC = [f"{a}_{b}" for a in ("series", "series_parallel", "bridge") for b in ("active", "cold")]

# Every contender returns (evaluations, the first to reach the optimum or 0, the best loss).
Log = np.ndarray


def new_log() -> Log:
    return np.array([0, 0, np.inf])


class Contest:
    def __init__(self, name: str) -> None:
        problem = ProblemSource(name).instance()
        self.model = model_of(problem)
        self.optimum = solve_problem(problem, 60).loss
        self.target = self.optimum * (1 + 1e-6)
        self.one, self.many = compiled_merit(problem, self.target)
        self.parameters = find_algorithm("de").parameters()
        lower, upper, integer = self.model.bounds
        self.lower = lower - 0.499 * integer
        self.upper = upper + 0.499 * integer
        genes = Search(self.model, 0, None).sample(2000)
        loss, violation = self.model.evaluate(genes)[:2]
        np.testing.assert_allclose(
            self.many(genes, new_log()), np.where(violation, 2 + violation, loss), 1e-9
        )

    def ours(self, seed: int) -> Log:
        search = Search(self.model, seed, BUDGET)
        search_to_the_end(search, de.run, self.parameters)
        counts, losses = search._trace
        return np.array(
            [
                BUDGET,
                min(counts[(counts > 0) & (losses <= self.target)], default=0),
                search.best_loss,
            ]
        )

    def sade(self, seed: int, size: int = 100, variant: int = 2, tolerance: float = 0.0) -> Log:
        stop = {"ftol": tolerance * self.optimum, "xtol": 0, "seed": seed}
        return self._pygmo(pygmo.sade(BUDGET // size - 1, variant, **stop), size, seed)

    def tuned_de(
        self, seed: int, size: int = 40, scale: float = 0.7, tolerance: float = 1e-7
    ) -> Log:
        stop = {"ftol": tolerance * self.optimum, "xtol": 0, "seed": seed}
        return self._pygmo(pygmo.de(BUDGET // size - 1, scale, 0.95, 8, **stop), size, seed)

    def _pygmo(self, method: Any, size: int, seed: int) -> Log:
        log, one, bounds = new_log(), self.one, (self.lower, self.upper)

        class Allocation:
            def fitness(self, genes: np.ndarray) -> tuple[float]:
                return (one(genes, log),)

            def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
                return bounds

        pygmo.algorithm(method).evolve(pygmo.population(Allocation(), size, seed=seed))
        return log

    def scipy(self, seed: int, size: int = 100, tolerance: float = 0.0) -> Log:
        log = new_log()
        differential_evolution(
            lambda genes: self.many(np.ascontiguousarray(genes.T), log),
            self.model.bounds[:2].T,
            integrality=self.model.bounds[2],
            popsize=size // 10,
            maxiter=BUDGET // size - 1,
            tol=tolerance,
            atol=0 if tolerance else -1,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=seed,
        )
        return log

    def pymoo(self, seed: int) -> Log:
        log, many = new_log(), self.many

        class Allocation(PymooProblem):
            def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
                out["F"] = many(genes, log)

        minimize(
            Allocation(n_var=10, xl=self.lower, xu=self.upper),
            DE(100),
            ("n_eval", BUDGET),
            seed=seed,
        )
        return log


def one_run() -> None:
    contest = Contest("bridge_cold")
    for name, peer, must, rounds in (
        ("pygmo de", functools.partial(contest.tuned_de, tolerance=0), None, 15),
        ("pygmo sade", contest.sade, 8, 15),
        ("SciPy", contest.scipy, 40, 9),
        ("pymoo DE", contest.pymoo, 300, 3),
    ):
        spent, _, best = peer(0)
        assert spent == BUDGET and best >= contest.optimum * (1 - 1e-9)
        seeds = itertools.count()
        compare(
            f"one de run / {name}",
            lambda s=seeds: contest.ours(next(s)),
            lambda p=peer, s=seeds: p(next(s)),
            must,
            rounds,
            (10, 1),
        )


def expected_time(run: Callable[[int], Log], seeds: int) -> float:
    """Time spent, up to the optimum or else in all, for each run that reaches it."""
    spent = successes = 0.0
    for seed in range(seeds):
        started = time.perf_counter()
        evaluations, first, _ = run(seed)
        spent += (time.perf_counter() - started) * (first / evaluations if first else 1)
        successes += first > 0
    return spent / successes if successes else math.inf


def time_to_optimum() -> None:
    ratios = []
    for name in CLASSIC:
        contest = Contest(name)
        contest.ours(0), contest.sade(0), contest.scipy(0)
        # Besides their defaults, the peers get the settings that did best for them here, and stop
        # once they have converged.
        peers = {
            "pygmo de 40, F 0.7": contest.tuned_de,
            "pygmo de 30, F 0.7": functools.partial(contest.tuned_de, size=30),
            "pygmo de 60, F 0.6": functools.partial(contest.tuned_de, size=60, scale=0.6),
            "SciPy 100": functools.partial(contest.scipy, tolerance=1e-7),
            "SciPy 50": functools.partial(contest.scipy, size=50, tolerance=1e-7),
            "sade best/1/bin 30": functools.partial(
                contest.sade, size=30, variant=6, tolerance=1e-7
            ),
            "sade rand/1/bin 20": functools.partial(
                contest.sade, size=20, variant=7, tolerance=1e-7
            ),
        }
        times = {peer: expected_time(run, SEEDS) for peer, run in peers.items()}
        times |= {"sade": expected_time(contest.sade, 5), "pymoo": expected_time(contest.pymoo, 1)}
        own = expected_time(contest.ours, 10 * SEEDS)
        best = min(times, key=times.__getitem__)
        ratios.append(times[best] / own)
        show(
            f"  {name}",
            f"x {ratios[-1]:.3g}; {duration(own)} against {duration(times[best])} ({best})",
        )
    mean = statistics.geometric_mean(ratios)
    show(
        "time to the optimum / the best peer",
        f"x {mean:.3g}, geometric mean; median {spread(ratios)}; {verdict(mean, 10)}",
    )


def every_algorithm() -> None:
    homes = {
        "ga_karimi": "coit_mttf",
        "tabu": "fyffe_mixing",
        "nsga2": "taboada_coit",
        "memetic": "coit_activities",
        "ipso": "availability_10",
        "ga_zoulfaghari": "availability_10",
    }
    for name in rrap_hpc.list("algorithms")["name"]:
        algorithm = find_algorithm(name)
        problem = ProblemSource(homes.get(name, "bridge_cold")).instance()
        run = module_of(algorithm.code).run
        parameters = algorithm.parameters(problem.name)
        rates, shares = [], []
        for seed in range(8):
            search = Search(model_of(problem), seed, algorithm.default_budget)
            whole = seconds(functools.partial(search_to_the_end, search, run, parameters))
            # The same run again, keeping its populations, to time the objective on them alone.
            again = Search(model_of(problem), seed, algorithm.default_budget)
            calls = []

            def score(
                genes: np.ndarray,
                subsystems: bool = False,
                evaluator: Any = None,
                again: Search = again,
                calls: Any = calls,
            ) -> Any:
                calls.append((genes.copy(), subsystems))
                return Search._score(again, genes, subsystems, evaluator)

            again._score = score
            search_to_the_end(again, run, parameters)
            getattr(again._objective, "_known", {}).clear()  # Sampled designs are remembered.
            inside = sum(
                seconds(functools.partial(again._objective.evaluate, *call)) for call in calls
            )
            rates.append(search.evaluations / whole / 1e6)
            shares.append(inside / whole)
        show(
            f"{name} on {problem.name}",
            (
                f"{spread(rates[1:])} million evaluations/s; {statistics.median(shares[1:]):.0%} "
                "in the objective"
            ),
        )


def main() -> None:
    with limited_to(1):
        one_run()
        every_algorithm()
        time_to_optimum()
