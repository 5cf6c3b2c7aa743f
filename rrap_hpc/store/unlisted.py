"""The record of files that plug-ins read while they ran, and that are therefore in no id."""

from collections.abc import Iterable
from pathlib import Path

from rrap_hpc.plugins.file_versions import FileVersion, UnlistedFiles, version_of
from rrap_hpc.store.files import read_json
from rrap_hpc.store.folder import Folder


def _path(folder: Folder, plugin_id: str) -> Path:
    return folder.path / "unlisted" / f"{plugin_id}.json"


def stored_unlisted(folder: Folder) -> list[UnlistedFiles]:
    records = ((path, read_json(path)) for path in sorted(folder.path.glob("unlisted/[!.]*.json")))
    return [
        UnlistedFiles(path.stem, record["plugin"], (*map(FileVersion._make, record["files"]),))
        for path, record in records
        if record
    ]


class UnlistedRecord:
    """Gathers each plug-in's unlisted files. `keep_in` makes it store them as they come."""

    def __init__(self, earlier: Iterable[UnlistedFiles] = ()) -> None:
        self._by_id: dict[str, UnlistedFiles] = {}
        self._folder: Folder | None = None
        self.add(earlier)

    def add(self, reports: Iterable[UnlistedFiles]) -> None:
        for report in reports:
            known = self._by_id.get(report.plugin_id)
            merged = known.with_files(report.files) if known else report
            if merged != known:
                self._by_id[report.plugin_id] = merged
                self._store(merged)

    def _store(self, report: UnlistedFiles) -> None:
        if self._folder:
            record = {"plugin": report.plugin, "files": report.files}
            self._folder.write_json(_path(self._folder, report.plugin_id), record)

    def keep_in(self, folder: Folder, plugin_ids: Iterable[str]) -> None:
        """Merge in the folder's record, and store every later report there.

        Call this inside `Folder.writing`. For the plug-ins that are about to run, each file that
        has changed since it was recorded is noted now, since no run may be left to read it.
        """
        self.add(stored_unlisted(folder))
        self._folder = folder
        for report in filter(None, map(self._by_id.get, plugin_ids)):
            present = (version_of(one.path) for one in report.files)
            report = report.with_files(one for one in present if one.digest)
            self._by_id[report.plugin_id] = report
            self._store(report)

    def warnings(self, plugin_ids: Iterable[str]) -> list[str]:
        reports = filter(None, map(self._by_id.get, plugin_ids))
        return [line for report in reports for line in report.warnings]
