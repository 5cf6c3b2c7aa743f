"""A design as one option per subsystem, and as the table that users read and write."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.columns import ALIASES
from rrap_hpc.problems.problem import CheckedProblem
from rrap_hpc.problems.rate_parts import has_free_repair_rate, law_at_rates
from rrap_hpc.problems.rows import named_rows, tidy_rows
from rrap_hpc.problems.rules import Rule, strategy_word
from rrap_hpc.problems.timescale import convert_rates
from rrap_hpc.problems.usage import extreme_rates
from rrap_hpc.reading.text import decode, read_bytes
from rrap_hpc.reliability.strategy import Assembly, Strategy
from rrap_hpc.reliability.subsystem import Part, Subsystem
from rrap_hpc.strategies import DEFAULT, STRATEGIES, strategy_called
from rrap_hpc.tables.accounting import account_for_columns
from rrap_hpc.tables.files import Sought, is_workbook, parse_table
from rrap_hpc.tables.ignoring import NOTHING, Ignore
from rrap_hpc.tables.table import Row, Table, table_from_records

_RATES = ("failure_rate", "reliability", "repair_rate")
_COUNT_NAMES = ("qty", "quantity", "count")


class Option(NamedTuple):
    """How one subsystem is built. `counts` has an entry per part type, and `choices` the value of
    each further decision of the strategy. The rates are those that a rate problem chooses."""

    counts: tuple[int, ...]
    strategy: Strategy
    choices: Mapping[str, Any] = MappingProxyType({})
    activities: tuple[str, ...] = ()
    failure_rate: float = math.nan
    repair_rate: float = math.nan


Design = Sequence[Option]


def part_in_use(problem: CheckedProblem, part: Part, activities: Sequence[str]) -> Part:
    for name in activities:
        part = part.with_law(part.law.slowed(problem.activities[name]))
    return part


def assembly(problem: CheckedProblem, subsystem: int, option: Option) -> Assembly:
    rule, groups = problem.rules[subsystem], []
    for part, count in zip(problem.parts[subsystem], option.counts, strict=True):
        if count and problem.spec.kind == "rate":
            repair_rate = option.repair_rate if part.repair_rate else math.nan
            law = law_at_rates(problem.spec, option.failure_rate, repair_rate)
            groups.append((part.with_law(law), count))
        elif count:
            groups.append((part_in_use(problem, part, option.activities), count))
    fitted = Subsystem(tuple(groups), rule.required, rule.switch, option.choices)
    return Assembly(option.strategy, fitted, rule.common_cause, problem.demand)


def assemblies(problem: CheckedProblem, design: Design) -> list[Assembly]:
    return [assembly(problem, i, option) for i, option in enumerate(design)]


def options_of_one_type(
    problem: CheckedProblem, subsystem: int, count: int, is_best: bool
) -> Iterator[Option]:
    """Each way to fit so many parts of one type: with every activity and the best rates, or with
    none and the worst."""
    parts, rule = problem.parts[subsystem], problem.rules[subsystem]
    activities = tuple(problem.activities) if is_best else ()
    for own, strategy in itertools.product(parts, rule.strategies):
        counts = tuple(count if part is own else 0 for part in parts)
        for choices in strategy.all_choices(count) if not 0 < count < own.fewest else ():
            yield Option(counts, strategy, choices, activities, *extreme_rates(own, is_best))


def _choices_shown(
    problem: CheckedProblem, subsystem: int, option: Option, count: int
) -> dict[str, Any]:
    """For a row with `count` parts. A choice of another strategy is blank. But `active`, the number
    of parts that run from the start, has a meaning under every strategy."""
    shown = {name: option.choices.get(name) for name in problem.choices}
    if "active" in shown and (option.strategy.has_standby or shown["active"] is None):
        shown["active"] = count - assembly(problem, subsystem, option).spares
    return shown


def subsystem_records(
    problem: CheckedProblem, subsystem: int, option: Option
) -> list[dict[str, Any]]:
    """A row for each type in use; a subsystem with no parts has one row, with n = 0."""
    records, parts = [], problem.parts[subsystem]
    used = [pair for pair in zip(parts, option.counts, strict=True) if pair[1]]
    for part, count in used or [(parts[0], 0)]:
        record: dict[str, Any] = {"subsystem": problem.subsystems[subsystem]}
        if part.type:
            record["type"] = part.type
        record["n"], record["strategy"] = count, option.strategy.name
        if problem.choices:
            record |= _choices_shown(problem, subsystem, option, count)
        for activity in problem.activities:
            record[activity] = activity in option.activities
        if problem.spec.kind == "rate":
            record["failure_rate"] = option.failure_rate
        if problem.spec.kind == "rate" and problem.spec.usage and not part.repair_rate:
            record["reliability"] = math.exp(-option.failure_rate * problem.mission)
        if has_free_repair_rate(part):
            record["repair_rate"] = option.repair_rate
        records.append(record)
    return records


def design_records(problem: CheckedProblem, design: Design) -> list[dict[str, Any]]:
    return [row for pair in enumerate(design) for row in subsystem_records(problem, *pair)]


def _strategy(rule: Rule, row: Row, count: int, repairable: bool) -> Strategy:
    allowed = [strategy.name for strategy in rule.strategies]
    usual = DEFAULT if repairable and DEFAULT in allowed else ""
    word = strategy_word(row.text("strategy")) if row.has("strategy") else usual
    given = strategy_called(word, rule.strategies)
    if given and given in rule.strategies:
        return given
    # With no spare, these strategies all do the same.
    is_alike = [
        one for one in (*STRATEGIES.values(), *rule.strategies) if one.is_plain_without_spares
    ]
    is_moot = count <= rule.required and all(one in is_alike for one in rule.strategies)
    if (is_moot and (not word or given in is_alike)) or (not word and len(allowed) == 1):
        return rule.strategies[0]
    if not word:
        raise row.error("strategy", f"this problem allows {' and '.join(allowed)}, so name one")
    raise row.error("strategy", unknown("strategy for this problem", word, allowed).rstrip("."))


def _choices(strategy: Strategy, row: Row, count: int) -> dict[str, Any]:
    choices = {}
    for name in strategy.choices:
        values = strategy.values_of(name, count)
        if len(values) == 1:
            choices[name] = values[0]
        elif isinstance(values, range) and values.step == 1:
            choices[name] = row.integer(name, values[0], values[-1])
        else:
            choices[name] = _one_of(row, name, values)
    return choices


def _one_of(row: Row, column: str, values: Sequence[Any]) -> Any:
    for value in values:
        if value == (row.text(column) if isinstance(value, str) else row.number(column)):
            return value
    raise row.error(column, unknown(column, row.text(column), map(str, values)).rstrip("."))


def _rates(problem: CheckedProblem, row: Row, repairable: bool) -> tuple[float, float]:
    if repairable:
        return row.positive("failure_rate"), row.positive("repair_rate")
    if row.has("repair_rate") and row.number("repair_rate"):
        raise row.error("repair_rate", "this subsystem is not repairable")
    if not row.has("reliability"):
        return row.positive("failure_rate"), math.nan
    reliability = row.chance("reliability")
    if reliability in (0, 1) and not row.has("failure_rate"):
        raise row.error("reliability", "it must lie strictly between 0 and 1")
    time = problem.mission
    if not row.has("failure_rate"):
        return -math.log(reliability) / time, math.nan
    if abs(math.exp(-row.positive("failure_rate") * time) - reliability) > 1e-4:
        raise row.error("reliability", "it disagrees with failure_rate; give only one of them")
    return row.positive("failure_rate"), math.nan


def _counts(problem: CheckedProblem, subsystem: int, rows: list[Row]) -> tuple[int, ...]:
    types = [part.type for part in problem.parts[subsystem]]
    counts = [0] * len(types)
    for row in rows:
        given = row.text("type") if problem.spec.kind == "catalogue" else ""
        if given not in types and (given or (len(types) > 1 and row.number("n"))):
            raise row.error("type", unknown("type", given, types).rstrip("."))
        index = types.index(given) if given else 0
        if counts[index]:
            raise row.error("subsystem", "an earlier row already gives this subsystem and type")
        counts[index] = row.integer("n", 0, limits.PARTS_PER_SUBSYSTEM)
    return tuple(counts)


def _activities(problem: CheckedProblem, row: Row) -> tuple[str, ...]:
    activities = tuple(name for name in ("technical", "organisational") if row.flag(name))
    for name in set(activities).difference(problem.activities):
        raise row.error(name, "this problem has no such activity")
    return activities


def _option(problem: CheckedProblem, subsystem: int, rows: list[Row]) -> Option:
    part, rule = problem.parts[subsystem][0], problem.rules[subsystem]
    counts = _counts(problem, subsystem, rows)
    if not (total := sum(counts)):
        return Option(counts, rule.strategies[0], next(rule.strategies[0].all_choices(0)))
    first, *others = [row for row in rows if row.number("n")]
    strategy = _strategy(rule, first, total, has_free_repair_rate(part))
    # A catalogue's parts were checked when they were read.
    is_unchecked = problem.spec.kind == "rate" and total > rule.required
    if is_unchecked and (reason := strategy.refusal(part, rule.required, rule.switch)):
        raise first.error("strategy", reason)
    activities = _activities(problem, first)
    for row, column in itertools.product(
        others, ("strategy", *strategy.choices, *problem.activities)
    ):
        if row.has(column) and row.text(column).lower() != first.text(column).lower():
            raise row.error(column, "it differs between the rows of one subsystem")
    if others and not (strategy.may_mix and rule.mixing):
        raise others[0].error(
            "type", "types are mixed only under active redundancy with mixing: true"
        )
    option = Option(counts, strategy, _choices(strategy, first, total), activities)
    if problem.spec.kind == "catalogue":
        return option
    failure_rate, repair_rate = _rates(problem, rows[0], has_free_repair_rate(part))
    return option._replace(failure_rate=failure_rate, repair_rate=repair_rate)


def _from_json(source: str, text: str, ignore: Ignore) -> Table:
    try:
        return _from_data(source, json.loads(text, parse_constant=lambda _: None), ignore)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None


def _from_data(source: str, data: Any, ignore: Ignore) -> Table:
    """A list of rows, or what `solve` prints: one record with its design inside."""
    records = data if isinstance(data, list) else [data]
    if records and isinstance(records[0], dict) and "design" in records[0]:
        if len(records) > 1:
            raise InputError(f"{source} holds {len(records)} designs; evaluate takes one.")
        inner = records[0]["design"] or []
        if isinstance(inner, str):
            return _from_json(source, inner, ignore)
        return _from_data(source, inner, ignore)
    return table_from_records(source, records, ignore)


def _design_table(design: Any, ignore: Ignore) -> Table:
    if hasattr(design, "to_dict"):
        design = design.to_dict("records")
    if isinstance(design, str) and design.lstrip().startswith("[{"):
        return _from_json("the design", design, ignore)
    if not isinstance(design, str | os.PathLike):
        return _from_data("the design", design, ignore)
    path = Path(os.path.expanduser(design))
    content = read_bytes(path, limits.TABLE_BYTES)
    text = "" if is_workbook(content) else decode(content, path).lstrip()
    if text.startswith(("[", "{")):
        return _from_json(str(path), text, ignore)
    table = parse_table(
        content, path, Sought(("subsystem", "design"), (), ("type", "n", *_RATES), None, ignore)
    )
    if table.index("subsystem") is None and table.index("design") is not None:
        return _from_data(
            str(path), [{"design": row.text("design")} for row in table.rows], NOTHING
        )
    return table


def _bind_other_names(table: Table, problem: CheckedProblem) -> None:
    """A design may keep the headers of the problem's own table."""
    others = {"n": _COUNT_NAMES} | {
        name: (problem.spec.columns.get(name, name), *ALIASES[name])
        for name in ("subsystem", "type")
    }
    for name, headers in others.items():
        found = [
            k for header in headers for k in table.places_of(header) if k in table.free_columns
        ]
        if table.index(name) is None and found:
            table.bind(name, found[0])


def read_design(problem: CheckedProblem, design: Any) -> Design:
    return design_and_warnings(problem, design)[0]


def design_and_warnings(
    problem: CheckedProblem, design: Any, ignore: Ignore = NOTHING
) -> tuple[Design, list[str]]:
    """From a file, JSON text, a list of records or a DataFrame."""
    table = _design_table(design, ignore)
    table.heed({}, ignore)
    _bind_other_names(table, problem)
    table.expect(("subsystem", "n"))
    tidy_rows(table, ["n"], problem.subsystems)
    is_rate = problem.spec.kind == "rate"
    used = ["subsystem", "n", "strategy", "technical", "organisational"]
    used += _RATES if is_rate else ["type"]
    table.diagnostics.warnings.append(table.learn_decimal_mark(_RATES))
    convert_rates(table, ("failure_rate", "repair_rate") if is_rate else (), problem.time_unit)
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
    options = [_option(problem, i, group) for i, group in enumerate(rows.values())]
    account_for_columns(table, [*used, *problem.choices])
    table.diagnostics.show()
    return options, table.diagnostics.warning_lines
