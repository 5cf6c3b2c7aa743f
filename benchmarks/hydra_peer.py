"""One run per job of a Hydra multirun, through the function that rrap's own back ends call.

    python hydra_peer.py -m +run=range(N)

The environment's GRID has the arguments of `rrap run`. Each process works out that grid once.
"""

import functools
import os
from pathlib import Path
from typing import Any

import hydra

from rrap_hpc.config.experiments import with_experiment
from rrap_hpc.config.overrides import parse_arguments
from rrap_hpc.jobs.run_job import RunJob
from rrap_hpc.runner.grid import Grid


@functools.cache
def runs() -> list[tuple[RunJob, int]]:
    grid = Grid(with_experiment(*parse_arguments(os.environ["GRID"].split(), {})))
    return [(setting.job, seed) for setting, seeds in grid.settings() for seed in seeds]


@hydra.main(version_base="1.3")
def main(config: Any) -> None:
    import hydra_peer  # A launcher sends this function by value, and the cache must stay behind.

    job, seed = hydra_peer.runs()[config.run]
    with Path("losses.txt").open("a") as file:
        print(repr(job.execute(seed).loss), file=file)


if __name__ == "__main__":
    main()
