"""A design as one choice per subsystem, and as the table that users read and write."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.meaning import fault_of_repaired_standby
from rrap_hpc.problems.parts import Part
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.rows import named_rows, tidy_rows
from rrap_hpc.problems.rules import Rule, strategy_name
from rrap_hpc.problems.timescale import convert_rates
from rrap_hpc.problems.usage import extreme_rates
from rrap_hpc.reading.table_files import is_workbook, parse_table
from rrap_hpc.reading.tables import Row, Table, table_from_records
from rrap_hpc.reading.text import decode, read_bytes
from rrap_hpc.reliability.laws import Assembly, Law

_RATES = ("failure_rate", "reliability", "repair_rate")


class Choice(NamedTuple):
    """`counts` has an entry per part type, and `active` of those parts run from the start."""

    counts: tuple[int, ...]
    strategy: str
    active: int
    activities: tuple[str, ...] = ()
    failure_rate: float = math.nan
    repair_rate: float = math.nan


Design = Sequence[Choice]


def law_in_use(problem: Problem, part: Part, activities: Sequence[str], strategy: str) -> Law:
    law = part.law if strategy == "warm" or not part.law.dormant else part.law._replace(dormant=0.0)
    for name in activities:
        law = law.slowed(problem.activities[name])
    return law


def assembly(problem: Problem, subsystem: int, choice: Choice) -> Assembly:
    parts, rule = problem.parts[subsystem], problem.rules[subsystem]
    used = itertools.compress(parts, choice.counts)
    if problem.spec.kind == "catalogue":
        laws = [law_in_use(problem, part, choice.activities, choice.strategy) for part in used]
    elif parts[0].is_repairable:
        rates = choice.failure_rate, choice.repair_rate
        laws = [Law.of_repair(*rates, problem.repair_horizon) for _ in used]
    else:
        laws = [Law(1 / choice.failure_rate) for _ in used]
    groups = tuple(zip(laws, filter(None, choice.counts), strict=True))
    if spares := sum(choice.counts) - choice.active:
        groups = ((groups[0][0], choice.active),)
    return Assembly(groups, spares, rule.switch, rule.required, rule.common_cause)


def choices_of_one_type(
    problem: Problem, subsystem: int, count: int, is_best: bool
) -> Iterator[Choice]:
    """Each way to fit so many parts of one type: with every activity and the best rates, or with
    none and the worst."""
    parts, rule = problem.parts[subsystem], problem.rules[subsystem]
    activities = tuple(problem.activities) if is_best else ()
    for own, strategy in itertools.product(parts, rule.strategies):
        counts = tuple(count if part is own else 0 for part in parts)
        fewest = rule.running(strategy, count)
        for active in range(fewest, (count if strategy == "mixed" else fewest) + 1):
            yield Choice(counts, strategy, active, activities, *extreme_rates(own, is_best))


def subsystem_records(problem: Problem, subsystem: int, choice: Choice) -> list[dict[str, Any]]:
    """A row for each type in use; a subsystem with no parts has one row, with n = 0."""
    records, parts = [], problem.parts[subsystem]
    used = [pair for pair in zip(parts, choice.counts, strict=True) if pair[1]]
    for part, count in used or [(parts[0], 0)]:
        record: dict[str, Any] = {"subsystem": problem.subsystems[subsystem]}
        if part.type:
            record["type"] = part.type
        record["n"], record["strategy"] = count, choice.strategy
        if problem.has_mixed_strategy:
            record["active"] = min(count, choice.active)
        for activity in problem.activities:
            record[activity] = activity in choice.activities
        if problem.spec.kind == "rate":
            record["failure_rate"] = choice.failure_rate
        if part.is_repairable:
            record["repair_rate"] = choice.repair_rate
        records.append(record)
    return records


def design_records(problem: Problem, design: Design) -> list[dict[str, Any]]:
    return [row for pair in enumerate(design) for row in subsystem_records(problem, *pair)]


def _strategy(rule: Rule, row: Row, count: int, repairable: bool) -> str:
    allowed = [*rule.strategies]
    usual = "active" if repairable and "active" in allowed else ""
    given = strategy_name(row.text("strategy")) if row.has("strategy") else usual
    if given == "standby":
        given = "warm" if "warm" in allowed and "cold" not in allowed else "cold"
    if given in allowed:
        return given
    has_no_spare = count <= rule.required and given in ("", "active", "cold", "warm")
    if has_no_spare or (not given and len(allowed) == 1):
        return allowed[0]
    if not given:
        raise row.error("strategy", f"this problem allows {' and '.join(allowed)}, so name one")
    raise row.error("strategy", unknown("strategy for this problem", given, allowed).rstrip("."))


def _rates(problem: Problem, row: Row, repairable: bool) -> tuple[float, float]:
    if repairable:
        return row.positive("failure_rate"), row.positive("repair_rate")
    if row.has("repair_rate") and row.number("repair_rate"):
        raise row.error("repair_rate", "this subsystem is not repairable")
    if not row.has("reliability"):
        return row.positive("failure_rate"), math.nan
    reliability = row.number("reliability", 0, 1)
    if reliability in (0, 1):
        raise row.error("reliability", "it must lie strictly between 0 and 1")
    time = problem.spec.mission_time or 1.0
    if not row.has("failure_rate"):
        return -math.log(reliability) / time, math.nan
    if abs(math.exp(-row.positive("failure_rate") * time) - reliability) > 1e-4:
        raise row.error("reliability", "it disagrees with failure_rate; give only one of them")
    return row.positive("failure_rate"), math.nan


def _choice(problem: Problem, subsystem: int, rows: list[Row]) -> Choice:
    parts, first = problem.parts[subsystem], rows[0]
    types, counts = [part.type for part in parts], [0] * len(parts)
    for row in rows:
        given = row.text("type") if problem.spec.kind == "catalogue" else ""
        if given not in types and (given or (len(types) > 1 and row.number("n"))):
            raise row.error("type", unknown("type", given, types).rstrip("."))
        index = types.index(given) if given else 0
        if counts[index]:
            raise row.error("subsystem", "an earlier row already gives this subsystem and type")
        counts[index] = row.integer("n", 0, limits.PARTS_PER_SUBSYSTEM)
    total, is_mixture = sum(counts), sum(map(bool, counts)) > 1
    rule = problem.rules[subsystem]
    if not total:
        return Choice(tuple(counts), rule.strategies[0], 0)
    used = [row for row in rows if row.number("n")]
    strategy = _strategy(rule, used[0], total, parts[0].is_repairable)
    is_repaired_standby = parts[0].is_repairable and rule.running(strategy, total) < total
    if is_repaired_standby and (reason := fault_of_repaired_standby(rule)):
        raise used[0].error("strategy", reason)
    activities = tuple(name for name in ("technical", "organisational") if used[0].flag(name))
    for name in set(activities).difference(problem.activities):
        raise used[0].error(name, "this problem has no such activity")
    for row in used[1:]:
        for column in ("strategy", *problem.activities):
            if row.has(column) and row.text(column).lower() != used[0].text(column).lower():
                raise row.error(column, "it differs between the rows of one subsystem")
    if is_mixture and (strategy != "active" or not rule.mixing):
        raise used[1].error(
            "type", "types are mixed only under active redundancy with mixing: true"
        )
    active = rule.running(strategy, total)
    if strategy == "mixed" and total > 1:
        active = used[0].integer("active", 1, total)
    if problem.spec.kind == "rate":
        return Choice(
            tuple(counts), strategy, active, (), *_rates(problem, first, parts[0].is_repairable)
        )
    return Choice(tuple(counts), strategy, active, activities)


def _from_json(source: str, text: str) -> Table:
    try:
        return _from_data(source, json.loads(text, parse_constant=lambda _: None))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None


def _from_data(source: str, data: Any) -> Table:
    """A list of rows, or what `solve` prints: one record with its design inside."""
    records = data if isinstance(data, list) else [data]
    if records and isinstance(records[0], dict) and "design" in records[0]:
        if len(records) > 1:
            raise InputError(f"{source} holds {len(records)} designs; evaluate takes one.")
        inner = records[0]["design"] or []
        return _from_json(source, inner) if isinstance(inner, str) else _from_data(source, inner)
    return table_from_records(source, records)


def _design_table(design: Any) -> Table:
    if hasattr(design, "to_dict"):
        design = design.to_dict("records")
    if isinstance(design, str) and design.lstrip().startswith("[{"):
        return _from_json("the design", design)
    if not isinstance(design, str | os.PathLike):
        return _from_data("the design", design)
    path = Path(os.path.expanduser(design))
    content = read_bytes(path, limits.TABLE_BYTES)
    text = "" if is_workbook(content) else decode(content, path).lstrip()
    if text.startswith(("[", "{")):
        return _from_json(str(path), text)
    table = parse_table(content, path, ["subsystem", "design"], known=["type", "n", *_RATES])
    if table.index("subsystem") is None:
        return _from_data(str(path), [{"design": row.text("design")} for row in table.rows])
    return table


def read_design(problem: Problem, design: Any) -> Design:
    """From a file, JSON text, a list of records or a DataFrame."""
    table = _design_table(design)
    table.expect(("subsystem", "n"), ("type", "strategy", *problem.activities))
    convert_rates(table, ("failure_rate", "repair_rate"), problem.time_unit)
    tidy_rows(table, ["n"], problem.subsystems)
    is_rate = problem.spec.kind == "rate"
    used = ["subsystem", "n", "strategy", "technical", "organisational"]
    used += _RATES if is_rate else ["type"]
    table.account_for([*used, *["active"] * problem.has_mixed_strategy])
    table.learn_decimal_mark(_RATES)
    rows: dict[str, list[Row]] = {name: [] for name in problem.subsystems}
    for name, row in named_rows(table):
        if name not in rows and name.removesuffix(".0") in rows:
            name = name.removesuffix(".0")  # As pandas saves a column of whole numbers.
        if name not in rows:
            raise row.error("subsystem", unknown("subsystem", name, rows).rstrip("."))
        rows[name].append(row)
    if missing := [name for name in rows if not rows[name]]:
        raise InputError(
            f"{table.source} has no row for subsystem {', '.join(map(repr, missing[:24]))}."
        )
    choices = [_choice(problem, i, group) for i, group in enumerate(rows.values())]
    table.remarks.show()
    return choices
