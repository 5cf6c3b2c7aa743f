"""The columns that only a formula or a user's strategy reads. Their numbers are taken as they
stand."""

from collections.abc import Collection

from rrap_hpc.errors import InputError, nearest
from rrap_hpc.formulas.parsing import GIVEN, LOG_R, ONE_MINUS_R
from rrap_hpc.problems.columns import FAILURE_BOUNDS, LIFETIME, RELIABILITY_BOUNDS, REPAIR_BOUNDS
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.ignoring import to_map
from rrap_hpc.reading.tables import Row, Table
from rrap_hpc.reading.units import rate_unit, time_unit
from rrap_hpc.reliability.subsystem import Part
from rrap_hpc.strategies import known_strategies

_ANY = 1e30
_READ_ALREADY = {
    "catalogue": LIFETIME,
    "rate": (*FAILURE_BOUNDS, *REPAIR_BOUNDS, *RELIABILITY_BOUNDS),
}
_RATE_OF = {"mtbf": "failure_rate", "mttf": "failure_rate", "mttr": "repair_rate"}


class FurtherColumns:
    def __init__(self, spec: ProblemFile) -> None:
        self._spec, strategies = spec, known_strategies().values()
        self._choices = {name for one in strategies for name in one.choices}
        own = _READ_ALREADY[spec.kind]
        self._named = [(key, name) for key, tree in spec.formulas.items() for name in tree.names]
        self._of_formulas = {
            name: resource
            for resource, name in self._named
            if name not in (*GIVEN, *self._choices, *own)
        }
        of_strategies = [
            column.name for one in strategies if one.is_users for column in one.columns
        ]
        self.names = [
            *dict.fromkeys([*self._of_formulas, *(one for one in of_strategies if one not in own)])
        ]

    def expect(self, table: Table) -> None:
        for name, resource in self._of_formulas.items():
            if table.index(name) is None and not table.places_of(name):
                similar = nearest(name, [*table.headers, "failure_rate", "repair_rate"])
                raise InputError(
                    f"{table.source} has no column {name!r}, which usage.{resource} uses."
                    f"{f' Did you mean {similar!r}?' if similar else ''} A formula may also use n, "
                    "r, t, failure_rate, repair_rate and pi. To name a column, set "
                    f"{to_map(name, 'HEADER')}. {table.listing}"
                )
        table.expect(self._of_formulas)

    def used(self, rules: Collection[Rule]) -> list[str]:
        read = {column.name for rule in rules for one in rule.strategies for column in one.columns}
        return [name for name in self.names if name in read or name in self._of_formulas]

    def values(self, row: Row, rule: Rule) -> dict[str, float]:
        """A strategy says for itself which of its columns a part lacks."""
        return {
            name: row.number(name, -_ANY, _ANY)
            for name in self.used([rule] if self.names else [])
            if name in self._of_formulas or row.has(name)
        }

    def fault(self, part: Part) -> str:
        """If a formula uses something that this part does not have."""
        for resource, name in self._named:
            if reason := self._lack(part, name):
                return f"usage.{resource} {reason}"
        return ""

    def _lack(self, part: Part, name: str) -> str:
        spec = self._spec
        is_chance = name in ("r", ONE_MINUS_R, LOG_R)
        needs_time = name == "t" or (is_chance and part.law.has_lifetime and spec.kind != "rate")
        if needs_time and spec.mission_time is None:
            return "needs the problem's mission_time"
        if name == "failure_rate" and not (part.has_constant_rate or name in part.values):
            return "uses failure_rate, and this part has no constant one"
        if name == "repair_rate" and not spec.counts_repair:
            return "uses repair_rate, which counts only for the availability"
        if name in (*GIVEN, *self._choices, *part.values):
            return ""
        return (
            f"uses {name}; write 1 / {_RATE_OF[name]}"
            if name in _RATE_OF
            else f"uses {name}, and this part has none"
        )

    def warn_of_units(self, table: Table, used: Collection[str], base: str) -> None:
        for name in used:
            text = table.conversion(name).unit or table.conversion(name).unit_of_some_cells
            unit = text and (time_unit(text) or rate_unit(text))
            if unit and unit != (base, 1) and name not in table.with_stated_unit:
                table.diagnostics.warnings.append(
                    f"the column {table.header(name)!r} is in {text!r}, and is not converted, "
                    f"while times and rates are in {f'{base}s' if base else 'no stated unit'}. If "
                    "the model allows for that, set "
                    f"{to_map(f'{name} ({text})', table.header(name))}"
                )
