"""Turn the commands that results folders have stored into experiments that plan the same runs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from rrap_hpc import limits
from rrap_hpc.commands.bundle.files import Files
from rrap_hpc.commands.bundle.keys import grids_of, label_text
from rrap_hpc.config.overrides import Keys
from rrap_hpc.errors import InputError
from rrap_hpc.messages import counted
from rrap_hpc.store.results import Results
from rrap_hpc.study.variant_names import NAMING, Naming, namings, variant_key
from rrap_hpc.version import REVISION

STUDY = "study.yaml"
_PROBLEMS_IN_A_GRID, _PART_BYTES = 2_000, limits.YAML_BYTES // 2
_COMMANDS_SHOWN, _NOTES_SHOWN, _COMMENT_LENGTH = 20, 100, 1_000


class Bundle(NamedTuple):
    """The text of each file by its path, and the notes on what the results cannot give."""

    texts: dict[str, str]
    notes: list[str]


class _Planner:
    """Gathers the grids of some results' commands. Problems that share their other keys share a
    grid."""

    def __init__(self, files: Files) -> None:
        results = files.results
        self._results, self._files = results, files
        self._namings = namings(results.commands)
        self._grids: dict[str, dict[str, None]] = {}
        self._planned: set[tuple[str, str]] = set()
        self._stored_codes = results.runs.groupby("algorithm")["algorithm_id"].unique()

    def _codes(self, variant: Keys, command: Keys) -> list[str]:
        if "code" in variant:
            return [variant["code"]]
        # Release 0.1 listed a command's plug-ins without saying which was which.
        stored = self._stored_codes.get(variant["name"], [""])
        return [code for code in stored if not code or code in command["plugins"]]

    def _variant_keys(self, variants: list[Keys], planned: Keys) -> Iterator[Keys]:
        """Yield the keys, but for problems and seeds, of the grids that have those variants."""
        alike: dict[tuple[Any, ...], list[Keys]] = {}
        for variant in variants:
            name, code, from_file = variant["name"], variant["code"], variant.get("from_file", [])
            label = self._namings.get(variant_key(name, code, variant), Naming()).label
            # Where a record says which parameters were set, the others follow from the code.
            given = {*planned.get("given_keys", variant), *from_file}
            row = {
                key: value
                for key, value in variant.items()
                if key not in NAMING and (key in given or not key.startswith("algorithm."))
            }
            alike.setdefault((name, code, label, (*from_file,), (*row,)), []).append(row)
        for (name, code, label, from_file, _), rows in alike.items():
            if not (algorithm := self._files.algorithm(name, code)):
                continue
            is_users = algorithm != name
            if from_file:
                algorithm = self._files.algorithm_file(algorithm, from_file, rows[0])
            named: Keys = {"algorithm": [algorithm]}
            named |= {"algorithm.label": label_text(label)} if label else {}
            yield from (named | keys for keys in grids_of(rows, planned, is_users))

    def _add(self, problem: tuple[str, list[str]] | None, keys: Keys) -> None:
        if problem:
            path, strategies = problem
            keys = keys | {"plugins": strategies} if strategies else keys
            self._grids.setdefault(json.dumps(keys), {})[path] = None

    def _add_planned(self, planned: Keys, command: Keys) -> None:
        for name, listed in planned["algorithms"].items():
            variants = [
                one | {"code": code} for one in listed for code in self._codes(one, command)
            ]
            grids = [*self._variant_keys(variants, planned)]
            identities = [variant_key(one["name"], one["code"], one) for one in variants]
            for problem in (one for one in planned["problems"] if one["name"] == name):
                self._planned.update((problem["id"], identity) for identity in identities)
                given = {key: problem[key] for key in command["given_keys"] if key in problem}
                for keys in grids:
                    found = self._files.problem(problem["id"], name, given)
                    self._add(found, keys | {"seeds": planned["seeds"]})

    def _note_unplanned(self) -> None:
        runs = self._results.runs
        unplanned = [
            run.setting_id
            for run in runs.drop_duplicates("setting_id").itertuples()
            if (
                run.problem_id,
                variant_key(run.algorithm, run.algorithm_id, json.loads(run.settings)),
            )
            not in self._planned
        ]
        if count := int(runs["setting_id"].isin(unplanned).sum()):
            self._files.note(
                f"No stored command plans {counted(count, 'run')}: those are left out."
            )

    def grids(self) -> list[Keys]:
        for command in self._results.commands:
            for planned in command.get("grids", ()):
                self._add_planned(planned, command)
            if "grids" in command and command["revision"] != REVISION:
                self._files.note(
                    f"Some runs are of revision {command['revision']}, and this release makes "
                    f"revision {REVISION}, with other ids and perhaps other results. rrap-hpc "
                    f"{command['versions']['rrap-hpc']} made them."
                )
        self._note_unplanned()
        return [
            {"problem": [*paths][start : start + _PROBLEMS_IN_A_GRID]} | json.loads(keys)
            for keys, paths in self._grids.items()
            for start in range(0, len(paths), _PROBLEMS_IN_A_GRID)
        ]


def _solve_keys(results: Results, files: Files) -> Keys:
    """Return the keys with which `solve` does the stored solves, or none if there are none."""
    asked = results.asked_solves.items()
    found = [one for key, given in asked if (one := files.problem(key, None, given))]
    if not found:
        return {}
    time_limit = max(one["options"]["time_limit"] for one in results.commands if "solves" in one)
    keys = {"problem": [path for path, _ in found], "time_limit": time_limit}
    strategies = [*dict.fromkeys(path for _, paths in found for path in paths)]
    return keys | {"plugins": strategies} if strategies else keys


def _as_yaml(content: Any) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _experiment_texts(name: str, grids: list[Keys]) -> dict[str, str]:
    """Return an experiment's file, with the parts that it includes if one file is too small."""
    parts: list[list[str]] = [[]]
    size = 0
    for grid in grids:
        text = _as_yaml([grid])
        size += len(text.encode())
        if size > _PART_BYTES:
            parts.append([])
            size = len(text.encode())
        parts[-1].append(text)
    texts = ["".join(["grids:\n", *part]) for part in parts if part]
    if len(texts) == 1:
        return {name: texts[0]}
    included = {f"{Path(name).stem}-{k}.yaml": text for k, text in enumerate(texts, 1)}
    return included | {name: _as_yaml({"include": [*included]})}


def _header(results: Results, uses: list[str], notes: list[str]) -> str:
    """Return the comment that opens the study: its use, its origin, and what it lacks."""
    commands = [*dict.fromkeys(command["command"] for command in results.commands)]
    versions = results.commands[-1]["versions"]
    lines = [*uses, "", "The results came from:", *commands[-_COMMANDS_SHOWN:]]
    lines += ["with " + ", ".join(f"{name} {version}" for name, version in versions.items())]
    lines += ["", *notes[:_NOTES_SHOWN]] if notes else []
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "".join(f"# {line[:_COMMENT_LENGTH]}".rstrip() + "\n" for line in printable)


def bundle_of(folders: Sequence[str]) -> Bundle:
    """Return the files with which a reader repeats what the results folders planned."""
    results = Results(folders)
    files = Files(results)
    texts: dict[str, str] = {}
    uses = []
    if grids := _Planner(files).grids():
        texts |= _experiment_texts(STUDY, grids)
        uses.append(f"To repeat the runs: rrap run {STUDY}")
    if keys := _solve_keys(results, files):
        name = "solves.yaml" if grids else STUDY
        texts[name] = _as_yaml(keys)
        uses.append(f"To repeat the solves: rrap solve experiment={name}")
    tuned = [one.path for one in results.folders if (one.path / "confirmation/runs").is_dir()]
    if tuned:
        confirming = Files(Results(path / "confirmation" for path in tuned))
        if grids := _Planner(confirming).grids():
            texts |= confirming.texts | _experiment_texts("confirmation.yaml", grids)
            uses.append("To repeat the confirmation of the tuning: rrap run confirmation.yaml")
    notes = [*files.notes]
    if STUDY not in texts:
        reason = " ".join(notes) or "It has no runs and no solves."
        raise InputError(f"nothing in {', '.join(folders)} can be repeated. {reason}")
    texts[STUDY] = _header(results, uses, notes) + texts[STUDY]
    return Bundle(files.texts | texts, notes)
