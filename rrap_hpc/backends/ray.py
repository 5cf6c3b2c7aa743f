"""`backend=ray`: the Ray cluster that an address names, or else a Ray started on this machine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from rrap_hpc.backends import Backend, RunBacklog
from rrap_hpc.backends.ray_cluster.dispatch import Dispatcher
from rrap_hpc.backends.ray_cluster.heartbeats import ClusterLost
from rrap_hpc.backends.ray_cluster.session import start_ray
from rrap_hpc.messages import say, warn


class RayBackend(Backend):
    @property
    def cluster_address(self) -> str | None:
        """The address of the cluster to join, from `ray.address` or else RAY_ADDRESS, if any."""
        address = self.ray_address or os.environ.get("RAY_ADDRESS")
        return None if address in ("", "local") else address

    @contextmanager
    def start(self, most_tasks: int | None) -> Iterator[RunBacklog]:
        address = self.cluster_address
        cores = min(self.cores, most_tasks) if most_tasks else self.cores
        say(f"Joining Ray at {address}." if address else f"Starting Ray on {cores} local cores.")
        with start_ray(address, cores):
            try:
                dispatcher = Dispatcher(self.workers, is_local=not address)
                yield dispatcher.run
            except ClusterLost:
                warn("Ray is lost. Saving, and leaving it, which can take a minute.")
                raise
            dispatcher.nodes.report()


BACKEND = RayBackend
