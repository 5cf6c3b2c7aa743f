"""A lock by which commands take turns at writing to a folder, on any file system.

`flock` is missing on some shared file systems, and local to each node on others. So the lock is a
file that names its holder, who keeps touching it. It is free once the holder is known to be dead,
or has been silent for a while. A silent holder may yet wake up: lease.py makes that harmless.
"""

import contextlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rrap_hpc.messages import say
from rrap_hpc.store.files import create

BEAT_SECONDS = 0.25
SILENT_SECONDS = 90.0
# The longest is more than two beats of release 0.3.
_SHORTEST_WATCH, _LONGEST_WATCH = 3 * BEAT_SECONDS, 5.0


def _machine() -> str:
    """Return a name for this machine and its set of process numbers. A host name is not enough,
    since two containers may share it and still number their processes apart."""
    names = [socket.gethostname()]
    with contextlib.suppress(OSError):
        names += [Path("/proc/sys/kernel/random/boot_id").read_text().strip()]
        names += [os.readlink("/proc/self/ns/pid")]
    return ",".join(names)


def _state(path: Path) -> tuple[str, int] | None:
    try:
        with path.open() as file:  # Opening makes a network file system look again.
            return file.read(), os.fstat(file.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None


def _is_dead(holder: str) -> bool:
    machine, _, process = holder.rpartition(" ")[0].rpartition(" ")
    if machine != _machine() or not process.isdigit():
        return False
    try:
        os.kill(int(process), 0)
        return ") Z " in Path(f"/proc/{process}/stat").read_text()
    except OSError as error:
        return isinstance(error, ProcessLookupError)


def _seconds_to_watch(touched_ns: int) -> float:
    """Return how long to wait for a lock's next beat. One that has long been silent, by this
    host's clock, gets only as long as a living holder needs."""
    if not touched_ns % 10**9:  # This file system keeps whole seconds.
        return _LONGEST_WATCH
    silence = max(time.time() - touched_ns / 1e9, 0)
    return max(_LONGEST_WATCH - silence, _SHORTEST_WATCH)


def beating(paths: Sequence[Path]) -> list[bool]:
    """Return whether each lock has a living holder, on whichever host.

    Hosts' clocks differ, so a lock's age proves nothing. It must be seen to be touched.
    """
    watched = {
        path: (state, time.monotonic() + _seconds_to_watch(state[1]))
        for path in paths
        if (state := _state(path))
    }
    touched = set()
    while watched:
        time.sleep(BEAT_SECONDS / 10)
        for path, (first, deadline) in [*watched.items()]:
            is_late = time.monotonic() > deadline
            if (state := _state(path)) not in (first, None):
                touched.add(path)
            if state != first or is_late:
                del watched[path]
    return [path in touched for path in paths]


class Lock(NamedTuple):
    path: Path
    token: str

    def is_taken(self) -> bool:
        """Whether another command holds the lock now."""
        state = _state(self.path)
        return state is not None and state[0] != self.token


def _acquire(path: Path, token: str, wait: bool) -> None:
    seen, since, has_told = None, time.monotonic(), False
    while not create(path, token.encode()):
        if (state := _state(path)) != seen:
            seen, since = state, time.monotonic()
        if state and (_is_dead(state[0]) or time.monotonic() - since > SILENT_SECONDS):
            if _state(path) == state:
                path.unlink(missing_ok=True)
            continue
        if not wait:
            raise BlockingIOError(f"another command is writing to {path.parent}")
        if state and not has_told:
            say(
                "Another command, on "
                f"{state[0].partition(',')[0].partition(' ')[0]}, is writing to "
                f"{path.parent}; waiting for it to end, or to be silent for {SILENT_SECONDS:g} s."
            )
            has_told = True
        time.sleep(0.1)


def _keep_alive(lock: Lock, stop: threading.Event) -> None:
    while not stop.wait(BEAT_SECONDS):
        with contextlib.suppress(OSError):
            if lock.is_taken():
                return
            os.utime(lock.path)


@contextlib.contextmanager
def locked(path: Path, wait: bool) -> Iterator[Lock]:
    token, stop = f"{_machine()} {os.getpid()} {uuid.uuid4().hex}", threading.Event()
    lock = Lock(path, token)
    try:
        _acquire(path, token, wait)
        threading.Thread(target=_keep_alive, args=(lock, stop), daemon=True).start()
        yield lock
    finally:
        stop.set()
        with contextlib.suppress(OSError):
            if (state := _state(path)) and state[0] == token:
                path.unlink()
