"""Feed batches of runs to Ray, and outlive the loss of workers and nodes."""

import math
import os
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any

from rrap_hpc.messages import announce_compiling
from rrap_hpc.runner.backlog import Backlog, Run
from rrap_hpc.runner.nodes import Nodes
from rrap_hpc.runner.worker import build
from rrap_hpc.store.row import Result
from rrap_kernels.jit import last_compile

_BATCH_SECONDS = 1.0
_MOST_LOSSES = 4


def _task(expected: str, is_local: bool) -> Callable[..., Any]:
    """A closure travels by value, so it runs even where another version is installed, or none."""
    folder, path = os.getcwd(), [*map(os.path.abspath, sys.path)]

    def rrap_batch(payload: bytes | None, time_limit: float | None) -> Any:
        """The results; or, if this node cannot work, its id and why."""
        import ray

        if "RRAP_USER_HOME" in os.environ:  # Ray's private home is not the one users' code expects.
            os.environ["HOME"] = os.environ["RRAP_USER_HOME"]
        if is_local:
            sys.path[:] = path
        else:
            sys.path.sort(key=lambda entry: entry == folder)  # Installed packages come first.
        try:
            from rrap_hpc.runner import worker

            found = worker.build()
            fault = f"has version {found} of rrap-hpc, and this machine has {expected}" * (
                found != expected
            )
        except (Exception, SystemExit) as error:
            fault = f"cannot load rrap-hpc ({type(error).__name__}: {error})"
        if fault:
            return ray.get_runtime_context().get_node_id(), fault
        return worker.run_batch(pickle.loads(payload), time_limit) if payload else []

    return rrap_batch


def _results(
    ray: Any, reference: Any, batch: list[Run], nodes: Nodes, is_doubtful: bool
) -> list[Result]:
    """Of the batch's first runs. A lost worker is counted against its runs, in `batch`, unless
    `is_doubtful`: it may then have been on a node that cannot work."""
    try:
        results = ray.get(reference)
    except ray.exceptions.RayError as error:
        if is_doubtful or isinstance(error, ray.exceptions.NodeDiedError):
            return []
        batch[:] = [run._replace(losses=run.losses + 1) for run in batch]
        if batch[0].losses < _MOST_LOSSES:
            return []
        cause = getattr(error, "cause", error)
        reason = f"{type(cause).__name__}: {' '.join(str(cause).split())[:500]}"
        return [
            Result(
                batch[0].seed, error=f"Crash: its worker was lost {_MOST_LOSSES} times ({reason})"
            )
        ]
    if isinstance(results, tuple):
        nodes.condemn(*results)
        return []
    return results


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
    nodes, compiled = Nodes(ray, task), last_compile()
    # Each batch, with how many nodes were known to be bad when it was sent.
    in_flight: dict[Any, tuple[list[Run], int]] = {}
    seconds, checked = _BATCH_SECONDS, -math.inf
    while backlog.count:
        if time.monotonic() - checked > 0.5:  # Nodes come and go.
            if last_compile() != compiled:  # What the workers print stays in Ray's logs.
                announce_compiling()
            nodes.look()
            checked = time.monotonic()
            # Batches shrink toward the end, so that the cores finish together.
            seconds = min(
                _BATCH_SECONDS, max(backlog.seconds_left() / max(nodes.cores, 1) / 4, 0.02)
            )
        most = workers if workers and workers < nodes.cores else 2 * nodes.cores
        while len(in_flight) < most and (batch := backlog.take_batch(seconds)):
            payload = pickle.dumps([(run.job, run.seed) for run in batch])
            placed = task.options(label_selector=nodes.selector) if nodes.faults else task
            in_flight[placed.remote(payload, time_limit)] = batch, len(nodes.faults)
        if not in_flight:
            time.sleep(0.2)
        ready, _ = ray.wait([*in_flight], timeout=0.2)
        if ready and len(in_flight) > 16:
            ready, _ = ray.wait([*in_flight], num_returns=len(in_flight), timeout=0)
        for reference in ready:
            batch, known = in_flight.pop(reference)
            results = _results(
                ray, reference, batch, nodes, nodes.are_on_trial or known < len(nodes.faults)
            )
            for run, result in zip(batch, results, strict=False):
                record(run, result)
            backlog.put_back(batch[len(results) :])
    nodes.report()
