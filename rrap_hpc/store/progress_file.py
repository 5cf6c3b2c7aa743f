"""The file `progress.json`, in which a sweep keeps what `status` could not work out quickly."""

import contextlib
import threading
import time
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from rrap_hpc.store.files import read_json
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.plan import plan_digest, planned_runs

_NAME = "progress.json"
_SECONDS_BETWEEN_WRITES = 1.0


class Progress(NamedTuple):
    """What the folder's latest sweep knew.

    Attributes:
        commands: The names of the commands' files. With any other, the record is out of date.
        plan, planned_runs: The digest and the count of the runs that those commands asked for.
        shards: The `shard` of each of them.
        has_solves: Whether any of them was a solve.
        failed_solves: The ids of the solves that failed, which are stored nowhere else.
        are_runs_distinct: Whether the sweep checked that no run stands in two files.
        run_files: The names of the files of runs, once the sweep has ended.
        seconds_left: The sweep's estimate, once it has one.
    """

    commands: list[str]
    plan: str
    planned_runs: int
    shards: list[str]
    has_solves: bool
    failed_solves: list[str]
    are_runs_distinct: bool
    run_files: list[str] | None = None
    seconds_left: float | None = None


def stored_progress(folder: Folder) -> Progress | None:
    """Return the folder's record, up to date or not, or None if it is missing or damaged."""
    record = read_json(folder.path / _NAME) or {}
    return Progress(**record) if record.keys() == {*Progress._fields} else None


def is_current(progress: Progress, folder: Folder) -> bool:
    return progress.commands == [path.name for path in folder.command_files()]


@contextlib.contextmanager
def keeping_progress(
    folder: Folder, tasks_left: Callable[[], int], failed_solves: Collection[str] | None = None
) -> Iterator[None]:
    """Keep the file up to date inside the block, once the sweep's command is stored.

    A sweep of solves gives `failed_solves`, which it fills as it goes. A sweep of runs must have
    made its `RunWriter`.
    """
    commands, earlier = folder.commands(), stored_progress(folder)
    progress = Progress(
        commands=[path.name for path in folder.command_files()],
        plan=plan_digest(commands),
        planned_runs=planned_runs(commands),
        shards=sorted({one["options"].get("shard") or "1/1" for one in commands if "grids" in one}),
        has_solves=any("solves" in one for one in commands),
        failed_solves=earlier.failed_solves if earlier else [],
        are_runs_distinct=failed_solves is None,
    )
    stop = threading.Event()

    def write(run_files: list[str] | None = None, seconds_left: float | None = None) -> None:
        failed = sorted({*progress.failed_solves, *(failed_solves or ())})
        now = progress._replace(
            failed_solves=failed, run_files=run_files, seconds_left=seconds_left
        )
        with contextlib.suppress(OSError):  # A sweep does not stop for want of this file.
            folder.write_json(folder.path / _NAME, now._asdict())

    def write_until_stopped(total: int) -> None:
        since, before = time.monotonic(), total
        while not stop.wait(_SECONDS_BETWEEN_WRITES):
            now, left = time.monotonic(), tasks_left()
            if left < before:
                write(seconds_left=round((now - since) * left / (before - left), 1))
                if before == total:  # The time until now was mostly start-up.
                    since, before = now, left

    write()
    thread = threading.Thread(target=write_until_stopped, args=(tasks_left(),), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        write(run_files=[path.name for path in folder.run_files()])
