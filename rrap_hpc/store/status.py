"""Count what is planned and done in results folders, quickly, and without changing them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rrap_hpc.messages import warn
from rrap_hpc.store import lost_subsystems
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.lease import LOCK
from rrap_hpc.store.lock import beating
from rrap_hpc.store.plan import planned_runs, planned_solves
from rrap_hpc.store.progress_file import Progress, is_current, stored_progress

_COLUMNS = ["run_id", "error"]
_UNREADABLE = (pa.ArrowException, OSError, ValueError)


class Status(NamedTuple):
    """The state of a sweep. `done` and `failed` do not overlap, and the rest of `planned` is
    missing."""

    planned: int
    done: int
    failed: int
    is_running: bool
    seconds_left: float | None


def _are_apart(records: Sequence[Progress]) -> bool:
    """Whether the folders hold different shards of one split, so that no run is in two."""
    shards = [[*map(int, text.split("/"))] for record in records for text in record.shards]
    places = {number % count for number, count in shards}
    is_one_split = len({count for _, count in shards}) == 1 and len(places) == len(shards)
    return len(records) == 1 or is_one_split


def _counts_in_footers(folders: Sequence[Folder], records: Sequence[Progress]) -> list[int] | None:
    """Return the runs that are done and that failed, from the files' footers alone. None if a run
    may stand in two files, or a footer does not say."""
    if not (all(record.are_runs_distinct for record in records) and _are_apart(records)):
        return None
    done = total = 0
    for folder, record in zip(folders, records, strict=True):
        paths = folder.run_files()
        if record.run_files not in (None, [path.name for path in paths]):
            return None
        for path in paths:
            try:
                footer = pq.read_metadata(path)
                column = footer.schema.names.index("error")
            except _UNREADABLE:
                return None
            for group in map(footer.row_group, range(footer.num_row_groups)):
                statistics = group.column(column).statistics
                if group.num_rows and not (statistics and statistics.has_null_count):
                    return None
                done += group.num_rows and statistics.null_count
            total += footer.num_rows
    return [done, total - done]


def _outcomes(folder: Folder, is_checked: bool) -> list[Any]:
    """Return tables with the id and the error of each run. Only those columns are read, unless an
    earlier release may have spoilt some runs."""
    paths = [] if is_checked else folder.path.glob("problems/[!.]*.json")
    if any(lost_subsystems.at_risk(folder.instance(path.stem)) for path in paths):
        return [runs.select(_COLUMNS) for runs in folder.readable_runs([*_COLUMNS, "problem_id"])]
    tables = []
    for path in folder.run_files():
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                tables.append(file.read(_COLUMNS, use_threads=False).select(_COLUMNS))
        except FileNotFoundError:
            continue
        except (*_UNREADABLE, KeyError):
            warn(f"{path} is damaged and is left out. Repeat the run command to redo its runs.")
    return tables


def _counts_by_id(tables: list[Any]) -> list[int]:
    """Return the distinct runs that are done and that failed. Of two copies, one that is done
    wins."""
    if not tables:
        return [0, 0]
    runs = pa.concat_tables(tables)
    has_failed = runs["error"].is_valid()
    done = pc.unique(runs["run_id"].filter(pc.invert(has_failed)))
    failed = pc.unique(runs["run_id"].filter(has_failed))
    redone = pc.sum(pc.is_in(done, failed), min_count=0).as_py() if len(failed) else 0
    return [len(done), len(failed) - redone]


def _solved(folders: Sequence[Folder]) -> set[str]:
    return {path.stem for folder in folders for path in folder.path.glob("optima/*.json")}


def status_of(folders: Sequence[Folder]) -> Status:
    """Return the state of the sweep in some folders, with its runs and solves counted together."""
    # This comes first, so that the counts of a sweep that is seen to have ended are final.
    are_running = beating([folder.path / LOCK for folder in folders])
    stored = [*map(stored_progress, folders)]
    current = [
        record if record and is_current(record, folder) else None
        for folder, record in zip(folders, stored, strict=True)
    ]
    records = [*filter(None, current)]
    is_known = len(records) == len(folders)
    done, failed = (is_known and _counts_in_footers(folders, records)) or _counts_by_id(
        [
            table
            for folder, record in zip(folders, current, strict=True)
            for table in _outcomes(folder, bool(record and record.are_runs_distinct))
        ]
    )
    if is_known and {(one.plan, one.has_solves) for one in records} == {(records[0].plan, False)}:
        planned = records[0].planned_runs
    else:
        commands = [command for folder in folders for command in folder.commands()]
        solves = planned_solves(commands).keys()
        unsolved = solves - _solved(folders) if solves else set()
        planned = planned_runs(commands) + len(solves)
        done += len(solves) - len(unsolved)
        failed += len(unsolved & {key for one in stored if one for key in one.failed_solves})
    estimates = [
        record.seconds_left if record else None
        for record, is_running in zip(current, are_running, strict=True)
        if is_running
    ]
    known = [seconds for seconds in estimates if seconds is not None]
    seconds_left = max(known, default=None if done + failed < planned else 0.0)
    return Status(max(planned, done + failed), done, failed, any(are_running), seconds_left)
