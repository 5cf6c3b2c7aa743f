"""Observe which of the user's files a plug-in reads, through Python's audit events.

What a plug-in reads as it is loaded enters its id. What it reads later cannot, since the id must be
known before a run, so those files are reported with the results.
"""

import functools
import os
import re
import stat
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import FrameType
from typing import IO, Any, NamedTuple, NoReturn
from urllib.parse import unquote, urlsplit

from rrap_hpc.errors import InputError
from rrap_hpc.plugins.file_versions import MOST_UNLISTED, FileVersion, UnlistedFiles, version_of
from rrap_hpc.plugins.ownership import is_users_file
from rrap_hpc.plugins.private_modules import PrivateModules

# These read their caches and settings, or source for a traceback: never a plug-in's data.
_HOUSEKEEPERS = ("numba.", "llvmlite.", "rrap_kernels.", "importlib.metadata.")
_SOURCE_READERS = ("linecache.",)
# These read a file only to take its version.
_HASHERS = (f"{__name__}.", f"{version_of.__module__}.")
# These open a file, or all the files in a folder, in compiled code.
_COMPILED_READERS = ("pyarrow.", "polars.")


def _stamp(path: str) -> tuple[int, ...] | None:
    """Return the numbers that change when a file is written, or None unless it is a plain file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    is_file = stat.S_ISREG(status.st_mode)
    return (status.st_ino, status.st_size, status.st_ctime_ns) if is_file else None


def _is_in(frame: FrameType, packages: tuple[str, ...]) -> bool:
    return f"{frame.f_globals.get('__name__')}.".startswith(packages)


def _is_for_a_library(path: str, frame: FrameType | None) -> bool:
    """Whether the calls that lead to a frame are a library's own business, such as its import."""
    libraries = (*_HOUSEKEEPERS, *_HASHERS, *(_SOURCE_READERS if path.endswith(".py") else ()))
    while frame and not is_users_file(frame.f_code.co_filename):
        if frame.f_code.co_name == "<module>" or _is_in(frame, libraries):
            return True
        frame = frame.f_back
    return False


def _end_fork(error: BaseException | None) -> NoReturn:
    """End a process that a plug-in forked, which would otherwise go on with its parent's work."""
    status = error.code if isinstance(error, SystemExit) else int(error is not None)
    with suppress(Exception):
        if error and not isinstance(error, SystemExit):
            traceback.print_exception(error)
        sys.stdout.flush()
    os._exit(status if isinstance(status, int) else int(status is not None))


class Watch:
    """A context that notes which of the user's files are read in it.

    `listed` are the files that are in the plug-in's id. A watch can be entered again and again, and
    keeps the modules that were imported under it. A process that is forked under a watch ends where
    it would leave that watch.
    """

    def __init__(self, listed: tuple[FileVersion, ...] = ()) -> None:
        self.listed = listed
        self._modules = PrivateModules()
        self._read: dict[str, FileVersion] = {}
        self._written: set[str] = set()
        self._created: set[str] = set()
        self._named: dict[str, tuple[int, ...]] = {}
        self._updatable: dict[str, tuple[int, ...]] = {}
        self._process = os.getpid()
        self._read_by_forks: IO[bytes] | None = None
        self._bytes_taken = 0

    def __enter__(self) -> None:
        _install_hooks()
        self._modules.__enter__()
        thread = threading.current_thread()
        _entered.append(_Entry(self, os.getpid(), thread, threading.enumerate()))

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        entry = _innermost()
        assert entry
        if entry.process != os.getpid():
            _end_fork(error)
        _entered.remove(entry)
        self._modules.__exit__()
        for path, stamp in self._named.items():  # One that has changed was an output.
            if _stamp(path) != stamp:
                self._written.add(path)
                self._read.pop(path, None)
        self._written.update(path for path, old in self._updatable.items() if _stamp(path) != old)
        self._written.update(path for path in self._created if not _stamp(path))
        self._named, self._updatable = {}, {}
        self._take_from_forks()

    def prepare_for_fork(self) -> None:
        """Open a file in which the processes that a plug-in forks list what they read."""
        if not self._read_by_forks:
            self._read_by_forks = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115

    def _take_from_forks(self) -> None:
        if self._read_by_forks:
            descriptor = self._read_by_forks.fileno()
            listed = os.pread(descriptor, os.fstat(descriptor).st_size, self._bytes_taken)
            self._bytes_taken += len(listed)
            for path in map(os.fsdecode, listed.split(b"\0")[:-1]):
                if path not in self._read and path not in self._written and _stamp(path):
                    self._read[path] = version_of(path)

    @property
    def inputs(self) -> tuple[FileVersion, ...]:
        """The files that were read and never written, which can therefore stand in an id."""
        return tuple(sorted(one for path, one in self._read.items() if path not in self._written))

    @property
    def has_made_an_input(self) -> bool:
        """Whether a file was made and then read. Only loading the plug-in again shows whether that
        is a cache, which belongs in the id, or is written anew each time."""
        return bool(self._created & self._read.keys() - self._written)

    def unlisted(self, plugin_id: str, plugin: str) -> tuple[UnlistedFiles, ...]:
        """Return a report of the files that were read and are not in the id, if there are any."""
        known = {one.identity for one in self.listed}
        files = [
            file
            for path, file in self._read.items()
            if file.identity not in known and path not in self._created
        ]
        return (UnlistedFiles(plugin_id, plugin, tuple(files[:MOST_UNLISTED])),) if files else ()

    def expect(self, files: Iterable[os.PathLike[str]]) -> None:
        """Count files as read now, because the plug-in will read them later."""
        for file in files:
            self.note_read(os.path.abspath(file))

    def note_read(self, path: str) -> None:
        if path in self._read or path in self._written:
            return
        self._read[path] = version = version_of(path)
        if self._read_by_forks and os.getpid() != self._process and path not in self._created:
            self._read_by_forks.write(os.fsencode(path) + b"\0")
        if any(one.path == version.path and one != version for one in self.listed):
            del self._read[path]
            raise InputError(
                f"{version.path} is not as it was when the plug-in was loaded. Repeat the command, "
                "and on a cluster give every node the same file."
            )

    def note_open(self, path: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._note_writable(path, flags)
        elif path.endswith(".pyc") and "__pycache__" in path:
            # Bytecode goes by the source's size and second, and so can miss an edit.
            raise FileNotFoundError(path)
        elif _stamp(path):
            self.note_read(path)

    def _note_writable(self, path: str, flags: int) -> None:
        stamp = _stamp(path)
        if stamp and not flags & (os.O_WRONLY | os.O_TRUNC):  # It may only be read.
            self._updatable.setdefault(path, stamp)
            self.note_read(path)
        elif stamp or flags & os.O_EXCL:
            self._written.add(path)
        else:  # It may be a cache, which every later command only reads.
            self._created.add(path)

    def note_name(self, path: str) -> None:
        """Note a file whose name is handed to compiled code, which may read it or write it."""
        if stamp := _stamp(path):
            self._named.setdefault(path, stamp)
            self.note_read(path)
        else:
            self._written.add(path)


class _Entry(NamedTuple):
    watch: Watch
    process: int
    thread: threading.Thread
    older_threads: list[threading.Thread]


_entered: list[_Entry] = []


def _innermost() -> _Entry | None:
    """Return the last watch that this thread has entered, or under which it was started."""
    thread = threading.current_thread()
    entries = [entry for entry in _entered if entry.thread is thread]
    entries = entries or [entry for entry in _entered if thread not in entry.older_threads]
    return entries[-1] if entries else None


def _users_paths(values: Iterable[Any]) -> Iterator[str]:
    for value in values:
        with suppress(TypeError, ValueError, OSError):
            if is_users_file(path := os.path.abspath(os.fsdecode(value))):
                yield path


def _words_of(command: Any, folder: Any = None) -> list[str]:
    """Return whatever may be a file in a command that runs in that folder."""
    arguments = [*map(os.fsdecode, command if isinstance(command, list | tuple) else [command])]
    words = [word for text in arguments for word in re.split(r"""[\s<>|;&=,'"()]+""", text)]
    return [os.path.join(os.fsdecode(folder or ""), word) for word in (*arguments, *words) if word]


def _database_in(name: Any) -> list[Any]:
    is_uri = isinstance(name, str) and name.startswith("file:")
    return [unquote(urlsplit(name).path) if is_uri else name]


def _files_below(path: Any) -> list[str]:
    found = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names]
    return found or [path]


# For each audit event that may lead to a read, the arguments that may be files.
_FILES_IN = {
    "open": lambda arguments: arguments[:1],
    "import": lambda arguments: arguments[1:2],  # A compiled module.
    "ctypes.dlopen": lambda arguments: arguments[:1],
    "sqlite3.connect": lambda arguments: _database_in(arguments[0]),
    "subprocess.Popen": lambda arguments: _words_of(arguments[1], arguments[2]),
    "os.system": lambda arguments: _words_of(arguments[0]),
}


def _note(files: Iterable[Any], caller: FrameType | None, flags: int | None = None) -> None:
    """Tell this thread's watch of files that are opened with `flags`, or else handed on."""
    paths = [*_users_paths(files)]
    if paths and (entry := _innermost()) and not _is_for_a_library(paths[0], caller):
        for path in paths:
            entry.watch.note_name(path) if flags is None else entry.watch.note_open(path, flags)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _entered and event in _FILES_IN:
        flags = arguments[2] if event == "open" else None
        _note(_FILES_IN[event](arguments), sys._getframe().f_back, flags)
    elif _entered and event == "os.fork" and (entry := _innermost()):
        entry.watch.prepare_for_fork()


@functools.cache
def _install_hooks() -> None:
    """Install the hooks that report files to a watch. They stay for good, since an audit hook
    cannot be removed, and do nothing outside a watch."""
    sys.addaudithook(_audit)
    expand = os.path.expanduser

    @functools.wraps(expand)
    def expand_and_note(path: Any) -> Any:
        """Expand `~`, and note the path if a compiled reader asks. Such readers raise no event as
        they open a file, but first expand `~` in Python."""
        if _entered and _is_in(caller := sys._getframe(1), _COMPILED_READERS):
            _note(_files_below(expand(path)), caller)
        return expand(path)

    os.path.expanduser = expand_and_note
