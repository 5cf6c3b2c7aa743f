"""Feed batches of tasks to Ray, and survive the loss of workers and nodes."""

import itertools
import math
import os
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rrap_hpc.backends.ray_cluster.heartbeats import ClusterLost
from rrap_hpc.backends.ray_cluster.nodes import DRIVER_NODE_LOST, Nodes
from rrap_hpc.backends.ray_cluster.worker import build_id
from rrap_hpc.jobs.backlog import MOST_LOSSES, Backlog, Record, Task
from rrap_hpc.jobs.result import Failure, Result
from rrap_hpc.messages import announce_compiling
from rrap_kernels.runtime.jit import last_compile

_BATCH_SECONDS = 1.0
_SECONDS_BETWEEN_REFRESHES = 0.5
_SECONDS_FOR_AN_ANSWER = 5.0
_BATCHES_REMEMBERED = 10_000


def _trial_function(expected: str, is_local: bool) -> Callable[[], str]:
    """Return the function that prepares a Ray worker, and checks that it has the expected build.

    It is a closure, which Ray sends by value, so it runs even on a node that has another version of
    rrap-hpc, or none.
    """
    folder, path = os.getcwd(), [*map(os.path.abspath, sys.path)]

    def rrap_trial() -> str:
        """Prepare this worker, and return the reason why it cannot work, or an empty string."""
        if "RRAP_USER_HOME" in os.environ:  # Ray's private home is not the one users' code expects.
            os.environ["HOME"] = os.environ["RRAP_USER_HOME"]
        if is_local:
            sys.path[:] = path
        else:
            sys.path.sort(key=lambda entry: entry == folder)  # Installed packages come first.
        try:
            from rrap_hpc.backends.ray_cluster import worker

            found = worker.build_id()
        except (Exception, SystemExit) as error:
            return f"cannot load rrap-hpc ({type(error).__name__}: {error})"
        if found != expected:
            return f"has version {found} of rrap-hpc, and this machine has {expected}"
        return ""

    return rrap_trial


def _batch_function(trial: Callable[[], str]) -> Callable[..., Any]:
    """Return the function that a Ray worker calls for each batch, which first checks the worker
    with `trial`.

    It is a closure, which Ray sends by value, so it runs even on a node that cannot import
    rrap-hpc.
    """

    def rrap_batch(payload: bytes, time_limit: float | None, beacon: Any, number: int) -> Any:
        """Return the batch's results, or the node's id and its fault if the node cannot work."""
        import ray

        node = ray.get_runtime_context().get_node_id()
        beacon.note.remote(number, node)
        if fault := trial():
            return node, fault
        from rrap_hpc.backends.ray_cluster import worker

        return worker.run_batch(pickle.loads(payload), time_limit)

    return rrap_batch


class _Batch(NamedTuple):
    number: int
    tasks: list[Task]
    known_faults: int  # How many nodes were known to be bad when it was sent.


class Dispatcher:
    """The sender of batches to a Ray that is already running, and the collector of their results.

    `workers` limits the batches that run at once. `is_local` says that no cluster was named, so
    that Ray's workers may take the driver's `sys.path`.
    """

    def __init__(self, workers: int | None, is_local: bool) -> None:
        import ray

        trial = _trial_function(build_id(), is_local)
        self._ray, self._workers = ray, workers
        self._remote_batch = ray.remote(num_cpus=1, max_retries=0)(_batch_function(trial))
        self._compiled = last_compile()
        self.nodes = Nodes(ray, ray.remote(num_cpus=0, max_retries=0)(trial))
        self._in_flight: dict[Any, _Batch] = {}
        self._numbers = itertools.count(1)
        self._ray_errors_in_a_row = 0

    def run(self, backlog: Backlog, record: Record, time_limit: float | None) -> None:
        """Carry out the backlog, and record each result."""
        nodes, workers = self.nodes, self._workers
        seconds, checked = _BATCH_SECONDS, -math.inf
        while backlog.count:
            if time.monotonic() - checked > _SECONDS_BETWEEN_REFRESHES:  # Nodes come and go.
                if last_compile() != self._compiled:  # What the workers print stays in Ray's logs.
                    announce_compiling()
                if nodes.refresh():
                    self._take_back_lost(backlog)
                checked = time.monotonic()
                seconds = backlog.batch_seconds(nodes.cores, _BATCH_SECONDS)
            most = workers if workers and workers < nodes.cores else 2 * nodes.cores
            while len(self._in_flight) < most and (tasks := backlog.take_batch(seconds)):
                self._send(tasks, time_limit)
            self._receive(backlog, record)

    def _ask_for_locations(self) -> Any:
        numbers = [batch.number for batch in self._in_flight.values()]
        return self.nodes.driver_beacon.locations.remote(numbers)

    def _send(self, tasks: list[Task], time_limit: float | None) -> None:
        batch = _Batch(next(self._numbers), tasks, len(self.nodes.faults))
        if batch.number % _BATCHES_REMEMBERED == 0:
            self._ask_for_locations()  # This makes the beacon forget the batches that have ended.
        remote_batch = self._remote_batch
        if selector := self.nodes.selector:
            remote_batch = remote_batch.options(label_selector=selector)
        payload = pickle.dumps([(task.job, task.seed) for task in tasks])
        reference = remote_batch.remote(payload, time_limit, self.nodes.driver_beacon, batch.number)
        self._in_flight[reference] = batch

    def _take_back_lost(self, backlog: Backlog) -> None:
        """Cancel the batches that are on a lost node, and put their tasks back.

        A batch that has not started may be on its way to a lost node, and is taken back too.
        """
        try:
            locations = self._ray.get(self._ask_for_locations(), timeout=_SECONDS_FOR_AN_ANSWER)
        except self._ray.exceptions.RayError:
            locations = {}
        for reference, batch in [*self._in_flight.items()]:
            if batch.number not in locations or locations[batch.number] in self.nodes.lost:
                del self._in_flight[reference]
                self._ray.cancel(reference, force=True, recursive=False)
                backlog.put_back(batch.tasks)

    def _receive(self, backlog: Backlog, record: Record) -> None:
        if not self._in_flight:
            time.sleep(0.2)
        ready, _ = self._ray.wait([*self._in_flight], timeout=0.2)
        if ready and len(self._in_flight) > 16:
            ready, _ = self._ray.wait(
                [*self._in_flight], num_returns=len(self._in_flight), timeout=0
            )
        for reference in ready:
            batch = self._in_flight.pop(reference)
            results = self._results(reference, batch)
            for task, result in zip(batch.tasks, results, strict=False):
                record(task, result)
            backlog.put_back(batch.tasks[len(results) :])

    def _results(self, reference: Any, batch: _Batch) -> list[Result]:
        """Return the results of a batch that has ended, in the order of its tasks.

        There may be fewer results than tasks, or none, if the batch stopped early or was lost.
        """
        try:
            results = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            return self._after_loss(batch, error)
        if isinstance(results, tuple):
            self.nodes.exclude(*results)
            return []
        self._ray_errors_in_a_row = 0
        return results

    def _after_loss(self, batch: _Batch, error: Exception) -> list[Result]:
        """Handle a batch for which Ray raised `error`, and return the results to record for it.

        There are none, unless the first task has now lost its worker too often, and so is recorded
        as a crash. Only the failure of a worker on a sound node counts against the batch's tasks.
        Raises ClusterLost if the driver's node has died, or if Ray fails every batch.
        """
        errors, nodes = self._ray.exceptions, self.nodes
        if isinstance(error, errors.LocalRayletDiedError):
            raise ClusterLost(DRIVER_NODE_LOST) from None
        is_doubtful = nodes.are_on_trial or batch.known_faults < len(nodes.faults)
        if is_doubtful or isinstance(error, errors.NodeDiedError):
            return []
        cause = getattr(error, "cause", error)
        reason = f"{type(cause).__name__}: {' '.join(str(cause).split())[:500]}"
        worker_errors = errors.WorkerCrashedError, errors.OutOfMemoryError, errors.RayTaskError
        if not isinstance(error, worker_errors):
            self._ray_errors_in_a_row += 1
            if self._ray_errors_in_a_row > MOST_LOSSES * 2 * max(nodes.cores, 1):
                raise ClusterLost(f"Ray fails every batch of runs ({reason})") from None
            return []
        batch.tasks[:] = [task._replace(losses=task.losses + 1) for task in batch.tasks]
        if batch.tasks[0].losses < MOST_LOSSES:
            return []
        crash = Failure.crash(f"its worker was lost {MOST_LOSSES} times ({reason})")
        return [Result(batch.tasks[0].seed, failure=crash)]
