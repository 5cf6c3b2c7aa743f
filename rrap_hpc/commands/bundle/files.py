"""The files of a study's problems and plug-ins, made from stored records. No code is run.

A stored name becomes part of a path only once it is known to be a plain name.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from rrap_hpc.commands.bundle.keys import escaped
from rrap_hpc.config.groups import files_of
from rrap_hpc.errors import InputError
from rrap_hpc.plugins.code import Code
from rrap_hpc.plugins.file_versions import FileVersion
from rrap_hpc.problems.checked_problem import digest
from rrap_hpc.problems.codec import restored
from rrap_hpc.store.results import Results

_FILE_NAME = re.compile(r"(?!.*\$\{)[^/\\\x00]{1,200}")
_MODULE = re.compile(r"(\w+/)*\w+\.py")
_LIBRARY = re.compile(r"# (\w+) (\S+)\nfrom rrap_hpc\.\S+ import adapted\n")


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name, flags=re.ASCII)[:60]


class Files:
    """Gathers a study's files as they are asked for.

    Attributes:
        texts: Each file's text, by its path within the study's folder.
        notes: A sentence on each thing that the results cannot give.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.texts: dict[str, str] = {}
        self.notes: dict[str, None] = {}
        self._problems: dict[tuple[str, str | None], tuple[str, list[str]] | None] = {}
        self._algorithms: dict[tuple[str, str], str | None] = {}

    def note(self, text: str) -> None:
        self.notes[text] = None

    def _stored(self, kind: str, code: str) -> Any:
        """Return what any command keeps of a plug-in under the key `kind`, or None."""
        records = (command.get(kind, {}) for command in self.results.commands)
        return next((record[code] for record in records if code in record), None)

    def _note_data(self, plugin: str, code: str, files: Mapping[str, str]) -> None:
        for path, hashed in files.items():
            self.note(
                f"{plugin} loads {path}, of which only a hash is stored (its SHA-256 starts with "
                f"{hashed}). Get that file, and put it where {plugin} looks for it."
            )
        for warning in self.results.unlisted.warnings([code]):
            self.note(f"A file is not stored: {warning}")

    def _strategy(self, name: str, code: str) -> str:
        path = f"strategies/{_plain(code)}/{name if name.isidentifier() else _plain(name)}.py"
        if stored := self._stored("strategies", code):
            self.texts[path] = stored["source"]
        else:
            self.note(
                f"Releases up to 0.3 stored no strategy's source. Get {name}.py, and copy it to "
                f"{path} in the study's folder."
            )
        self._note_data(f"{name}.py", code, stored["files"] if stored else {})
        return path

    def problem(
        self, problem_id: str, name: str | None, given: Mapping[str, Any]
    ) -> tuple[str, list[str]] | None:
        """Return the paths of an instance's file and of its strategies, or None if it is lost."""
        if (key := (problem_id, name)) not in self._problems:  # Defaults may go by the name.
            self._problems[key] = self._problem(problem_id, name, given)
        return self._problems[key]

    def _problem(
        self, problem_id: str, name: str | None, given: Mapping[str, Any]
    ) -> tuple[str, list[str]] | None:
        records = (folder.instance(_plain(problem_id)) for folder in self.results.folders)
        record = next(filter(None, records), {})
        try:
            problem = restored(record.get("problem", {}), problem_id)
        except InputError:
            self.note(f"problems/{problem_id}.json is missing or damaged, so it is left out.")
            return None
        data = record["problem"] | {"name": name or problem.name}
        path = f"problems/{_plain(data['name'])}-{problem.id[:12]}.json"
        content = record | {"problem": data, "id": problem.id, "given": given}
        self.texts.setdefault(path, json.dumps(content, indent=1))
        return path, [self._strategy(one.name, one.digest) for one in problem.users_strategies]

    def algorithm(self, name: str, code: str) -> str | None:
        """Return the value of `algorithm` for a stored one, or None if it cannot be given."""
        if (name, code) not in self._algorithms:
            self._algorithms[name, code] = self._algorithm(name, code)
        return self._algorithms[name, code]

    def _algorithm(self, name: str, code: str) -> str | None:
        source = self._stored("plugins", code)
        if not code and name in files_of("algorithm"):
            return name
        if not source:
            self.note(f"{name} is left out: it is not built in, and its source is not stored.")
            return None
        if (library := _LIBRARY.match(source)) and re.fullmatch(rf"{library[1]}:\w+", name):
            self.note(f"{name} gives the same run ids only with {library[1]} {library[2]}.")
            return name
        modules, files = (
            self._stored(key, code) or {} for key in ("plugin_modules", "plugin_files")
        )
        versions = tuple(map(FileVersion._make, files.items()))
        if Code(name, source, tuple(sorted(modules.items())), files=versions).digest != code:
            self.note(
                f"{name} is left out: its stored source does not give its id, as when it was a "
                "function from Python, whose values are not stored. The source is in commands/."
            )
            return None
        if not _FILE_NAME.fullmatch(name) or not all(map(_MODULE.fullmatch, modules)):
            self.note(f"{name} is left out: it or one of its modules has no plain file name.")
            return None
        for path, text in (modules | {f"{name}.py": source}).items():
            self.texts[f"algorithms/{code}/{path}"] = text
        self._note_data(f"{name}.py", code, files)
        return f"algorithms/{code}/{name}.py"

    def algorithm_file(self, algorithm: str, keys: Iterable[str], row: Mapping[str, Any]) -> str:
        """Return the path of a YAML file that sets those keys, as the user's own file did."""
        settings = {key.removeprefix("algorithm."): row[key] for key in keys}
        path = f"algorithms/settings-{digest([algorithm, [*settings]])[:12]}.yaml"
        content = {"name": algorithm.removeprefix("algorithms/")} | settings
        comment = "# The study's grids overrule these values.\n"
        self.texts.setdefault(path, comment + escaped(yaml.safe_dump(content, sort_keys=False)))
        return path
