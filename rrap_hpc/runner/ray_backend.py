"""Feed batches of runs to Ray, and outlive the loss of workers and nodes."""

import os
import pickle
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.messages import announce_compiling, warn
from rrap_hpc.runner.backlog import Backlog, Run
from rrap_hpc.runner.worker import build
from rrap_hpc.store.row import Result
from rrap_kernels.jit import last_compile

_BATCH_SECONDS = 1.0
_MOST_LOSSES = 4


def _task(expected: str, is_local: bool) -> Callable[..., Any]:
    """A closure travels by value, so it runs even where another version is installed, or none."""
    home, folder = os.path.expanduser("~"), os.getcwd()
    path = [*map(os.path.abspath, sys.path)]

    def rrap_batch(payload: bytes, time_limit: float | None) -> Any:
        if is_local:
            os.environ["HOME"] = home  # Ray's private home is not the one users' code expects.
            sys.path[:] = path
        else:
            sys.path.sort(key=lambda entry: entry == folder)  # Installed packages come first.
        try:
            from rrap_hpc.runner import worker

            found = f"version {worker.build()}"
        except (ImportError, AttributeError) as error:
            found = f"no usable version ({error})"
        if found != f"version {expected}":
            return (
                f"the node {socket.gethostname()} has {found} of rrap-hpc, and this machine "
                f"has {expected}"
            )
        return worker.run_batch(pickle.loads(payload), time_limit)

    return rrap_batch


def run_on_ray(
    backlog: Backlog,
    record: Callable[[Run, Result], None],
    time_limit: float | None,
    workers: int | None,
    is_local: bool,
) -> None:
    """Ray must be running."""
    import ray

    task = ray.remote(num_cpus=1, max_retries=0)(_task(build(), is_local))
    in_flight: dict[Any, list[Run]] = {}
    cores = 1
    seconds = _BATCH_SECONDS
    checked = -float("inf")
    has_warned = False
    compiled = last_compile()
    while backlog.count:
        if time.monotonic() - checked > 0.5:  # Nodes come and go.
            if last_compile() != compiled:  # What the workers print stays in Ray's logs.
                announce_compiling()
            cores = int(ray.cluster_resources().get("CPU", 0))
            checked = time.monotonic()
            if not cores and not has_warned:
                warn("the Ray cluster has no cores at the moment; waiting for a node.")
            has_warned, cores = not cores, max(cores, 1)
            # Batches shrink toward the end, so that the cores finish together.
            seconds = min(_BATCH_SECONDS, max(backlog.seconds_left() / cores / 4, 0.02))
        most = workers if workers and workers < cores else 2 * cores
        while len(in_flight) < most and (batch := backlog.take_batch(seconds)):
            in_flight[
                task.remote(pickle.dumps([(run.job, run.seed) for run in batch]), time_limit)
            ] = batch
        ready, _ = ray.wait([*in_flight], timeout=0.2)
        if ready and len(in_flight) > 16:
            ready, _ = ray.wait([*in_flight], num_returns=len(in_flight), timeout=0)
        for reference in ready:
            batch = in_flight.pop(reference)
            try:
                results = ray.get(reference)
            except ray.exceptions.RayError as error:
                is_innocent = isinstance(error, ray.exceptions.NodeDiedError)
                if batch[0].losses + 1 < _MOST_LOSSES or is_innocent:
                    backlog.put_back(
                        [run._replace(losses=run.losses + (not is_innocent)) for run in batch]
                    )
                    continue
                reason = (
                    f"Crash: its worker was lost {_MOST_LOSSES} times ({type(error).__name__})."
                )
                results = [Result(batch[0].seed, error=reason)]
            if isinstance(results, str):
                raise InputError(f"{results}. Install the same version on every node.")
            for run, result in zip(batch, results, strict=False):
                record(run, result)
            backlog.put_back(batch[len(results) :])
