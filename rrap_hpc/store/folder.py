"""The files of a results folder. Each appears whole or not at all."""

import contextlib
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.problems.answer import Answer
from rrap_hpc.store import lost_subsystems
from rrap_hpc.store.files import PARTIAL, create, json_bytes, read_json, unique_name
from rrap_hpc.store.lease import Lease, TakenOver, leased
from rrap_hpc.store.schema import ADDED_COLUMNS, FORMAT, RUNS, migrated

_MARKER = "rrap.json"
_TABLES_IN_A_ROW = ("design", "usage", "slack")


class Damaged(Exception):
    """A file of runs cannot be read."""

    pass


def _refuse_newer(version: Any, path: Path) -> None:
    if str(version) not in [str(known + 1) for known in range(FORMAT)]:
        raise InputError(
            f"{path} has results format {version}, and this version reads up to {FORMAT}. "
            "Upgrade rrap-hpc."
        )


def _read_run_file(path: Path, columns: Sequence[str] | None = None) -> Any:
    content = path.read_bytes()  # In one go, since a sweep may replace the file at any moment.
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        schema = file.schema_arrow
        _refuse_newer((schema.metadata or {}).get(b"rrap_format", b"1").decode(), path)
        if any(field not in schema for field in RUNS if field.name not in ADDED_COLUMNS):
            raise Damaged("it does not have the columns of a run")
        table = file.read(columns, use_threads=False)
        table = migrated(table, columns)
        table.validate(full=True)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise Damaged(str(error).splitlines()[0]) from None
    return table


def _with_nan(row: dict[str, Any]) -> dict[str, Any]:
    """Return a solve's stored row with NaN put back where JSON has null."""
    return {
        key: math.nan if value is None and key not in _TABLES_IN_A_ROW else value
        for key, value in row.items()
    }


def _read_answer(path: Path) -> Answer | None:
    record = read_json(path)
    if not record or "status" not in record:
        return None
    return Answer.from_record(record | {"rows": [*map(_with_nan, record.get("rows") or ())]})


class Folder:
    """One results folder, with the methods that read and write its files.

    Call any method that changes a file inside `writing`. Only `keep_optimum` does not need that.
    """

    lease: Lease

    def __init__(self, path: str | os.PathLike[str]) -> None:
        # As a Path, s3://bucket has already become s3:/bucket.
        if re.match(r"[a-zA-Z][\w+.-]+:/", os.fspath(path)) and not os.path.isdir(
            Path(path) / "runs"
        ):
            url = re.sub(":/+", "://", os.fspath(path), count=1)
            raise InputError(
                f"{url} is a URL, and results "
                "need a folder, in which files are renamed and replaced. Write to a disk or a "
                "mounted volume, and copy the folder afterwards."
            )
        self.path = Path(os.path.expanduser(path))
        self._names_at_risk: dict[str, set[str]] = {}
        self.runs = self.path / "runs"
        self._is_writing = False

    def exists(self) -> bool:
        """Whether the path is a results folder. A folder from a newer version is refused."""
        if not os.path.isfile(self.path / _MARKER):
            return False
        _refuse_newer((read_json(self.path / _MARKER) or {}).get("format", FORMAT), self.path)
        return True

    def check_usable(self) -> None:
        if self.exists() or not os.path.lexists(self.path):
            return
        is_free = self.path.is_dir() and all(
            entry.name.startswith(".") for entry in self.path.iterdir()
        )
        if not is_free and not self.exists():  # Another command may have just made it.
            raise InputError(f"{self.path} exists and is not a results folder. Choose another out.")

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Make the folder if need be, and be its only writer."""
        self.check_usable()
        with contextlib.ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                self.lease = stack.enter_context(leased(self.path))
            except TakenOver:
                raise
            except OSError as error:
                raise InputError(f"cannot write to {self.path}: {error.strerror}.") from None
            if not self.exists() or read_json(self.path / _MARKER) != {"format": FORMAT}:
                self.write_json(self.path / _MARKER, {"format": FORMAT})
            self.runs.mkdir(exist_ok=True)
            for leftover in self.runs.glob(f"{PARTIAL}*"):  # Earlier releases left these.
                leftover.unlink(missing_ok=True)
            self._is_writing = True
            try:
                yield
            finally:
                self._is_writing = False

    def write_json(self, path: Path, content: Any) -> None:
        self.lease.write(path, json_bytes(content), durable=False)

    def run_files(self) -> list[Path]:
        """Return the files of runs: the same files that pandas would read from `runs/`."""
        return sorted(path for path in self.runs.glob("[!._]*") if path.is_file())

    def runs_in(self, path: Path, columns: Sequence[str] | None = None) -> Any:
        """Read one of the run files. The `columns` must include `problem_id`."""
        runs = _read_run_file(path, columns)
        names = {key: self._at_risk(key) for key in runs["problem_id"].unique().to_pylist()}
        if any(names.values()):
            whole = lost_subsystems.with_spoilt_runs_failed(_read_run_file(path), names)
            return whole.select(runs.column_names)
        return runs

    def readable_runs(self, columns: Sequence[str]) -> Iterator[Any]:
        for path in self.run_files():
            try:
                yield self.runs_in(path, columns)
            except FileNotFoundError:
                continue
            except Damaged as damage:
                warn(
                    f"{path} is damaged ({damage}) and is left out. Repeat the run command to "
                    "redo its runs."
                )

    def set_aside(self, path: Path, reason: object) -> None:
        place = self.path / "damaged"
        place.mkdir(exist_ok=True)
        path.rename(
            place / (unique_name(f"-{path.name}") if (place / path.name).exists() else path.name)
        )
        warn(
            f"{path} is damaged ({reason}). It was moved to {place}; its runs in this grid "
            "will be redone."
        )

    def instance(self, problem_id: str) -> dict[str, Any] | None:
        return read_json(self.path / "problems" / f"{problem_id}.json")

    def keep_instance(self, problem_id: str, record: dict[str, Any]) -> None:
        if self.instance(problem_id) != record:
            self.write_json(self.path / "problems" / f"{problem_id}.json", record)

    def _at_risk(self, problem_id: str) -> set[str]:
        if problem_id not in self._names_at_risk:
            self._names_at_risk[problem_id] = lost_subsystems.at_risk(self.instance(problem_id))
        return self._names_at_risk[problem_id]

    def optimum(self, problem_id: str) -> Answer | None:
        answer = _read_answer(self.path / "optima" / f"{problem_id}.json")
        is_old = answer and not answer.is_current
        if answer and is_old and lost_subsystems.is_spoilt(answer, self._at_risk(problem_id)):
            return None
        return answer

    def has_optimum(self, problem_id: str, time_limit: float) -> bool:
        """Whether an answer is stored to which a solve with that time limit would add nothing."""
        answer = self.optimum(problem_id)
        return bool(answer and answer.settles(time_limit))

    def keep_optimum(self, problem_id: str, answer: Answer) -> None:
        """Store a solve's answer, if none is stored or it supersedes the stored one.

        A summary calls this too, outside `writing`, and does not wait for the lock. It can add an
        answer at any time, but gets a BlockingIOError if one is stored and another command is
        writing.
        """
        path = self.path / "optima" / f"{problem_id}.json"
        content = json_bytes(answer.as_record())
        if create(path, content):
            return
        held = contextlib.nullcontext(self.lease) if self._is_writing else leased(self.path, False)
        with held as lease:
            if not (stored := _read_answer(path)) or answer.supersedes(stored):
                lease.write(path, content, durable=False)

    def command_files(self) -> list[Path]:
        return sorted(self.path.glob("commands/[!.]*.json"))

    def commands(self) -> list[dict[str, Any]]:
        return [*filter(None, map(read_json, self.command_files()))]

    def add_command(self, record: dict[str, Any]) -> None:
        self.write_json(self.path / "commands" / unique_name(".json"), record)


def existing_folders(paths: Iterable[str | os.PathLike[str]]) -> list[Folder]:
    """Return the results folders at some paths, or refuse a path that has none."""
    folders = [Folder(path) for path in paths]
    if not folders:
        raise InputError("name a results folder.")
    for folder in folders:
        if not folder.exists():
            reason = "is not a results folder" if os.path.exists(folder.path) else "does not exist"
            raise InputError(f"{folder.path} {reason}.")
    return folders
