"""The right to change a folder's files, which the file system itself takes away.

No lock can stop a process that was suspended just after it looked at that lock. So a writer changes
files only by renaming them out of a staging folder of its own, and the next writer
removes that folder before it reads anything. From then on every change by the former one fails,
however far it had come. Distributed systems call this fencing.
"""

import contextlib
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rrap_hpc.store.files import write_atomically
from rrap_hpc.store.lock import Lock, locked

LOCK = ".writer"
_STAGING = ".staging-"


class TakenOver(OSError):
    """Another command has become the folder's writer."""


def _new_staging(folder: Path) -> Path:
    return folder / f"{_STAGING}{uuid.uuid4().hex}"


def _revoke(staging: Path) -> None:
    """Renaming cuts off new changes, and emptying cuts off one that is under way."""
    removed = _new_staging(staging.parent)
    with contextlib.suppress(FileNotFoundError):
        staging.rename(removed)
    shutil.rmtree(removed, ignore_errors=True)


class Lease:
    """One command's right to write to a folder, which lasts while its staging folder exists."""

    def __init__(self, folder: Path, lock: Lock) -> None:
        self._folder, self._lock = folder, lock
        self._staging = _new_staging(folder)

    def begin(self) -> None:
        """Make this writer's staging folder, and revoke every other. Of two writers that begin at
        once, at least one sees the other and revokes it."""
        self._staging.mkdir()
        others = [path for path in self._folder.glob(f"{_STAGING}*") if path != self._staging]
        self.check()  # One that has already lost its turn must not end another's.
        for other in others:
            _revoke(other)

    def end(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    def check(self) -> None:
        """Raise TakenOver if another command has become the writer. The lock is checked too, since
        a writer of an earlier release revokes nothing."""
        if self._lock.is_taken() or not self._staging.exists():
            raise TakenOver(f"another command has taken over {self._folder}, so this one stops")

    def write(self, path: Path, content: Any, durable: bool = True) -> None:
        self.check()
        try:
            write_atomically(path, content, durable, self._staging)
        except OSError:
            self.check()
            raise


@contextlib.contextmanager
def leased(folder: Path, wait: bool = True) -> Iterator[Lease]:
    """Hold a folder's lock and a lease inside the block. Without `wait`, raises BlockingIOError if
    another command is writing."""
    with locked(folder / LOCK, wait) as lock:
        lease = Lease(folder, lock)
        try:
            lease.begin()
            yield lease
        finally:
            lease.end()
