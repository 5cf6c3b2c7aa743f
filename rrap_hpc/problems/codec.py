"""Restore a problem from its stored records. Nothing here guesses, or drops a row."""

import json
from collections.abc import Mapping
from typing import Any

from rrap_hpc.errors import InputError, blaming
from rrap_hpc.plugins.strategy_files import as_declared, load_as_sent
from rrap_hpc.plugins.watch import FileVersion
from rrap_hpc.problems.checked_problem import CheckedProblem, assemble, with_implied_keys
from rrap_hpc.problems.columns import LAW_COLUMNS
from rrap_hpc.problems.lifetimes import law_in
from rrap_hpc.problems.problem_file import ProblemFile, SubsystemKeys
from rrap_hpc.problems.rate_parts import read_rates
from rrap_hpc.problems.rules import rule_of
from rrap_hpc.problems.validation import check_keys, fault_of_part, fault_of_rule
from rrap_hpc.reading.fields import Record
from rrap_hpc.reading.schema import validate
from rrap_hpc.reliability.subsystem import Part
from rrap_hpc.strategies import plugged_in


def _part(place: str, row: Mapping[str, Any], spec: ProblemFile) -> Part:
    record, is_rate = Record(place, row), spec.kind == "rate"
    values, law = read_rates(record, spec) if is_rate else law_in(record, spec)
    read = {"subsystem", "type", *values}
    read.update(() if is_rate else set(LAW_COLUMNS).difference(spec.resources))
    values |= {name: record.number(name) for name in row if name not in read and record.has(name)}
    part_type = "" if is_rate else record.text("type") or "1"
    return Part(values, part_type, law, record.text("subsystem"))


def problem_from_data(data: dict[str, Any]) -> CheckedProblem:
    """The inverse of CheckedProblem.as_data. It runs no code."""
    with plugged_in(as_declared(data.get("strategy_files") or {})):
        spec = with_implied_keys(validate(ProblemFile, data))
        name = spec.name or "problem"
        parts: dict[str, list[Part]] = {}
        with blaming(name):
            check_keys(spec)
            for number, row in enumerate(spec.parts, 1):
                part = _part(f"row {number}", row, spec)
                parts.setdefault(part.subsystem, []).append(part)
        rules = {one: rule_of(spec, spec.subsystems.get(one, SubsystemKeys())) for one in parts}
        for subsystem, rule in rules.items():
            own = parts[subsystem]
            faults = (fault_of_part(spec, rule, one) for one in own if spec.kind == "catalogue")
            if reason := fault_of_rule(spec, rule, len(own)) or next(filter(None, faults), ""):
                raise InputError(f"{name}, subsystem {subsystem!r}: {reason}.")
        return assemble(name, spec, parts, rules, name)


def restored(data: dict[str, Any], problem_id: str) -> CheckedProblem:
    """The problem that had that id. Raises InputError if the data give another."""
    problem = problem_from_data(data)
    if problem.id != problem_id:
        raise InputError(f"{problem.name} is restored with the id {problem.id}, not {problem_id}.")
    return problem


def problem_from_text(text: str) -> CheckedProblem:
    """The inverse of CheckedProblem.as_text, for a task. Such text is never stored."""
    data = json.loads(text)
    for name, (source, files) in data.pop("sources", {}).items():
        load_as_sent(name, source, tuple(map(FileVersion._make, files)))
    problem_id = data.pop("id")
    return restored(data, problem_id)
