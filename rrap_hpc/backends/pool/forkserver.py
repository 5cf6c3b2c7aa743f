"""Start child processes in milliseconds, by forking them from a server that has done the imports.

The driver itself is not forked, since it has threads, and may be a user's program. Unlike
multiprocessing's fork server, this one does not import that program again. The module imports
nothing heavy, so that a command can start the fork server before it does its own imports.
"""

import atexit
import contextlib
import ctypes
import importlib
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

_CHILD_MODULE = "rrap_hpc.backends.pool.child"
_PR_SET_PDEATHSIG = 1
# Each child has one core, and a library's threads do not survive a fork.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# glibc would hand each large array back to the system, and fault in the next one page by page.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}


def _become_child(child_module: Any, descriptors: list[int], surroundings: Any) -> NoReturn:
    """Give a new fork the driver's folder, environment and standard error, and serve tasks."""
    try:
        os.setsid()
        if sys.platform == "linux":  # Do not outlive a killed fork server.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        pipe, messages, folder = descriptors
        os.set_inheritable(pipe, False)
        os.dup2(messages, 1)  # Whatever a plug-in prints stays out of the results.
        os.dup2(messages, 2)
        os.fchdir(folder)
        environment, sys.path[:] = surroundings
        os.environ.clear()
        os.environ.update(_ONE_THREAD | environment)
        child_module.serve(Connection(pipe))
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _kill(child: int) -> None:
    """Kill a child and its process group. A child that has just been forked has no group yet."""
    for send in (os.killpg, os.kill):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            send(child, signal.SIGKILL)


def _serve(descriptor: int) -> NoReturn:
    """Answer the driver's requests to fork, watch and end children: the fork server's main loop.

    A child is reaped only at the request `end`, so until then no other process can get its id.
    """
    child_module = importlib.import_module(_CHILD_MODULE)
    child_module.warm_up()
    connection = Connection(descriptor)
    children: set[int] = set()
    channel = socket.socket(fileno=os.dup(descriptor))
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            request, argument = connection.recv()
            if request == "end":
                _kill(argument)
                children.remove(argument)
                connection.send(os.waitstatus_to_exitcode(os.waitpid(argument, 0)[1]))
            elif request == "has_ended":
                flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
                connection.send(
                    hasattr(os, "waitid") and bool(os.waitid(os.P_PID, argument, flags))
                )
            else:
                descriptors = socket.recv_fds(channel, 1, 3)[1]
                try:
                    child = os.fork()
                except OSError as error:
                    connection.send(error)
                else:
                    if not child:
                        connection.close()
                        channel.close()
                        _become_child(child_module, descriptors, argument)
                    children.add(child)
                    connection.send(child)
                for passed in descriptors:
                    os.close(passed)
    for child in children:
        _kill(child)
    os._exit(0)


class _ForkServer:
    """The driver's handle on the fork server's process."""

    def __init__(self) -> None:
        self._connection, far_end = Pipe()
        self._lock = threading.Lock()
        self.is_running = True
        program = (
            f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; "
            f"from {__name__} import _serve; _serve({far_end.fileno()})"
        )
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", program],
                stdin=subprocess.DEVNULL,
                stdout=2,
                env=_ONE_THREAD | _KEEP_MEMORY | dict(os.environ),
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )

    def ask(self, request: str, argument: Any, descriptors: tuple[int, ...] = ()) -> Any:
        """Send a request, with any file descriptors, and return the answer.

        Raises ChildProcessError if the fork server has ended.
        """
        with self._lock:
            try:
                self._connection.send((request, argument))
                if descriptors:
                    with socket.socket(fileno=os.dup(self._connection.fileno())) as channel:
                        socket.send_fds(channel, [b"."], descriptors)
                return self._connection.recv()
            except BaseException as error:  # Even Ctrl-C: its answer would be taken for the next.
                self.close()
                self._connection.close()
                if isinstance(error, EOFError | OSError):
                    raise ChildProcessError("the process that starts workers has ended") from None
                raise

    def close(self) -> None:
        self.is_running = False
        self._process.kill()
        self._process.wait()


_fork_server: _ForkServer | None = None
_start_lock = threading.Lock()
is_started_early = False


def _running_server() -> _ForkServer:
    global _fork_server
    with _start_lock:
        if not (_fork_server and _fork_server.is_running):
            _fork_server = _ForkServer()
        return _fork_server


def start_early() -> None:
    """Start the fork server now, so that its imports overlap with those of the command."""
    global is_started_early
    with contextlib.suppress(OSError):
        _running_server()
        is_started_early = True


@atexit.register
def _close_server() -> None:
    if _fork_server:
        _fork_server.close()


def _forget_server() -> None:
    """Forget the inherited fork server when the user's program forks, since the new process needs
    its own."""
    global _fork_server, _start_lock
    if _fork_server:
        _fork_server._connection.close()
    _fork_server, _start_lock = None, threading.Lock()


os.register_at_fork(after_in_child=_forget_server)


class Child:
    """A child process that runs the batches sent on `connection`.

    It has the folder, environment and `sys.path` that the caller had when the child was made.
    """

    def __init__(self) -> None:
        try:
            self._start()
        except ChildProcessError:  # The fork server may have been killed since it was last used.
            self._start()

    def _start(self) -> None:
        self._fork_server = _running_server()
        self.connection, far_end = Pipe()
        folder = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
        surroundings = dict(os.environ), [*map(str, sys.path)]
        try:
            self._id = self._fork_server.ask("fork", surroundings, (far_end.fileno(), 2, folder))
        finally:
            far_end.close()
            os.close(folder)
        if isinstance(self._id, OSError):
            raise self._id

    def has_ended(self) -> bool:
        try:
            return self._fork_server.ask("has_ended", self._id)
        except ChildProcessError:
            return True

    def end(self) -> int:
        """Kill the child if it runs, and return its exit status, or minus the fatal signal."""
        self.connection.close()
        try:
            return self._fork_server.ask("end", self._id)
        except ChildProcessError:
            return -signal.SIGKILL
