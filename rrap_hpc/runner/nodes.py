"""Which of a Ray cluster's nodes can work, and how many cores they have."""

import os
import time
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.messages import say, warn

NODE_LABEL = "ray.io/node-id"

_MOST_TRIALS = 2
_PATIENCE_SECONDS = 120.0


class Nodes:
    """Each node is given an empty batch when it joins, to see whether it can load the package."""

    def __init__(self, ray: Any, task: Any) -> None:
        self._ray, self._task = ray, task
        self._names: dict[str, str] = {}
        self._trials: dict[Any, tuple[str, int, float]] = {}
        self._started, self._most_joined, self._has_warned = time.monotonic(), 0, False
        self.faults: dict[str, str] = {}
        self.working, self.cores = 0, -1

    @property
    def selector(self) -> dict[str, str] | None:
        return {NODE_LABEL: f"!in({','.join(self.faults)})"} if self.faults else None

    @property
    def are_on_trial(self) -> bool:
        """If so, a lost worker may be its node's fault."""
        return any(
            time.monotonic() - since < _PATIENCE_SECONDS for *_, since in self._trials.values()
        )

    def _try(self, node: str, trial: int) -> None:
        reference = self._task.options(num_cpus=0, label_selector={NODE_LABEL: node}).remote(
            None, None
        )
        self._trials[reference] = node, trial, time.monotonic()

    def condemn(self, node: str, reason: str) -> None:
        if node not in self.faults:
            self.faults[node] = f"the node {self._names.get(node, node[:8])} {reason}"
            warn(f"{self.faults[node]}. It gets no more work.")

    def _settle_trials(self, alive: dict[str, Any]) -> None:
        self._trials = {key: trial for key, trial in self._trials.items() if trial[0] in alive}
        for reference in self._ray.wait([*self._trials], num_returns=len(self._trials), timeout=0)[
            0
        ]:
            node, trial, _ = self._trials.pop(reference)
            try:
                if isinstance(fault := self._ray.get(reference), tuple):
                    self.condemn(*fault)
            except self._ray.exceptions.RayError as error:
                if trial < _MOST_TRIALS:
                    self._try(node, trial + 1)
                else:
                    self.condemn(
                        node, f"loses every worker that loads rrap-hpc ({type(error).__name__})"
                    )

    def look(self) -> None:
        """Raises InputError if no node that has cores can work."""
        alive = {node["NodeID"]: node for node in self._ray.nodes() if node["Alive"]}
        cores = {key: int(node["Resources"].get("CPU", 0)) for key, node in alive.items()}
        for key in (key for key in alive if cores[key] and key not in self._names):
            self._names[key] = f"{alive[key]['NodeManagerHostname']} ({key[:8]})"
            self._try(key, 1)
        if self._trials:
            self._settle_trials(alive)
        usable = [count for key, count in cores.items() if count and key not in self.faults]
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
                warn("the Ray cluster has no cores at the moment; waiting for a node.")
        self._most_joined = max(self._most_joined, len(alive))
        if time.monotonic() - self._started > _PATIENCE_SECONDS:
            self._warn_of_absent_nodes()

    @property
    def _size(self) -> str:
        nodes = f"{self.working:,} node{'s' * (self.working != 1)}"
        return f"{nodes} with {self.cores:,} core{'s' * (self.cores != 1)}"

    def _warn_of_absent_nodes(self) -> None:
        allocated = os.environ.get("SLURM_JOB_NUM_NODES", "")
        if allocated.isdigit() and int(allocated) > self._most_joined and not self._has_warned:
            self._has_warned = True
            warn(
                f"only {self._most_joined} of this SLURM job's {allocated} "
                "nodes joined Ray, and the "
                "others stand idle. The job's log may say why."
            )

    def report(self) -> None:
        unused = f"; {len(self.faults)} could not work" * bool(self.faults)
        say(f"Ended on {self._size}{unused}.")
        self._warn_of_absent_nodes()
