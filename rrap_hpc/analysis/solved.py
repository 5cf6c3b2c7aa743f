"""The solved instances of a folder, each under a title of its own, and how they differ."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rrap_hpc.analysis.labels import describe
from rrap_hpc.problems.columns import RULES
from rrap_hpc.problems.problem import CheckedProblem, problem_from_data
from rrap_hpc.runner.instances import problem_settings
from rrap_hpc.store.results import Results

PartName = tuple[str, str]


@dataclass
class Solved:
    """`title` tells it from the others, and `label` has every key that was set. `rows` are those of
    its answer: one, or one for each point of a front."""

    title: str
    label: str
    record: dict[str, Any]
    rows: Sequence[dict[str, Any]]

    @property
    def row(self) -> dict[str, Any]:
        return self.rows[0]

    @property
    def is_front(self) -> bool:
        return "complete" in self.row

    @property
    def design(self) -> list[dict[str, Any]]:
        """Empty for a front, and if there is none."""
        return [] if self.is_front else self.row["design"] or []

    @cached_property
    def problem(self) -> CheckedProblem:
        problem = problem_from_data(self.record["problem"])
        return replace(problem, time_unit=self.record["time_unit"])

    @cached_property
    def plain_inputs(self) -> dict[str, Any]:
        """Under our own names, and in the problem's units."""
        return self.problem.inputs.record(self.problem.spec, self.problem.time_unit)

    @property
    def inputs(self) -> dict[str, Any]:
        """As they were written, if the folder has that."""
        return self.record.get("inputs") or self.plain_inputs

    @cached_property
    def part_names(self) -> set[PartName]:
        return {(one["subsystem"], one.get("type", "")) for one in self.record["problem"]["parts"]}


def cells_by_part(inputs: dict[str, Any]) -> dict[PartName, dict[str, Any]]:
    """Each part's cells, by our names for their columns."""
    return {
        (subsystem, part_type): {one["name"]: one["cells"][k] for one in inputs["columns"]}
        for k, (subsystem, part_type) in enumerate(inputs["parts"])
    }


def versions(labels: Sequence[str]) -> list[int | None]:
    """Labels that repeat are numbered, in the order that they were first solved."""
    counts, seen = Counter(labels), Counter[str]()
    numbers: list[int | None] = []
    for label in labels:
        seen[label] += 1
        numbers.append(seen[label] if counts[label] > 1 else None)
    return numbers


def labels_of(results: Results) -> list[str]:
    return [
        describe(record["problem"]["name"] if record else "", given)
        for given, record, _ in results.solves
    ]


def _title(name: str, given: dict[str, Any], others: Sequence[dict[str, Any]]) -> str:
    """With only the keys in which it differs from others of that name."""
    telling = {
        key.replace("problem.cells.", "problem."): value
        for key, value in given.items()
        if any(other.get(key) != value for other in others)
    }
    return describe(name, telling)


def solved_instances(results: Results) -> list[Solved]:
    labels, by_name = labels_of(results), defaultdict(list)
    for given, record, _ in results.solves:
        by_name[record and record["problem"]["name"]].append(given)
    instances = []
    for label, version, (given, record, found) in zip(
        labels, versions(labels), results.solves, strict=True
    ):
        if record and found:
            name, mark = record["problem"]["name"], f", version {version}" if version else ""
            title = _title(name, given, by_name[name]) + mark
            instances.append(Solved(title, label + mark, record, found["rows"]))
    return instances


def _is_same_system(one: Solved, other: Solved) -> bool:
    if one.record["problem"]["name"] == other.record["problem"]["name"]:
        return True
    names, others = ({name for name, _ in own.part_names} for own in (one, other))
    is_named = not all(map(str.isdigit, names))
    if is_named and 2 * len(names & others) > len(names | others):
        return True
    return one.record["problem"]["parts"] == other.record["problem"]["parts"]


def systems(instances: Sequence[Solved]) -> list[list[Solved]]:
    """Instances are of one system if they share a name, their parts, or most subsystems' names."""
    groups: list[list[Solved]] = []
    for instance in instances:
        if group := next((own for own in groups if _is_same_system(own[0], instance)), None):
            group.append(instance)
        else:
            groups.append([instance])
    return groups


def _differing(rows: Sequence[dict[Any, Any]]) -> dict[Any, list[Any]]:
    keys = dict.fromkeys(key for row in rows for key in row)
    values = {key: [row.get(key) for row in rows] for key in keys}
    return {key: own for key, own in values.items() if any(one != own[0] for one in own)}


def _settings(problem: CheckedProblem) -> dict[str, Any]:
    """With each subsystem's rule in full, so that an exception stands beside what it replaces."""
    settings = {
        key.removeprefix("problem."): value
        for key, value in problem_settings(problem).items()
        if value != "{}"
    }
    files = problem.content.get("strategy_files", {})
    return settings | {f"{name}.py": str(own["digest"])[:8] for name, own in files.items()}


def differing_keys(instances: Sequence[Solved]) -> dict[str, list[Any]]:
    """Each with its value in every instance. A subsystem with no exception has the shared rule."""
    rows = [_settings(one.problem) for one in instances]
    for key in {key for row in rows for key in row if key.startswith("subsystems.")}:
        name, _, rule = key.removeprefix("subsystems.").rpartition(".")
        for row, instance in zip(rows, instances, strict=True):
            problem = instance.problem
            if row.get(key) is None and name in problem.subsystems:
                own = problem.rules[problem.subsystems.index(name)]
                row[key] = own.min if rule == "min" else row.get(f"redundancy.{rule}")
    units = [one.problem.time_unit or None for one in instances]
    return _differing([row | {"unit of time": unit} for row, unit in zip(rows, units, strict=True)])


def differing_cells(instances: Sequence[Solved]) -> dict[tuple[str, str, str], list[Any]]:
    """By subsystem, type and header. A part that only some list has one entry, with no header."""
    tables = [one.inputs for one in instances]
    layouts = {frozenset((one["name"], one["unit"]) for one in own["columns"]) for own in tables}
    if len(layouts) > 1:  # The numbers as they were written cannot be compared.
        tables = [one.plain_inputs for one in instances]
    rows: list[dict[tuple[str, str, str], Any]] = []
    headers: dict[str, str] = {}
    for table in tables:
        headers = {one["name"]: one["header"] for one in table["columns"]} | headers
        rows.append({})
        for part, cells in cells_by_part(table).items():
            rows[-1][*part, ""] = "listed"
            rows[-1] |= {(*part, headers[name]): cells[name] for name in cells if name not in RULES}
    found = _differing(rows)

    def differs_where_listed(key: tuple[str, str, str]) -> bool:
        return len({row.get(key) for row in rows if (*key[:2], "") in row}) > 1

    return {key: own for key, own in found.items() if not key[2] or differs_where_listed(key)}
