"""Build a problem from plain records: the one way to make a `CheckedProblem`.

The importer hands over records, and so do a results folder and a task. Nothing here guesses, or
drops a row. `CheckedProblem.as_data` is the way back.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from rrap_hpc.errors import InputError, blaming
from rrap_hpc.plugins.file_versions import FileVersion
from rrap_hpc.plugins.strategy_files import as_declared, load_as_sent
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import LAW_COLUMNS
from rrap_hpc.problems.lifetimes import law_in
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.problems.rate_parts import read_rates
from rrap_hpc.problems.rules import Rule, narrowed_to, rules_of, with_room_for_demand
from rrap_hpc.problems.structure import compile_structure
from rrap_hpc.problems.validation import check_keys, check_subsystems, fault_of_part, fault_of_rule
from rrap_hpc.reading.fields import Record
from rrap_hpc.reading.schema import validate
from rrap_hpc.reliability.subsystem import CAPACITY, Part
from rrap_hpc.strategies import plugged_in

_NAMES = frozenset(("subsystem", "type"))


def checked_keys(spec: ProblemFile, source: str) -> ProblemFile:
    """Return a problem's keys with what they imply filled in, or refuse keys that cannot go
    together.

    A target for the downtime implies `steady_state: true`, unless that key is set.
    """
    if spec.target and spec.target.downtime and "steady_state" not in spec.model_fields_set:
        spec = spec.model_copy(update={"steady_state": True})
    with blaming(source):
        check_keys(spec)
    return spec


def _parts(spec: ProblemFile, rule: Rule, records: list[Record]) -> list[Part]:
    """Make a `Part` from each record of one subsystem, and refuse any that its `rule` cannot
    use."""
    is_rate, parts = spec.kind == "rate", []
    of_laws = _NAMES if is_rate else _NAMES | set(LAW_COLUMNS).difference(spec.resources)
    for record in records:
        values, law = read_rates(record, spec) if is_rate else law_in(record, spec)
        values |= record.numbers(but=of_laws | values.keys())
        part_type = "" if is_rate else record.text("type") or "1"
        part = Part(values, part_type, law, record.text("subsystem"))
        if not is_rate and (reason := fault_of_part(spec, rule, part)):
            raise record.error(next(iter(values)), reason)
        parts.append(part)
    return parts


def _joined(
    name: str, spec: ProblemFile, parts: Mapping[str, list[Part]], rules: Mapping[str, Rule]
) -> CheckedProblem:
    """Build the problem from each subsystem's parts and rule, and the structure that connects
    them."""
    if spec.redundancy.mixing and not any(rule.may_mix for rule in rules.values()):
        raise InputError(
            "part types can be mixed only under the active strategy, or one with MIXING = True."
        )
    structure = compile_structure(spec.structure, tuple(parts))
    check_subsystems(spec, structure, parts, rules)
    in_order = [narrowed_to(rule, parts[subsystem], spec) for subsystem, rule in rules.items()]
    # Under a formula more parts may use less, so there the count is left to the solver.
    for i in structure.off_route if not spec.formulas else ():
        in_order[i] = in_order[i]._replace(max=in_order[i].min)
    problem = CheckedProblem(name, spec, (*parts,), (*parts.values(),), (*in_order,), structure)
    if spec.target and spec.target.downtime and not problem.has_downtime:
        raise InputError(
            "target.downtime is for the long run, but the availability of "
            f"{problem.changing_subsystem!r} changes with time, as it does with no repair or with "
            "steady_state: false. Give target.availability, which is at the mission_time."
        )
    return problem


def problem_from_records(
    name: str, spec: ProblemFile, records: Iterable[Record], source: str, table_name: str = ""
) -> CheckedProblem:
    """Build a problem from keys that have passed `checked_keys`, and a record for each part.

    An error names where the fault lies: in `source`, where the keys are from, in the table
    `table_name`, or in one record.
    """
    by_subsystem: dict[str, list[Record]] = {}
    for record in records:
        by_subsystem.setdefault(record.text("subsystem"), []).append(record)
    rules = rules_of(spec, by_subsystem)
    for subsystem, rule in rules.items():
        listed = by_subsystem[subsystem] if spec.demand else ()
        capacities = [record.number(CAPACITY) for record in listed if record.has(CAPACITY)]
        rules[subsystem] = rule = with_room_for_demand(rule, capacities, spec)
        if reason := fault_of_rule(spec, rule, len(by_subsystem[subsystem])):
            raise InputError(f"{table_name or source}, subsystem {subsystem!r}: {reason}.")
    parts = {key: _parts(spec, rules[key], rows) for key, rows in by_subsystem.items()}
    with blaming(source):
        return _joined(name, spec, parts, rules)


def problem_from_data(data: dict[str, Any]) -> CheckedProblem:
    """Restore a problem from what `CheckedProblem.as_data` gave, without running any user's
    code."""
    with plugged_in(as_declared(data.get("strategy_files") or {})):
        spec = validate(ProblemFile, data)
        name = spec.name or "problem"
        records = [Record(f"{name}: row {k}", row) for k, row in enumerate(spec.parts, 1)]
        return problem_from_records(name, checked_keys(spec, name), records, name)


def restored(data: dict[str, Any], problem_id: str) -> CheckedProblem:
    """Restore a problem from its stored data. Raises InputError unless its id is `problem_id`."""
    problem = problem_from_data(data)
    if problem.id != problem_id:
        raise InputError(f"{problem.name} is restored with the id {problem.id}, not {problem_id}.")
    return problem


def problem_from_text(text: str) -> CheckedProblem:
    """Restore a task's problem from what `CheckedProblem.as_text` gave.

    This runs the users' strategies that the text holds, so such a text is never stored.
    """
    data = json.loads(text)
    for name, (source, files) in data.pop("sources", {}).items():
        load_as_sent(name, source, tuple(map(FileVersion._make, files)))
    problem_id = data.pop("id")
    return restored(data, problem_id)
