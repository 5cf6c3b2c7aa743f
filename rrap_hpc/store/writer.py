"""Add runs to a folder.

The newest file is replaced, every second or so, by one that also has the new runs, until it is
large. So the folder is always compact, and at no moment does a run stand in two files. Every write
goes through the folder's lease, and so fails if another command has begun to write since this one
read the files.
"""

import hashlib
import json
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from rrap_hpc.jobs.result import Result
from rrap_hpc.store.files import unique_name
from rrap_hpc.store.folder import Damaged, Folder
from rrap_hpc.store.schema import RUNS, as_stored, widened

ROWS_PER_FILE = 10_000
_BYTES_PER_FILE = 30_000_000
_SMALL_FILE = 400_000
_SECONDS_BETWEEN_WRITES = 1.0
_MOST_WAITING = 5 * ROWS_PER_FILE
_SETTINGS_REMEMBERED = 1_000
_REPEATED = [
    "problem",
    "algorithm",
    "objective",
    "settings",
    "setting_id",
    "problem_id",
    "algorithm_id",
]


def _keys(table: Any) -> Iterable[tuple[str, int, bool]]:
    failed = table["error"].is_valid().to_pylist()
    return zip(table["setting_id"].to_pylist(), table["seed"].to_pylist(), failed, strict=True)


def finished_runs(folder: Folder) -> dict[str, set[int]]:
    """Return the seeds that are done without error, by setting. The folder is not changed."""
    finished = defaultdict(set)
    for table in folder.readable_runs(["problem_id", "setting_id", "seed", "error"]):
        for setting, seed, failed in _keys(table):
            if not failed:
                finished[setting].add(seed)
    return finished


class RunWriter:
    """Adds runs to a folder, from a thread that runs while the writer is entered.

    Use it inside `Folder.writing`. Making a writer checks every file, and sets damaged ones aside.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder, self.saved = folder, 0
        self.finished: dict[str, set[int]] = defaultdict(set)
        self.problem_ids: set[str] = set()
        self._failed: dict[str, dict[int, Path]] = defaultdict(dict)
        self._outdated: set[Path] = set()
        self._schemas: dict[Path, Any] = {}
        for path in folder.run_files():
            try:
                self._index_file(path, folder.runs_in(path))
            except Damaged as damage:
                folder.set_aside(path, damage)
        self._waiting: deque[tuple[dict[str, Any], Result]] = deque()
        self._columns: dict[str, dict[str, Any]] = {}
        self._stop, self._flush_lock = threading.Event(), threading.Lock()
        self._error: BaseException | None = None
        self._newest: tuple[Path, Any] | None = None

    def _save(self, path: Path, table: Any) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(
            table, sink, compression="zstd", use_dictionary=_REPEATED, write_page_checksum=True
        )
        self.folder.lease.write(path, sink.getvalue())

    def _index_file(self, path: Path, table: Any) -> None:
        is_first = []  # Files copied in from another folder may repeat runs.
        for setting, seed, failed in _keys(table):
            is_first.append(seed not in self.finished[setting])
            if failed and is_first[-1]:
                self._failed[setting][seed] = path
            else:
                self.finished[setting].add(seed)
        self._schemas[path] = table.schema
        self.problem_ids.update(table["problem_id"].unique().to_pylist())
        if table.schema.metadata != RUNS.metadata:
            self._outdated.add(path)
        if not all(is_first):
            self._save(path, table.filter(pa.array(is_first)))

    def prepare(
        self, settings: Iterable[Mapping[str, Any]], runs: Iterable[tuple[str, Sequence[int]]]
    ) -> None:
        """Give every file the columns of `settings`, and drop the failures that `runs` will
        retry."""
        self._schema = widened(self._schemas.values(), settings)
        retried: dict[Path, set[tuple[str, int]]] = defaultdict(set)
        for setting, seeds in runs if self._failed else ():
            for seed in (
                self._failed.get(setting, {}).keys() & seeds if setting in self._failed else ()
            ):
                retried[self._failed[setting][seed]].add((setting, seed))
        for path, schema in self._schemas.items():
            if schema != self._schema or path in retried or path in self._outdated:
                table = self.folder.runs_in(path)
                kept = pa.array([key[:2] not in retried[path] for key in _keys(table)], pa.bool_())
                self._save(path, as_stored(table.filter(kept), self._schema))
        if self._schemas:
            path = max(self._schemas)
            self._newest = path, self.folder.runs_in(path)
        else:
            self._store(self._schema.empty_table())  # So that the folder reads from the start.

    def add(self, setting_id: str, columns: Callable[[], dict[str, Any]], result: Result) -> None:
        if self._error:
            raise self._error
        if setting_id not in self._columns:
            if len(self._columns) > _SETTINGS_REMEMBERED:
                self._columns.clear()
            shared = columns()
            self._columns[setting_id] = shared | {"settings": json.dumps(shared["settings"])}
        self._waiting.append((self._columns[setting_id], result))
        if len(self._waiting) > _MOST_WAITING:
            with self._flush_lock:  # Let a slow disk catch up.
                pass

    @staticmethod
    def _is_worth_extending(path: Path, rows: Any, added: int) -> bool:
        """Whether to rewrite a file with the new runs added, and not start another. Rewriting is
        cheap if the file is small, or if much is being added to it."""
        is_full = len(rows) >= ROWS_PER_FILE or rows.nbytes >= _BYTES_PER_FILE
        return not is_full and (len(rows) <= 4 * added or path.stat().st_size < _SMALL_FILE)

    def _store(self, table: Any) -> None:
        path = self.folder.runs / unique_name(".parquet")
        size = len(table)
        if self._newest and self._is_worth_extending(*self._newest, size):
            path = self._newest[0]
            table = pa.concat_tables([self._newest[1], table]).combine_chunks()
        self._save(path, table)
        self._newest, self.saved = (path, table), self.saved + size

    def _flush(self) -> None:
        with self._flush_lock:
            left = len(self._waiting)
            while left:
                rows = [self._waiting.popleft() for _ in range(min(left, ROWS_PER_FILE))]
                left -= len(rows)
                shared, results = zip(*rows, strict=True)
                columns: dict[str, Any] = dict(
                    zip(Result._fields, zip(*results, strict=True), strict=True)
                )
                columns |= {key: [one[key] for one in shared] for key in shared[0]}
                columns["error"] = [failure and str(failure) for failure in columns["failure"]]
                columns["run_id"] = [
                    hashlib.sha256(f"{setting} {seed}".encode()).hexdigest()[:32]
                    for setting, seed in zip(columns["setting_id"], columns["seed"], strict=True)
                ]
                self._store(as_stored(pa.table(columns, schema=RUNS), self._schema))

    def _flush_until_stopped(self) -> None:
        try:
            while not self._stop.wait(_SECONDS_BETWEEN_WRITES):
                self.folder.lease.check()
                self._flush()
            self._flush()
        except BaseException as error:
            self._error = error

    def __enter__(self) -> Self:
        # A thread, so that a long run does not hold back the runs before it.
        self._thread = threading.Thread(target=self._flush_until_stopped, name="rrap-writer")
        self._thread.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._stop.set()
        try:
            self._thread.join()
        except KeyboardInterrupt:
            self._thread.join()
            raise
        if self._error:
            raise self._error
