"""How each subsystem may be built: `redundancy` and `switch`, with its own exceptions."""

import re
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.rows import named_rows
from rrap_hpc.problems.spec import ProblemFile, Subsystem
from rrap_hpc.reading.numbers import is_number
from rrap_hpc.reading.tables import Row, Table, column_key
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.reliability.subsystem import Part
from rrap_hpc.reliability.switching import Switching
from rrap_hpc.strategies import STRATEGIES, strategy_called


class Rule(NamedTuple):
    required: int
    min: int
    max: int | None
    strategies: tuple[Strategy, ...]
    mixing: bool
    common_cause: float
    switch: Switching

    @property
    def cap(self) -> int:
        """The most parts that are ever tried: our own limit, which stands in for a missing max."""
        return self.required + limits.SPARES

    @property
    def counts(self) -> np.ndarray:
        return np.arange(self.min, (self.cap if self.max is None else self.max) + 1)

    @property
    def has_standby(self) -> bool:
        return any(strategy.has_standby for strategy in self.strategies)

    @property
    def may_mix(self) -> bool:
        """Whether `mixing` would count."""
        return any(strategy.may_mix for strategy in self.strategies)

    @property
    def most_limited(self) -> Strategy:
        """The strategy that takes the fewest parts."""
        return min(self.strategies, key=lambda strategy: strategy.most_parts)

    def refusal(self, part: Part) -> str:
        """Why one of its strategies cannot be used with this type of part, if so."""
        for strategy in self.strategies:
            for column in strategy.columns:
                if column.name not in part.values:
                    return f"{strategy.title} needs a {column.name}"
            if reason := strategy.refusal(part, self.required, self.switch):
                return reason
        return ""

    def curve_error(self, part: Part) -> float:
        return max(
            strategy.error(part, self.required, self.switch, self.common_cause)
            for strategy in self.strategies
        )


def strategy_word(text: str) -> str:
    """'Cold standby' is cold. Plain 'standby' stays as it is."""
    return re.sub("(?<=.)(standby|spares?|redundancy)$", "", column_key(text))


def _strategies(row: Row) -> list[str]:
    names = []
    for word in map(strategy_word, re.split(r"[,;/|]| or ", row.text("strategy").strip("[]"))):
        if not (strategy := strategy_called(word)):
            raise row.error("strategy", unknown("strategy", word, STRATEGIES).rstrip("."))
        names.append(strategy.name)
    return [*dict.fromkeys(names)]


def _setting(row: Row, column: str) -> Any:
    if column == "strategy":
        return _strategies(row)
    if column == "common_cause":
        return row.number(column, 0, 1)
    if column == "required":
        return row.integer(column, 1, limits.REQUIRED_PARTS)
    return row.integer(column, 0, limits.PARTS_PER_SUBSYSTEM)


def holds_rules(table: Table, column: str) -> bool:
    """A column such as 'required' with only yes and no in it is about something else."""
    texts = {row.text(column) for row in table.rows if row.has(column)}
    if column == "strategy":
        words = [word for one in STRATEGIES.values() for word in (one.name, *one.other_names)]
        return any(word in text.lower() for word in words for text in texts)
    return any(is_number(text) or text[0].isdigit() for text in texts)


def settings_in(table: Table, columns: list[str], spec: ProblemFile) -> dict[str, dict[str, Any]]:
    """Each subsystem's own settings: the table's, and over them those under `subsystems`."""
    settings: dict[str, dict[str, Any]] = {}
    for name, row in named_rows(table):
        own = settings.setdefault(name, {})
        for column in filter(row.has, columns):
            value, key = _setting(row, column), column.replace("strategy", "strategies")
            if own.setdefault(key, value) != value:
                raise row.error(column, f"it differs between the rows of subsystem {name!r}")
    for name, given in spec.subsystems.items():
        if name not in settings:
            raise InputError(f"subsystems: {unknown('subsystem', name, settings)}")
        for key, value in given.model_dump(exclude_none=True).items():
            if settings[name].get(key, value) != value:
                table.diagnostics.unused.append(
                    f"the {key} of {name!r}, which the problem's keys set"
                )
            settings[name][key] = value
    return settings


def rule_of(spec: ProblemFile, own: Subsystem) -> Rule:
    shared = spec.redundancy
    values = dict(shared) | {key: value for key, value in own if value is not None}
    if own.min is None and "min" not in shared.model_fields_set:
        values["min"] = values["required"] if values["max"] != 0 else 0
    switch = values.get("switch", spec.switch)
    values["switch"] = Switching.of(switch.model, switch.reliability, spec.mission_time)
    values["strategies"] = tuple(STRATEGIES[name] for name in dict.fromkeys(values["strategies"]))
    values["mixing"] &= any(strategy.may_mix for strategy in values["strategies"])
    return Rule(**values)


def with_exceptions(spec: ProblemFile, settings: dict[str, dict[str, Any]]) -> ProblemFile:
    """The keys with every setting under `subsystems`, but for those that change nothing."""
    exceptions = {}
    for name, own in settings.items():
        rule = rule_of(spec, Subsystem(**own)) if own else None
        for key in [*own]:
            without = {other: value for other, value in own.items() if other != key}
            own = without if rule_of(spec, Subsystem(**without)) == rule else own
        if own:
            exceptions[name] = Subsystem(**own)
    return spec.model_copy(update={"subsystems": exceptions})
