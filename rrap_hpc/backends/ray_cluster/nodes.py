"""Track which of a Ray cluster's nodes can work, and how many cores they have."""

import math
import os
import time
from typing import Any

from rrap_hpc.backends.ray_cluster.heartbeats import (
    NODE_LABEL,
    ClusterLost,
    Heartbeat,
    beacon_starter,
)
from rrap_hpc.errors import InputError
from rrap_hpc.messages import counted, say, warn

DRIVER_NODE_LOST = "this machine's Ray node has died"

_MOST_TRIALS = 2
_PATIENCE_SECONDS = 120.0
_SECONDS_BETWEEN_PINGS = 2.0
# A node may be cut off with runs in hand before its beacon is up. One that is only slow gets work
# again when it answers.
_SECONDS_FOR_A_FIRST_PING = 45.0


class Nodes:
    """The state of a cluster's nodes, as of the last `refresh`.

    Each node that has cores is given a trial when it joins, to see whether it can load the package.
    `faults` says why a node cannot work, and `lost` holds the nodes that have died or are silent.
    `working` and `cores` count the other nodes and their cores.
    """

    def __init__(self, ray: Any, trial: Any) -> None:
        self._ray, self._trial = ray, trial
        self._driver_node = ray.get_runtime_context().get_node_id()
        self._start_beacon = beacon_starter(ray)
        self.driver_beacon = self._start_beacon(self._driver_node)
        self._head = Heartbeat(ray, self.driver_beacon, "nodes", 0.0, math.inf)
        self._heartbeats: dict[str, Heartbeat] = {}
        self._listed: dict[str, Any] = {}
        self._dead: set[str] = set()
        self._names: dict[str, str] = {}
        self._trials: dict[Any, tuple[str, int, float]] = {}
        self._started, self._most_joined, self._has_warned = time.monotonic(), 0, False
        self.faults: dict[str, str] = {}
        self.lost: set[str] = set()
        self.working, self.cores = 0, -1

    @property
    def selector(self) -> dict[str, str] | None:
        """The label selector that keeps a task off lost and faulty nodes, if there are any."""
        avoided = sorted(self.lost.union(self.faults))
        return {NODE_LABEL: f"!in({','.join(avoided)})"} if avoided else None

    @property
    def are_on_trial(self) -> bool:
        """Whether some node's recent test of loading rrap-hpc has not ended yet.

        While that is so, a lost worker may be the fault of its node, and not of its task.
        """
        return any(
            time.monotonic() - since < _PATIENCE_SECONDS for *_, since in self._trials.values()
        )

    def _start_trial(self, node: str, trial: int) -> None:
        reference = self._trial.options(label_selector={NODE_LABEL: node}).remote()
        self._trials[reference] = node, trial, time.monotonic()

    def exclude(self, node: str, reason: str) -> None:
        """Give the node no more work, and warn once of the reason."""
        if node not in self.faults:
            self.faults[node] = f"the node {self._names.get(node, node[:8])} {reason}"
            warn(f"{self.faults[node]}. It gets no more work.")

    def _collect_trials(self, alive: dict[str, Any]) -> None:
        self._trials = {key: trial for key, trial in self._trials.items() if trial[0] in alive}
        ended, _ = self._ray.wait([*self._trials], num_returns=len(self._trials), timeout=0)
        for reference in ended:
            node, trial, _ = self._trials.pop(reference)
            try:
                if fault := self._ray.get(reference):
                    self.exclude(node, fault)
            except self._ray.exceptions.LocalRayletDiedError:
                raise ClusterLost(DRIVER_NODE_LOST) from None
            except self._ray.exceptions.RayError as error:
                if trial < _MOST_TRIALS:
                    self._start_trial(node, trial + 1)
                else:
                    self.exclude(
                        node, f"loses every worker that loads rrap-hpc ({type(error).__name__})"
                    )

    def _add_node(self, key: str, node: dict[str, Any]) -> None:
        self._names[key] = f"{node['NodeManagerHostname']} ({key[:8]})"
        self._start_trial(key, 1)
        if key != self._driver_node:
            beacon = self._start_beacon(key)
            self._heartbeats[key] = Heartbeat(
                self._ray, beacon, "ping", _SECONDS_BETWEEN_PINGS, _SECONDS_FOR_A_FIRST_PING
            )

    def _living_nodes(self) -> dict[str, Any]:
        if self._head.is_silent():
            raise ClusterLost("the Ray head, or this machine's own node, no longer answers")
        listed = self._head.answer if self._head.has_answered else self._ray.nodes()
        # Lists may come out of order, so only one that calls a node dead takes it away.
        self._dead |= {node["NodeID"] for node in listed if not node["Alive"]}
        self._listed |= {node["NodeID"]: node for node in listed}
        alive = {key: node for key, node in self._listed.items() if key not in self._dead}
        if self._driver_node not in alive:
            raise ClusterLost(DRIVER_NODE_LOST)
        return alive

    def _update_lost(self, alive: dict[str, Any]) -> set[str]:
        """Find the dead and silent nodes, report changes, and return the newly lost nodes."""
        self._heartbeats = {
            key: heartbeat for key, heartbeat in self._heartbeats.items() if key in alive
        }
        silent = {key for key, heartbeat in self._heartbeats.items() if heartbeat.is_silent()}
        earlier, self.lost = self.lost, silent | (self._names.keys() - alive.keys())
        for key in self.lost - earlier:
            fate = "has gone silent" if key in silent else "has left the cluster or died"
            warn(f"the node {self._names[key]} {fate}. Its runs are done elsewhere.")
        for key in earlier - self.lost:
            say(f"The node {self._names[key]} answers again.")
        return self.lost - earlier

    def refresh(self) -> set[str]:
        """Bring the nodes' state up to date, and return the nodes lost since the last refresh.

        Raises InputError if no node that has cores can work, and ClusterLost if the head or the
        driver's own node is gone.
        """
        alive = self._living_nodes()
        cores = {key: int(node["Resources"].get("CPU", 0)) for key, node in alive.items()}
        for key in (key for key in alive if cores[key] and key not in self._names):
            self._add_node(key, alive[key])
        newly_lost = self._update_lost(alive)
        if self._trials:
            self._collect_trials(alive)
        avoided = self.lost.union(self.faults)
        usable = [count for key, count in cores.items() if count and key not in avoided]
        if not usable and (unfit := [self.faults[key] for key in alive if key in self.faults]):
            raise InputError(
                f"{'; '.join(unfit)}. No other node can work. Install the "
                "same version on every node."
            )
        if (len(usable), sum(usable)) != (self.working, self.cores):
            self.working, self.cores = len(usable), sum(usable)
            if usable:
                say(f"At work: {self._size}.")
            else:
                warn(
                    "the Ray cluster has no cores at the moment; waiting for a node. Finished "
                    "runs are saved, so you may also stop this command and repeat it later."
                )
        self._most_joined = max(self._most_joined, len(alive))
        if time.monotonic() - self._started > _PATIENCE_SECONDS:
            self._warn_of_absent_nodes()
        return newly_lost

    @property
    def _size(self) -> str:
        return f"{counted(self.working, 'node')} with {counted(self.cores, 'core')}"

    def _warn_of_absent_nodes(self) -> None:
        allocated = os.environ.get("SLURM_JOB_NUM_NODES", "")
        if allocated.isdigit() and int(allocated) > self._most_joined and not self._has_warned:
            self._has_warned = True
            warn(
                f"only {self._most_joined} of this SLURM job's {allocated} nodes joined Ray, and "
                "the others stand idle. The job's log may say why."
            )

    def report(self) -> None:
        """Say how many nodes and cores were at work in the end."""
        unused = f"; {len(self.faults)} could not work" if self.faults else ""
        say(f"Ended on {self._size}{unused}.")
        self._warn_of_absent_nodes()
