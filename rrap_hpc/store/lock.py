"""One writer to a folder, on any file system.

`flock` is missing on some shared file systems, and local to each node on others. So the lock is a
file that names its holder, who keeps touching it. It is free once the holder is known to be dead,
or has been silent for a while.
"""

import contextlib
import os
import signal
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from rrap_hpc.messages import say, warn

BEAT_SECONDS = 2.0
SILENT_SECONDS = 90.0


def _machine() -> str:
    """Two containers may share a host name, but not their process numbers."""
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


def _create(path: Path, token: str) -> bool:
    """Linking makes the file appear with its content, where the file system can."""
    draft = path.with_name(f"{path.name}-{uuid.uuid4().hex}")
    try:
        draft.write_text(token)
        try:
            os.link(draft, path)
        except FileExistsError:
            raise
        except OSError:
            with path.open("x") as file:
                file.write(token)
    except FileExistsError:
        return False
    finally:
        draft.unlink(missing_ok=True)
    return True


def _acquire(path: Path, token: str) -> None:
    seen, since, has_told = None, time.monotonic(), False
    while not _create(path, token):
        if (state := _state(path)) != seen:
            seen, since = state, time.monotonic()
        if state and (_is_dead(state[0]) or time.monotonic() - since > SILENT_SECONDS):
            if _state(path) == state:
                path.unlink(missing_ok=True)
            continue
        if state and not has_told:
            say(
                "Another command, on "
                f"{state[0].partition(',')[0].partition(' ')[0]}, is writing to "
                f"{path.parent}; waiting for it to end, or to be silent for {SILENT_SECONDS:g} s."
            )
            has_told = True
        time.sleep(0.1)


def _keep_alive(path: Path, token: str, stop: threading.Event) -> None:
    while not stop.wait(BEAT_SECONDS):
        with contextlib.suppress(OSError):
            if (state := _state(path)) and state[0] != token:
                warn(f"another command has taken over {path.parent}, so this one stops.")
                os.kill(os.getpid(), signal.SIGINT)
                return
            os.utime(path)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    token, stop = f"{_machine()} {os.getpid()} {uuid.uuid4().hex}", threading.Event()
    try:
        _acquire(path, token)
        threading.Thread(target=_keep_alive, args=(path, token, stop), daemon=True).start()
        yield
    finally:
        stop.set()
        with contextlib.suppress(OSError):
            if (state := _state(path)) and state[0] == token:
                path.unlink()
