"""Read the columns that only a formula or a user's strategy uses. Their units are not converted."""

import itertools
from collections.abc import Collection

from rrap_hpc.errors import InputError, nearest
from rrap_hpc.formulas.parsing import GIVEN, LOG_R, N_TOTAL, ONE_MINUS_R, Node
from rrap_hpc.problems.columns import FAILURE_BOUNDS, LIFETIME, RELIABILITY_BOUNDS, REPAIR_BOUNDS
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.problems.rules import Rule
from rrap_hpc.reading.quantities import may_be_same_currency
from rrap_hpc.reading.units import HOURS_IN, Unit, periods_in, rate_unit, time_unit
from rrap_hpc.reliability.subsystem import Part
from rrap_hpc.strategies import known_strategies
from rrap_hpc.tables.ignoring import to_map
from rrap_hpc.tables.table import Row, Table

_ANY = 1e30
NO_UNIT = "-"
_READ_ALREADY = {
    "catalogue": LIFETIME,
    "rate": (*FAILURE_BOUNDS, *REPAIR_BOUNDS, *RELIABILITY_BOUNDS),
}
_RATE_OF = {"mtbf": "failure_rate", "mttf": "failure_rate", "mttr": "repair_rate"}


def _expects_percent(tree: Node, name: str) -> bool:
    """Whether the formula `tree` seems to expect the column `name` in percent, and not as a
    fraction.

    It does if it has the number 100 or 0.01, or if it sets that column against a number above 1, as
    in a sum or a comparison.
    """
    numbers = [item.value for item in tree.operands if item.kind == "number"]
    is_beside = tree.kind not in ("*", "/", "**", "if") and Node("name", (), name) in tree.operands
    return any(item in (100, 0.01) or (is_beside and item > 1) for item in numbers) or any(
        _expects_percent(item, name) for item in tree.operands
    )


def _warn_of_unlike_money(table: Table, resource: str, names: list[str]) -> None:
    """Warn if a resource's formula uses two columns in different units of money, such as € and
    k€."""
    money = [name for name in names if table.conversion(name).currency]
    for pair in itertools.combinations(money, 2):
        (size, sign), (other_size, other_sign) = (table.conversion(n).money_unit for n in pair)
        is_alike = size == other_size and may_be_same_currency(sign, other_sign)
        if not is_alike and table.with_stated_unit.isdisjoint(pair):
            first, second = map(table.header, pair)
            unit = table.conversion(pair[0]).amount_unit
            table.diagnostics.warnings.append(
                f"usage.{resource} takes {first!r} and {second!r}, which count money in different "
                "units, and neither is converted. Once the formula allows for that, set "
                f"{to_map(f'{pair[0]} ({unit})', first)}"
            )
            return


class FurtherColumns:
    """The columns that only a formula or a user's strategy reads. `names` lists them."""

    def __init__(self, spec: ProblemFile, table: Table) -> None:
        self._spec, strategies = spec, known_strategies().values()
        self._given = {*GIVEN, *(name for strategy in strategies for name in strategy.choices)}
        if table.index(N_TOTAL) is None:
            self._given.add(N_TOTAL)
        known = _READ_ALREADY[spec.kind]
        self._named = [(key, name) for key, tree in spec.formulas.items() for name in tree.names]
        self._of_formulas = {
            name: resource for resource, name in self._named if name not in (*self._given, *known)
        }
        columns = (c for strategy in strategies if strategy.is_users for c in strategy.columns)
        of_strategies = [column.name for column in columns if column.name not in known]
        self.names = [*dict.fromkeys([*self._of_formulas, *of_strategies])]

    def bound_in(self, table: Table) -> Table:
        """Return the table with each formula's columns bound, or refuse it for lacking one."""
        for name, resource in self._of_formulas.items():
            if table.index(name) is None and not table.indices_of(name):
                similar = nearest(name, [*table.headers, "failure_rate", "repair_rate"])
                raise InputError(
                    f"{table.source} has no column {name!r}, which usage.{resource} uses."
                    f"{f' Did you mean {similar!r}?' if similar else ''} A formula may also use n, "
                    "n_total, r, t, failure_rate, repair_rate and pi. To name a column, set "
                    f"{to_map(name, 'HEADER')}. {table.listing}"
                )
        return table.expecting(self._of_formulas)

    def used(self, rules: Collection[Rule]) -> list[str]:
        """Return those of `names` that a formula reads, or a strategy that one of `rules`
        allows."""
        strategies = (strategy for rule in rules for strategy in rule.strategies)
        read = {column.name for strategy in strategies for column in strategy.columns}
        return [name for name in self.names if name in read or name in self._of_formulas]

    def values(self, row: Row, rule: Rule) -> dict[str, float]:
        """Return a row's numbers in the extra columns that a formula or a strategy of `rule` reads.

        A blank cell that only a strategy reads is left out, and is not refused here: the strategy's
        own check reports the missing value.
        """
        return {
            name: row.number(name, -_ANY, _ANY)
            for name in self.used([rule] if self.names else [])
            if name in self._of_formulas or row.has(name)
        }

    def fault(self, part: Part) -> str:
        """Return why some formula cannot be worked out for a part, or "" if all of them can."""
        for resource, name in self._named:
            if reason := self._lack(part, name):
                return f"usage.{resource} {reason}"
        return ""

    def _lack(self, part: Part, name: str) -> str:
        """Return why a part has no value for a name in a formula, or "" if it has one."""
        spec = self._spec
        is_chance = name in ("r", ONE_MINUS_R, LOG_R)
        needs_time = name == "t" or (is_chance and part.law.has_lifetime and spec.kind != "rate")
        if needs_time and spec.mission_time is None:
            return "needs the problem's mission_time"
        if name == "failure_rate" and not (part.has_constant_rate or name in part.values):
            return "uses failure_rate, and this part has no constant one"
        if name == "repair_rate" and not spec.counts_repair:
            return "uses repair_rate, which counts only for the availability"
        if name in (*self._given, *part.values):
            return ""
        return (
            f"uses {name}; write 1 / {_RATE_OF[name]}"
            if name in _RATE_OF
            else f"uses {name}, and this part has none"
        )

    def warn_of_units(self, table: Table, used: Collection[str], base: str) -> None:
        """Warn of each `used` column that may not be in the unit that its formula or strategy
        expects.

        `base` is the problem's unit of time.
        """
        for resource, tree in self._spec.formulas.items():
            _warn_of_unlike_money(table, resource, [name for name in tree.names if name in used])
        for name in (name for name in used if name not in table.with_stated_unit):
            if doubt := self._doubt_of_time(table, name, base) or self._doubt_of_share(table, name):
                unit = table.conversion(name).unit or table.conversion(name).unit_of_some_cells
                table.diagnostics.warnings.append(
                    f"the column {table.header(name)!r} {doubt}. If the model allows for that, "
                    f"set {to_map(f'{name} ({unit or NO_UNIT})', table.header(name))}"
                )

    def _doubt_of_time(self, table: Table, name: str, base: str) -> str:
        """Return a warning's text if column `name` is not in the problem's unit of time, `base`, or
        else ""."""
        text = table.conversion(name).unit or table.conversion(name).unit_of_some_cells
        lead = f"is in {text!r}"
        if not text and any(used == "t" for _, used in self._named):
            text, lead = table.header(name), "names a unit of time"
        whole = text and (time_unit(text) or rate_unit(text))
        for unit in sorted(({whole} if whole else periods_in(text)) - {Unit(base)}):
            size = ""
            if unit.factor == 1 and {unit.base, base} <= HOURS_IN.keys():
                ratio = HOURS_IN[unit.base] / HOURS_IN[base]
                size = f": the mission time in {unit.base}s is t / {ratio:g}"
            return (
                f"{lead}, and is not converted, while times and rates are in "
                f"{f'{base}s' if base else 'no stated unit'}{size}"
            )
        return ""

    def _doubt_of_share(self, table: Table, name: str) -> str:
        """Return a warning's text if column `name` is in percent and may be misused, or else "".

        Such a column is read as a fraction, so 5% is 0.05, while a formula or a strategy may expect
        5.
        """
        rows = (row for row in table.rows if row.has(name) and row.number(name))
        is_percent = table.conversion(name).is_percent
        row = next((row for row in rows if is_percent or row.quantity(name).is_percent), None)
        trees = [tree for tree in self._spec.formulas.values() if name in tree.names]
        if not row or (trees and not any(_expects_percent(tree, name) for tree in trees)):
            return ""
        share = row.number(name)
        return (
            f"is in percent, and is read as a share: {name} is {share:g} for {100 * share:g}%. So "
            "do not divide it by 100 again, nor compare it with percentages"
        )
