"""The solved instances in a results folder, each with a title that tells it from the others."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rrap_hpc.columnar import Row
from rrap_hpc.messages import with_unit
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import restored
from rrap_hpc.problems.problem_file import TIME_KEYS
from rrap_hpc.reading.units import HOURS_IN
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.review.plain_inputs import plain_inputs
from rrap_hpc.store.results import Results
from rrap_hpc.study.labels import describe

PartName = tuple[str, str]


@dataclass
class SolvedInstance:
    """One instance of a problem, with the answer that is stored for it.

    Attributes:
        problem_id: The instance's id.
        title: The problem's name, with the keys that tell this instance from the others.
        label: The problem's name, with every key that was set.
        record: What the folder stores of the instance.
        rows: The rows of the answer: one, or one for each point of a front.
    """

    problem_id: str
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
    def note(self) -> str:
        """The solver's note on the answer.

        For a Pareto front, this is the note of the most dependable design, since the cheapest may
        be all but sure to fail.
        """
        best = max(self.rows, key=lambda row: row["value"]) if self.is_front else self.row
        return best["note"]

    @property
    def design(self) -> list[dict[str, Any]]:
        """The rows of the answer's design; empty for a front, and if there is no design."""
        return [] if self.is_front else self.row["design"] or []

    @cached_property
    def problem(self) -> CheckedProblem:
        problem = restored(self.record["problem"], self.problem_id)
        return replace(problem, time_unit=self.record["time_unit"])

    @cached_property
    def plain_inputs(self) -> dict[str, Any]:
        """The parts table under the program's column names, and in the problem's units."""
        return plain_inputs(self.problem)

    @property
    def inputs(self) -> dict[str, Any]:
        """The parts table as the user wrote it, or `plain_inputs` if the folder does not have
        that."""
        return self.record.get("inputs") or self.plain_inputs

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit or currency of each resource, and of any capacity; empty if none was given."""
        values = {part.values.get(CAPACITY) for parts in self.problem.parts for part in parts}
        units = {
            column["name"]: column["unit"]
            for column in self.inputs["columns"]
            # Percentages become fractions, and the demand is then not in the column's unit.
            if column["name"] == CAPACITY and values.issuperset(filter(None, column["cells"]))
        }
        return units | self.inputs["units"]

    @cached_property
    def cells(self) -> dict[PartName, dict[str, Any]]:
        """The cells of the parts table, by (subsystem, type) and then by the program's name for the
        column."""
        return {
            (subsystem, part_type): {one["name"]: one["cells"][k] for one in self.inputs["columns"]}
            for k, (subsystem, part_type) in enumerate(self.inputs["parts"])
        }

    @cached_property
    def part_names(self) -> set[PartName]:
        return {(one["subsystem"], one.get("type", "")) for one in self.record["problem"]["parts"]}


def versions(labels: Sequence[str]) -> list[int | None]:
    """Return a version number for each label: 1, 2 and so on for a label that repeats, and None
    otherwise."""
    counts, seen = Counter(labels), Counter[str]()
    numbers: list[int | None] = []
    for label in labels:
        seen[label] += 1
        numbers.append(seen[label] if counts[label] > 1 else None)
    return numbers


def labels_of(results: Results) -> list[str]:
    """Return the label of each planned solve: its problem's name, with every key that was set."""
    return [
        describe(record["problem"]["name"] if record else "", given)
        for given, record, _ in results.solves
    ]


def with_units(rows: Sequence[dict[str, Any]], units: Sequence[str]) -> list[dict[str, Any]]:
    """Return several problems' keys with units added to their times, if their units of time differ.

    `rows` has each problem's keys, and `units` its unit of time. A time such as `mission_time` then
    becomes a text, in hours if its unit converts to hours.
    """
    if len(set(units)) == 1:
        return [*rows]

    def text(time: float, unit: str) -> str:
        return with_unit(
            f"{time * HOURS_IN.get(unit, 1):.12g}", "hour" if unit in HOURS_IN else unit
        )

    return [
        {
            key: text(value, unit) if value and key.removeprefix("problem.") in TIME_KEYS else value
            for key, value in row.items()
        }
        for row, unit in zip(rows, units, strict=True)
    ]


def _title(name: str, given: dict[str, Any], others: Sequence[dict[str, Any]]) -> str:
    """Return a problem's `name`, followed by those of its `given` keys that tell it from its
    namesakes.

    `others` has the keys of every solved problem with that name.
    """
    telling = {
        key.replace("problem.cells.", "problem."): value
        for key, value in given.items()
        if any(other.get(key) != value for other in others)
    }
    return describe(name, telling)


def _titles(results: Results) -> list[str]:
    by_name, titles = defaultdict(list), [""] * len(results.solves)
    for k, (given, record, _) in enumerate(results.solves):
        if record:
            by_name[record["problem"]["name"]].append((k, given, record["time_unit"]))
    for name, solves in by_name.items():
        places, keys, units = zip(*solves, strict=True)
        rows = with_units(keys, units)
        for k, row in zip(places, rows, strict=True):
            titles[k] = _title(name, row, rows)
    return titles


def solved_instances(results: Results) -> list[SolvedInstance]:
    labels, titles = labels_of(results), _titles(results)

    def marked(texts: list[str]) -> list[str]:
        pairs = zip(texts, versions(texts), strict=True)
        return [f"{text}, version {number}" if number else text for text, number in pairs]

    return [
        SolvedInstance(key, title, label, record, found.rows)
        for key, title, label, (_, record, found) in zip(
            results.asked_solves, marked(titles), marked(labels), results.solves, strict=True
        )
        if record and found
    ]


def paying_resource(problem: CheckedProblem) -> str | None:
    """Return the resource to trade against the reliability or other measure, or None if there is no
    resource.

    It is a resource among the objectives, or else the cost, or else the problem's first resource.
    """
    preferred = [*problem.spec.objectives, "cost", *problem.resources]
    return next((name for name in preferred if name in problem.resources), None)


def loss_in(problem: CheckedProblem, row: Row) -> float:
    """Return the unreliability, the unavailability or minus the MTTF in one row of an answer."""
    measure = problem.measure
    if measure.is_chance:
        return row["unreliability"]
    return measure.value_of(row.get(measure.name, row["value"]))
