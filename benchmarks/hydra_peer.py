"""One run per job of a Hydra multirun, through the function that rrap's own back ends call."""

import functools
from pathlib import Path
from typing import Any

import hydra

from rrap_hpc.problems.sources import ProblemSource
from rrap_hpc.runner.execution import Job
from rrap_hpc.search.library import find_algorithm


@functools.cache
def job(problem: str, budget: int) -> Job:
    algorithm = find_algorithm("de")
    return Job(
        ProblemSource(problem).instance().as_text(),
        algorithm.code,
        algorithm.parameters(),
        budget,
        0,
    )


@hydra.main(version_base="1.3")
def main(config: Any) -> None:
    result = job(config.problem, config.budget).execute(config.seed)
    with Path("values.txt").open("a") as file:
        print(repr(result.value), file=file)


if __name__ == "__main__":
    main()
