"""The versions of a user's files in a plug-in's id, and the report of files that are in no id."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

MOST_UNLISTED = 10


class FileVersion(NamedTuple):
    """A file's path, from the working folder if it lies below that, and a hash of its content."""

    path: str
    digest: str

    @property
    def identity(self) -> tuple[str, str]:
        """The file's name and hash, as they enter an id. The folder is left out, so that a project
        can be moved."""
        return os.path.basename(self.path), self.digest


def digest_of(source: str, files: Iterable[FileVersion] = ()) -> str:
    """Return the id of a plug-in that has this source and loads these files."""
    text = "\0".join([source, *(word for file in files for word in file.identity)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def version_of(path: str | os.PathLike[str]) -> FileVersion:
    """Return a file's present version. A file that cannot be read has an empty digest."""
    shown = os.path.abspath(path).removeprefix(os.path.join(os.getcwd(), ""))
    try:
        with open(path, "rb") as file:
            return FileVersion(shown, hashlib.file_digest(file, "sha256").hexdigest()[:16])
    except OSError:
        return FileVersion(shown, "")


class UnlistedFiles(NamedTuple):
    """The first few files that a plug-in read while it ran, each in one version or in two."""

    plugin_id: str
    plugin: str
    files: tuple[FileVersion, ...] = ()

    def with_files(self, others: Iterable[FileVersion]) -> "UnlistedFiles":
        """Return the report with further files added, as far as it has room for them."""
        files = [*self.files]
        for file in others:
            versions = Counter(one.path for one in files)
            has_room = file.path in versions or len(versions) < MOST_UNLISTED
            if file not in files and has_room and versions[file.path] < 2:
                files.append(file)
        return self._replace(files=tuple(files))

    @property
    def warnings(self) -> list[str]:
        """The warnings that go with the plug-in's results."""
        lines = []
        for path, versions in Counter(one.path for one in self.files).items():
            lines.append(
                f"{self.plugin} reads {path} while it runs, so that file is in no id, and an edit "
                "of it gives no new results. Read or import it outside any function."
            )
            if versions > 1:
                lines.append(f"{path} has changed since some results of {self.plugin} were stored.")
        return lines
