"""Read and check the rows of a parts table."""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.tables import Row, Table, column_key
from rrap_hpc.reliability.laws import Law

_LIFETIME = ("reliability", "failure_rate", "stages", "weibull_shape", "weibull_scale")
_FAILURE_BOUNDS = ("failure_rate_min", "failure_rate_max")
_REPAIR_BOUNDS = ("repair_rate_min", "repair_rate_max")
_REPAIR = ("a", "b", "p", "q", *_REPAIR_BOUNDS)
_RATE = ("alpha", "beta", *_FAILURE_BOUNDS, *_REPAIR)
_ANY = 1e30


@dataclass(frozen=True, eq=False)
class Part:
    """A checked row: its numbers by column, and for a catalogue its type and lifetime law."""

    values: dict[str, float]
    type: str = ""
    law: Law = field(default_factory=Law)

    @property
    def is_repairable(self) -> bool:
        return "repair_rate_min" in self.values


Subsystems = dict[str, list[Part]]


def activity_factors(spec: ProblemFile) -> dict[str, float]:
    return {name: activity.factor for name, activity in spec.activities if activity}


def named_rows(table: Table) -> Iterator[tuple[str, Row]]:
    """Each row with its subsystem, whose name may be given only on its first row."""
    name = ""
    for row in table.rows:
        name = row.text("subsystem") or name
        if not name:
            raise row.error("subsystem", "the first row needs a name")
        yield name, row


def _check_spelling(table: Table) -> None:
    """Where no structure lists the names, a slip would silently add a subsystem."""
    spellings: dict[str, str] = {}
    for name, row in named_rows(table):
        first = spellings.setdefault(
            unicodedata.normalize("NFKC", name).casefold().rstrip("."), name
        )
        if first != name:
            raise row.error(
                "subsystem",
                (
                    f"is {name!r} the same as {first!r}? Spell them alike, or name both in "
                    "the structure"
                ),
            )


def _lifetime(row: Row, spec: ProblemFile) -> tuple[dict[str, float], Law]:
    is_weibull = row.has("weibull_shape") or row.has("weibull_scale")
    given = [column for column in _LIFETIME[:2] if row.has(column)] + ["weibull_shape"] * is_weibull
    if len(given) != 1:
        present = [column for column in _LIFETIME if row.table.index(column) is not None]
        raise row.error(
            (given or present or _LIFETIME)[0],
            "a part needs exactly one lifetime law: reliability, failure_rate, or weibull_shape "
            f"with weibull_scale; this row has {' and '.join(given) or 'none'}",
        )
    stages = row.integer("stages", 1, limits.STAGES) if row.has("stages") else 1
    if stages > 1 and given != ["failure_rate"]:
        raise row.error("stages", "stages go only with a failure_rate")
    if given == ["reliability"]:
        for needs_lifetime, what in (
            (spec.redundancy.strategies != ["active"], "cold standby"),
            (spec.objective == "mttf", "the MTTF"),
            (bool(activity_factors(spec)), "an activity that lowers the failure rate"),
        ):
            if needs_lifetime:
                reason = f"{what} needs a lifetime law, and a fixed reliability has none"
                raise row.error("reliability", f"{reason}; give a failure_rate or Weibull law")
        reliability = row.number("reliability", 0, 1)
        return {"reliability": reliability}, Law.of_reliability(reliability)
    if spec.mission_time is None and spec.objective != "mttf":
        raise row.error(given[0], "a lifetime law needs the problem's mission_time")
    if is_weibull:
        shape = row.number("weibull_shape", 0.2, 50)
        scale = row.positive("weibull_scale")
        return {"weibull_shape": shape, "weibull_scale": scale}, Law(scale, 1, shape)
    rate = row.positive("failure_rate")
    return {"failure_rate": rate, "stages": stages}, Law(1 / rate, stages)


def _catalogue(table: Table, spec: ProblemFile) -> Subsystems:
    prices = {
        activity: [f"{activity}_{resource}" for resource in spec.limits]
        for activity in activity_factors(spec)
    }
    priced = [column for columns in prices.values() for column in columns]
    table.expect(("subsystem", *spec.limits), ("type", *_LIFETIME, *priced))
    table.expect_unscaled(_LIFETIME)
    table.learn_decimal_mark((*spec.limits, *_LIFETIME, *priced))
    for activity, columns in prices.items():
        if all(table.index(column) is None for column in columns):
            raise InputError(
                f"{table.source}: the {activity} activity needs a column {columns[0]!r}."
            )
    subsystems: Subsystems = {}
    types = set()
    for name, row in named_rows(table):
        parts = subsystems.setdefault(name, [])
        values, law = _lifetime(row, spec)
        values |= {resource: row.number(resource, 0, _ANY) for resource in spec.limits}
        for column in priced:
            if table.index(column) is None:
                continue
            shared = parts[0].values[column] if parts and column.startswith("organis") else None
            values[column] = (
                row.number(column, 0, _ANY) if row.has(column) or shared is None else shared
            )
            if shared not in (None, values[column]):
                raise row.error(
                    column, f"it is paid once, and subsystem {name!r} already has {shared:g}"
                )
        part_type = row.text("type") or ("1" if table.index("type") is None and not parts else "")
        if not part_type:
            raise row.error("type", f"each part of subsystem {name!r} needs a type")
        if (name, part_type) in types:
            raise row.error("type", f"subsystem {name!r} already has a type {part_type!r}")
        types.add((name, part_type))
        parts.append(Part(values, part_type, law))
    return subsystems


def _ordered(row: Row, values: dict[str, float], columns: tuple[str, str]) -> None:
    low, high = (values[column] for column in columns)
    if low > high:
        raise row.error(
            columns[0],
            f"the bounds are in the wrong order: {low:g} is above {columns[1]}, {high:g}",
        )


def _repairable(row: Row, spec: ProblemFile) -> dict[str, float]:
    column = next(column for column in reversed(_REPAIR) if row.has(column))
    if row.has("alpha"):
        raise row.error(column, "a part has either alpha and beta, or the repair columns, not both")
    if spec.objective != "availability":
        raise row.error(
            column,
            f"this part is repairable, and the objective {spec.objective} is defined "
            "only for parts "
            "that are not; use objective: availability",
        )
    if "active" not in spec.redundancy.strategies:
        raise row.error(
            column, "repairable parts run actively, so the strategies must include active"
        )
    for needed in (*_FAILURE_BOUNDS, *_REPAIR):
        if not row.has(needed):
            raise row.error(needed, "a repairable part needs it, and it is missing")
    values = {column: row.positive(column) for column in (*_FAILURE_BOUNDS, *_REPAIR_BOUNDS)}
    _ordered(row, values, _REPAIR_BOUNDS)
    values |= {"a": row.number("a", 0, _ANY), "b": row.number("b", 0, _ANY)}
    return values | {"p": row.number("p", -10, 0), "q": row.number("q", 0, 10)}


def _non_repairable(row: Row, spec: ProblemFile) -> dict[str, float]:
    if spec.mission_time is None:
        raise row.error("alpha", "a part that is not repaired needs the problem's mission_time")
    values = {"alpha": row.positive("alpha"), "beta": row.number("beta", 0, 10)}
    defaults = spec.part_reliability.max, spec.part_reliability.min
    for column, reliability in zip(_FAILURE_BOUNDS, defaults, strict=True):
        default = -math.log(reliability) / spec.mission_time
        values[column] = row.positive(column) if row.has(column) else default
    return values


def _rate(table: Table, spec: ProblemFile) -> Subsystems:
    resources = [resource for resource in spec.limits if resource != "cost"]
    table.expect(("subsystem", *resources), _RATE)
    table.expect_unscaled(_RATE)
    table.learn_decimal_mark((*resources, *_RATE))
    subsystems: Subsystems = {}
    for name, row in named_rows(table):
        if name in subsystems:
            raise row.error(
                "subsystem", f"a rate problem has one row per subsystem, and {name!r} has two"
            )
        read = _repairable if any(map(row.has, _REPAIR)) else _non_repairable
        values = read(row, spec)
        _ordered(row, values, _FAILURE_BOUNDS)
        subsystems[name] = [Part(values | {key: row.number(key, 0, _ANY) for key in resources})]
    return subsystems


def read_parts(table: Table, spec: ProblemFile) -> Subsystems:
    taken = {column_key(column) for column in ("subsystem", "type", *_LIFETIME, *_RATE)}
    for resource in spec.limits:
        if column_key(resource) in taken:
            raise InputError(f"limits: the name {resource!r} is already that of another column.")
        taken.add(column_key(resource))
    if isinstance(spec.structure, str) and spec.kind == "catalogue":
        _check_spelling(table)
    subsystems = (_rate if spec.kind == "rate" else _catalogue)(table, spec)
    limits.check(len(subsystems), limits.SUBSYSTEMS, f"subsystems in {table.source}")
    return subsystems
