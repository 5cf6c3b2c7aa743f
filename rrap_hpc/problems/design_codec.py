"""Convert a design to plain records, one for each subsystem and type of part, and back."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import unknown
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, Option, assembly
from rrap_hpc.problems.rate_parts import has_free_repair_rate
from rrap_hpc.problems.rules import Rule, strategy_word
from rrap_hpc.reading.fields import Fields, Record
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.strategies import DEFAULT, STRATEGIES, strategy_called


def _choices_shown(
    problem: CheckedProblem, subsystem: int, option: Option, count: int
) -> dict[str, Any]:
    """Return the value to show for each decision that a strategy adds, in a design's row of `count`
    parts.

    A decision is None if the strategy of `option` does not have it. The exception is `active`, the
    number of parts that run from the start, which has a meaning under every strategy.
    """
    shown = {name: option.choices.get(name) for name in problem.choices}
    if "active" in shown and (option.strategy.has_standby or shown["active"] is None):
        shown["active"] = count - assembly(problem, subsystem, option).spares
    return shown


def subsystem_records(
    problem: CheckedProblem, subsystem: int, option: Option
) -> list[dict[str, Any]]:
    """Return the rows that describe one subsystem of a design: a record for each type of part
    fitted.

    `option` says how the subsystem is built. If it has no parts, there is a single record with n =
    0.
    """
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


def _strategy(rule: Rule, row: Fields, count: int, repairable: bool) -> Strategy:
    allowed = [strategy.name for strategy in rule.strategies]
    usual = DEFAULT if repairable and DEFAULT in allowed else ""
    word = strategy_word(row.text("strategy")) if row.has("strategy") else usual
    given = strategy_called(word, rule.strategies)
    if given and given in rule.strategies:
        return given
    # With no spare, these strategies all do the same.
    plain = [one for one in (*STRATEGIES.values(), *rule.strategies) if one.is_plain_without_spares]
    is_moot = count <= rule.required and all(one in plain for one in rule.strategies)
    if (is_moot and (not word or given in plain)) or (not word and len(allowed) == 1):
        return rule.strategies[0]
    if not word:
        raise row.error("strategy", f"this problem allows {' and '.join(allowed)}, so name one")
    raise row.error("strategy", unknown("strategy for this problem", word, allowed).rstrip("."))


def _choices(strategy: Strategy, row: Fields, count: int) -> dict[str, Any]:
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


def _one_of(row: Fields, column: str, values: Sequence[Any]) -> Any:
    for value in values:
        if value == (row.text(column) if isinstance(value, str) else row.number(column)):
            return value
    raise row.error(column, unknown(column, row.text(column), map(str, values)).rstrip("."))


def _rates(problem: CheckedProblem, row: Fields, repairable: bool) -> tuple[float, float]:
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


def _counts(problem: CheckedProblem, subsystem: int, rows: Sequence[Fields]) -> tuple[int, ...]:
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


def _activities(problem: CheckedProblem, row: Fields) -> tuple[str, ...]:
    activities = tuple(name for name in ("technical", "organisational") if row.flag(name))
    for name in set(activities).difference(problem.activities):
        raise row.error(name, "this problem has no such activity")
    return activities


def read_option(problem: CheckedProblem, subsystem: int, rows: Sequence[Fields]) -> Option:
    """Read how one subsystem is built from that subsystem's `rows` in a design's table.

    Raises InputError at a bad cell.
    """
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


def design_from_records(problem: CheckedProblem, records: Sequence[Mapping[str, Any]]) -> Design:
    """Restore a design from the plain records that `design_records` wrote for it."""
    rows: dict[str, list[Fields]] = {name: [] for name in problem.subsystems}
    for record in records:
        rows[record["subsystem"]].append(Record(f"a design of {problem.name}", record))
    return [read_option(problem, i, fields) for i, fields in enumerate(rows.values())]
