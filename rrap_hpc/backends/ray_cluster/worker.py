"""The code that runs in a Ray worker."""

import functools
import hashlib
import math
import time
from pathlib import Path

import rrap_kernels
from rrap_hpc.backends.pool.child import LONGEST_BATCH
from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.jobs.job import Job, is_isolated
from rrap_hpc.jobs.result import Result
from rrap_hpc.version import VERSION
from rrap_kernels.runtime.threads import limited_to

_executor = Executor()


@functools.cache
def build_id() -> str:
    """Return rrap-hpc's version with a hash of its source, since two installs of one version can
    differ."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[2], Path(rrap_kernels.__file__).parent):
        for source in sorted(package.rglob("*.py")):
            if source.parent.name not in ("conf", "experiments"):
                digest.update(source.read_bytes())
    return f"{VERSION}+{digest.hexdigest()[:8]}"


def run_batch(tasks: list[tuple[Job, int]], time_limit: float | None) -> list[Result]:
    """Run `tasks` in order, and return the results of those that were finished.

    The first task is always run. No further one is started after `LONGEST_BATCH` seconds.
    """
    results: list[Result] = []
    started = time.perf_counter()
    with limited_to(1):  # Ray gives each worker one core.
        for job, seed in tasks:
            # A run that drags on must not hold up finished ones: it starts again in a later batch.
            is_tentative = (
                results
                and is_isolated(job, time_limit)
                and (time_limit or math.inf) > LONGEST_BATCH
            )
            result = _executor.run(job, seed, LONGEST_BATCH if is_tentative else time_limit)
            if is_tentative and result.failure and result.seconds >= LONGEST_BATCH:
                break
            results.append(result)
            if time.perf_counter() - started > LONGEST_BATCH:
                break
    return results
