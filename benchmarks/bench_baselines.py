"""Each baseline against a library's version with the same settings, objective and budget.

The ceiling is the ratio that an algorithm would reach if it took no time itself, and only evaluated
populations of the usual size.
"""

import statistics
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
import pygmo
from scipy import stats

from rrap_hpc import operators
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.jobs.run_job import search_to_the_end
from rrap_hpc.plugins.loading import module_of
from rrap_hpc.search.search import Search
from rrap_kernels.runtime.threads import limited_to
from timing import duration, seconds, show, spread, verdict

BUDGET = 20_000
SEEDS = 30
TARGET = 30

Run = Callable[[Search], None]


def named(name: str, **settings: Any) -> Run:
    algorithm = find_algorithm(name)
    run, parameters = module_of(algorithm.code).run, algorithm.parameters("", settings)
    return lambda search: run(search, **parameters)


def of_pygmo(make: Callable[[int], Any], size: int, in_batches: bool = False) -> Run:
    """pygmo asks for one design at a time, unless the algorithm can be given a batch evaluator."""

    def run(search: Search) -> None:
        margin, several = 0.499 * search.integer, len(search.objectives)
        merit, evaluate, shape = operators.merit, search.evaluate, (-1, len(margin))

        class Allocation:
            def fitness(self, genes: np.ndarray) -> np.ndarray:
                return evaluate(genes).objectives[0] if several > 1 else merit(search, genes)

            def batch_fitness(self, flat: np.ndarray) -> np.ndarray:
                genes = flat.reshape(shape)
                return evaluate(genes).objectives.ravel() if several > 1 else merit(search, genes)

            def get_nobj(self) -> int:
                return several

            def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
                return search.lower - margin, search.upper + margin

        seed, batches = int(search.rng.integers(2**31)), pygmo.bfe(pygmo.member_bfe())
        algorithm = make(seed)
        if in_batches:
            algorithm.set_bfe(batches)
        pygmo.algorithm(algorithm).evolve(pygmo.population(Allocation(), size, batches, seed))

    return run


def peers(name: str, genes: int) -> dict[str, Run]:
    """pygmo counts generations, and is given as many as fit the budget."""
    if name == "pso":
        pulls = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
        swarm = {"omega": 0.7298, "eta1": 1.49618, "eta2": 1.49618, "variant": 1, "neighb_type": 1}
        return {
            "pymoo": named(
                "pymoo:PSO", pop_size=50, **pulls, adaptive=False, max_velocity_rate=0.5
            ),
            "pygmo": of_pygmo(lambda seed: pygmo.pso(BUDGET // 50 - 1, **swarm, seed=seed), 50),
            "pygmo, batched": of_pygmo(
                lambda seed: pygmo.pso_gen(BUDGET // 50 - 1, **swarm, seed=seed), 50, True
            ),
        }
    if name == "abc":
        return {
            "niapy": named("niapy:ArtificialBeeColonyAlgorithm", population_size=80, limit=400),
            "pygmo": of_pygmo(lambda seed: pygmo.bee_colony(BUDGET // 80, 400, seed), 40),
        }
    if name == "lshade":
        kind = "niapy:LpsrSuccessHistoryAdaptiveDifferentialEvolution"
        return {"niapy": named(kind, population_size=18 * genes)}
    settings = {"cr": 0.9, "eta_c": 20, "m": 1 / genes, "eta_m": 20}

    def nsga2(seed: int) -> Any:
        return pygmo.nsga2(BUDGET // 100 - 1, **settings, seed=seed)

    return {
        "pymoo": named("pymoo:NSGA2", pop_size=100),
        "pygmo": of_pygmo(nsga2, 100),
        "pygmo, batched": of_pygmo(nsga2, 100, True),
    }


def scored(run: Run, model: Any, seed: int) -> tuple[float, float]:
    """The time, and the best loss or minus the hypervolume."""
    search = Search(model, seed, BUDGET)
    time = seconds(lambda: (search_to_the_end(search, run, {}), search.front))
    if len(search.objectives) == 1:
        return time, min(search.best_loss, 2.0)
    points = model.evaluate(search.front)[model.objective_rows].T
    return time, -moocore.hypervolume(points, np.append(1, model.most_usage()))


def only_evaluating(size: int) -> Run:
    def run(search: Search) -> None:
        genes = search.sample(size)
        while search.remaining:
            search.evaluate(genes)

    return run


def contest(name: str, problem: str, population: int) -> None:
    model = search_model(ProblemSource(problem).instance())
    ours, idle = named(name), only_evaluating(population)
    scored(ours, model, 0)
    for library, peer in peers(name, len(model.roles)).items():
        rounds = [[scored(run, model, seed) for run in (ours, peer, idle)] for seed in range(SEEDS)]
        (own_time, peer_time, idle_time), (own, other, _) = np.transpose(rounds)
        ratios = peer_time / own_time
        p_worse = stats.mannwhitneyu(own, other, alternative="greater").pvalue
        show(
            f"{name} on {problem} / {library}",
            f"x {spread(ratios)}; "
            f"{duration(np.median(own_time))} against {duration(np.median(peer_time))}; "
            f"{verdict(statistics.median(ratios), TARGET)} "
            f"(ceiling {np.median(peer_time / idle_time):.3g}); "
            f"median loss {np.median(own):.6g} against {np.median(other):.6g}, "
            f"{'WORSE' if p_worse < 0.025 else 'not worse'} (p {p_worse:.2g})",
        )


def main() -> None:
    with limited_to(1):
        for name, population in (("pso", 50), ("abc", 40), ("lshade", 180)):
            for problem in ("bridge_cold", "fyffe"):
                contest(name, problem, population)
        contest("nsga2", "taboada_coit", 100)
