"""`backend=serial`: one task at a time, in this process wherever that is safe."""

from contextlib import AbstractContextManager

from rrap_hpc.backends import Backend, RunBacklog
from rrap_hpc.backends.pool.lanes import start_pool
from rrap_hpc.errors import InputError


class SerialBackend(Backend):
    @property
    def cores(self) -> int:
        return 1

    def check(self) -> None:
        if self.ray_address:
            raise InputError("ray.address cannot go with backend=serial.")

    def start(self, most_tasks: int | None) -> AbstractContextManager[RunBacklog]:
        return start_pool(self.cores, threads=self.workers)


BACKEND = SerialBackend
