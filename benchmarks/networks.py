"""Solve the network cases of Feng, Chen, Che and Chu (2025) and compare with the published values.

    python benchmarks/networks.py FOLDER

FOLDER has best_published.csv (set, instance, structure, reliability), structures.json (minimal
paths by structure) and instances/SET/INSTANCE.txt from the repository INFORMSJoC/2024.0842.
"""

import csv
import json
import sys
import time
from pathlib import Path

import numpy as np

from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import problem_from_data


def read_case(file: Path, paths: list[list[int]]) -> CheckedProblem:
    numbers = np.array(file.read_text().split(), float)
    resources, subsystems, types = numbers[:3].astype(int)
    reliability, *usage = numbers[3 + resources :].reshape(-1, subsystems, types)
    names = [f"resource_{r}" for r in range(resources)]
    parts = [
        {"subsystem": i + 1, "type": j + 1, "reliability": reliability[i, j]}
        | {name: use[i, j] for name, use in zip(names, usage, strict=True)}
        for i, j in np.ndindex(subsystems, types)
    ]
    return problem_from_data(
        {
            "kind": "catalogue",
            "parts": parts,
            "structure": {"paths": paths},
            "limits": dict(zip(names, numbers[3:], strict=False)),
            "redundancy": {"mixing": True},
        }
    )


def main(folder: Path) -> None:
    structures = json.loads((folder / "structures.json").read_text())
    results = []
    for case in csv.DictReader((folder / "best_published.csv").read_text().splitlines()):
        started = time.perf_counter()
        file = folder / "instances" / case["set"] / f"{case['instance']}.txt"
        problem = read_case(file, structures[case["structure"]])
        solution = solve_problem(problem, 60)
        seconds = time.perf_counter() - started
        assert solution.design is not None
        loss, _, violations = assess(problem, solution.design)
        assert not violations
        lead = 1 - loss - float(case["reliability"])
        results.append((lead > -1e-9, lead > 1e-9, solution.status == "optimal", seconds))
        print(
            (
                f"{case['instance']:32} {case['structure']:>2} {solution.status:10} {lead:+.1e} "
                f"{seconds:6.2f} s"
            ),
            flush=True,
        )
    reached, beaten, proven, times = np.array(results).T
    print(
        f"Of {len(times)} cases: {reached.sum():.0f} reached, {beaten.sum():.0f} beaten, "
        f"{proven.sum():.0f} proven."
    )
    print(
        f"Seconds: median {np.median(times):.3f}, longest {times.max():.1f}, total "
        f"{times.sum():.1f}."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
