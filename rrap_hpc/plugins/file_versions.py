"""Identify the user's files that a plug-in reads, by a hash of their content.

Files that it reads while it loads are part of its id. Those that it reads later are only reported.
"""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

MOST_UNLISTED = 10


class FileVersion(NamedTuple):
    """A file's path and a hash of its content. The path is relative if the file is in the working
    folder or below."""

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
    """A report of the first few files that a plug-in read while it ran, which are not part of its
    id.

    A file is listed twice if it was seen with different contents.
    """

    plugin_id: str
    plugin: str
    files: tuple[FileVersion, ...] = ()

    def with_files(self, others: Iterable[FileVersion]) -> "UnlistedFiles":
        """Return a copy of the report with the files in `others` added.

        It keeps at most `MOST_UNLISTED` paths, and two versions of each.
        """
        files = [*self.files]
        for file in others:
            versions = Counter(one.path for one in files)
            has_room = file.path in versions or len(versions) < MOST_UNLISTED
            if file not in files and has_room and versions[file.path] < 2:
                files.append(file)
        return self._replace(files=tuple(files))

    @property
    def warnings(self) -> list[str]:
        """A warning for each file that it is not in the plug-in's id, and another if it changed."""
        lines = []
        for path, versions in Counter(one.path for one in self.files).items():
            lines.append(
                f"{self.plugin} reads {path} while it runs, so that file is in no id, and an edit "
                "of it gives no new results. Read or import it outside any function."
            )
            if versions > 1:
                lines.append(f"{path} has changed since some results of {self.plugin} were stored.")
        return lines
