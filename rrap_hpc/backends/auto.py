"""`backend=auto`: a child process for each local core, or a Ray cluster if an address names one."""

from contextlib import AbstractContextManager

from rrap_hpc.backends import Backend, RunBacklog
from rrap_hpc.backends.pool.lanes import start_pool
from rrap_hpc.backends.ray import RayBackend


class AutoBackend(Backend):
    def start(self, most_tasks: int | None) -> AbstractContextManager[RunBacklog]:
        on_ray = RayBackend(self.workers, self.ray_address)
        if on_ray.cluster_address:
            return on_ray.start(most_tasks)
        return start_pool(self.cores, threads=self.workers)


BACKEND = AutoBackend
