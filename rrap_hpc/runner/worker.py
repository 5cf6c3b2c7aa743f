"""What a Ray worker does with a batch of runs."""

import functools
import hashlib
import time
from pathlib import Path

import rrap_kernels
from rrap_hpc.runner.execution import Job, Result
from rrap_hpc.runner.isolation import Executor
from rrap_hpc.version import VERSION
from rrap_kernels.threads import limited_to

# A batch that takes longer than expected hands the rest back, so that results keep flowing.
_LONGEST_BATCH = 2.0

_executor = Executor()


@functools.cache
def build() -> str:
    """The version and a hash of the code: two installs of one version can still differ."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(rrap_kernels.__file__).parent):
        for source in sorted(package.rglob("*.py")):
            if source.parent.name not in ("conf", "experiments"):
                digest.update(source.read_bytes())
    return f"{VERSION}+{digest.hexdigest()[:8]}"


def run_batch(runs: list[tuple[Job, int]], time_limit: float | None) -> list[Result]:
    """The results of the first runs, at least one."""
    results, started = [], time.perf_counter()
    with limited_to(1):  # Ray gives each worker one core.
        for job, seed in runs:
            results.append(_executor.run(job, seed, time_limit))
            if time.perf_counter() - started > _LONGEST_BATCH:
                break
    return results
