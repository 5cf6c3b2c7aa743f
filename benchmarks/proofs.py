"""Try to beat the solver's `optimal` and `bound` with long searches on seeded random problems.

python benchmarks/proofs.py FIRST_SEED COUNT
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from random_problems import random_system, round_rate_problem
from rrap_hpc.algorithms import de
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.jobs.run_job import search_to_the_end
from rrap_hpc.problems.checked_problem import CheckedProblem, value_of
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.search.search import Search
from systems import SWITCHES, catalogue_data, random_paths, rate_data


def random_problem(seed: int) -> CheckedProblem:
    rng = np.random.default_rng(seed)
    if seed % 5 == 0:
        return round_rate_problem(seed // 5)[0]
    if seed % 5 == 1:
        return problem_from_data(random_system(seed // 5))
    if seed % 5 == 2:
        size = int(rng.integers(6, 13))
        paths = [rng.permutation(size)[: rng.integers(2, 5)].tolist() for _ in range(size)]
        paths += [[i, (i + 1) % size] for i in range(size) if not any(i in path for path in paths)]
        redundancy = {"min": int(rng.integers(2)), "max": 4, "mixing": True}
        keys = {"structure": {"paths": paths}, "redundancy": redundancy}
        return problem_from_data(catalogue_data(rng, size, 3, "fixed", **keys))
    size = int(rng.integers(1, 5))
    strategies = [["active"], ["cold"], ["active", "cold"]][rng.integers(3)]
    data = rate_data(rng, size, switch=SWITCHES[rng.integers(4)])
    data["redundancy"] = {"max": int(rng.integers(1, 6)), "strategies": strategies}
    data["structure"] = {"paths": random_paths(rng, size)} if seed % 2 else "series"
    data["limits"]["cost"] *= rng.choice([0.3, 1, 10])
    for part in data["parts"]:
        part["beta"] = float(rng.choice([0.8, 1.3, 1.5]))
        part["alpha"] *= 5000 ** (1.5 - part["beta"])
        if "active" in strategies and rng.random() < 0.2:
            del part["alpha"], part["beta"]
            part |= {"a": 0.004, "p": -0.8, "b": rng.uniform(1, 9), "q": rng.choice([0.4, 1.2])}
            part |= {"failure_rate_min": 1e-4, "failure_rate_max": 1e-2}
            part |= {"repair_rate_min": 1e-3, "repair_rate_max": 0.5}
            data["objective"] = "availability"
    return problem_from_data(data)


def verdict(problem: CheckedProblem, seed: int) -> tuple[str, float]:
    solution, model = solve_problem(problem, 3), search_model(problem)
    search = Search(model, seed, 100_000)
    search_to_the_end(search, de.run, find_algorithm("de").parameters())
    reached = search.best_loss * model.loss_unit
    if solution.design is None:
        is_wrong = solution.status == "infeasible" and reached < np.inf
    else:
        is_wrong = (
            bool(assess(problem, solution.design).violations) or not solution.bound <= reached
        )
    return "WRONG" if is_wrong else solution.status, solution.loss


def main(first: int, count: int) -> None:
    tally: Counter[str] = Counter()
    for seed in range(first, first + count):
        problem = random_problem(seed)
        status, loss = verdict(problem, seed)
        found = {"best": status}
        if 0 < abs(loss) != 1 and seed % 3 == 0:
            target = value_of(
                loss * (0.8 if loss < 0 else min(1.5, 0.5 + 0.5 / loss)), problem.measure.name
            )
            asked = {
                "objective": ("cost", "parts")[seed % 4 == 0],
                "target": {problem.measure.name: target},
            }
            if target != 1:
                found["least"] = verdict(problem_from_data(problem.as_data() | asked), seed)[0]
        for question, status in found.items():
            tally[f"{question} {status}"] += 1
            if status in ("WRONG", "best_found"):
                print(f"seed {seed}: {question} {status}", flush=True)
    print(dict(tally))
    sys.exit(any("WRONG" in key for key in tally))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
