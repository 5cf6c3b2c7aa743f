"""Decide which of a table's headers stands for which of our names, and advise on the others."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from rrap_hpc.errors import InputError, nearest, unknown
from rrap_hpc.importer.patterns import pattern_in
from rrap_hpc.importer.rows import DITTO
from rrap_hpc.problems.columns import (
    ALIASES,
    COUNTS,
    KNOWN,
    LAW_COLUMNS,
    LIKELY,
    OF_A_PART,
    OUR_NAMES,
    RATES,
    RULES,
    TIMES,
    YEARLY_RATE,
)
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.problems.rules import strategy_word
from rrap_hpc.reading.cells import Cell, column_key, has_digit, unit_of, without_unit
from rrap_hpc.reading.quantities import currency_in, is_unit
from rrap_hpc.reading.text import clean
from rrap_hpc.reading.units import rate_unit, time_unit
from rrap_hpc.strategies import strategy_called
from rrap_hpc.tables.accounting import Advisor
from rrap_hpc.tables.conversion import is_unit_of_a_count
from rrap_hpc.tables.files import TableLocator
from rrap_hpc.tables.ignoring import Ignore, to_ignore, to_map
from rrap_hpc.tables.table import Table

_YES_OR_NO = re.compile("y(es)?|no?|x|true|false|ja|nein|oui|non|s[ií]|wahr|falsch|[✓✔✗✘]", re.I)


def locator_for(spec: ProblemFile) -> TableLocator:
    """Return what finds a problem's parts table in its file.

    The header row is found by the column of subsystems, or else by a column that the user has
    named, or by another name for the subsystems.
    """
    named = {without_unit(name): header for name, header in spec.columns.items()}
    key = named.pop("subsystem", "subsystem")
    fallbacks = (*named.values(), *ALIASES["subsystem"])
    known = (*KNOWN, *spec.columns.values())
    return TableLocator((key,), fallbacks, known, spec.sheet, Ignore.of(spec.ignore))


def _name_and_unit(header: str) -> tuple[str, str]:
    """Split a header into a name and a unit, even where the unit is not in brackets.

    Examples are 'MTBF hours', 'failure_rate_fit', 'FIT' and 'AFR'.
    """
    key, unit = column_key(header), unit_of(header)
    if key in map(column_key, YEARLY_RATE):
        return "failure_rate", unit if rate_unit(unit) else "%/year" if "%" in unit else "1/year"
    if key in ("fitrate", "fit"):
        return "failure_rate", "FIT"
    words = re.split(r"(?:[\s_,]|(?=/))+", header.strip().rstrip("*†‡"))
    for cut in range(0 if unit else len(words)):
        name, last = " ".join(words[:cut]) or "failure_rate", " ".join(words[cut:])
        if rate_unit(last) or (cut and time_unit(last)):
            return name, last
    return without_unit(header), unit


def _has_choices(table: Table) -> bool:
    """Whether some subsystem has several rows of data: its name is repeated, dittoed or blank."""
    names = [
        row.text("subsystem") for row in table.rows if sum(cell != "" for cell in row.cells) > 2
    ]
    return not {"", *DITTO}.isdisjoint(names) or len(set(names)) < len(names)


def _cells(table: Table, name: str) -> set[str]:
    return {row.text(name) for row in table.rows if row.has(name)}


def _is_strategy(text: str) -> bool:
    words = re.split(r"[,;/|]| or ", text.strip("[]"))
    return any(strategy_called(strategy_word(word)) for word in words)


def _why_not_ours(table: Table, name: str) -> str:
    """Return why a column is not what its header suggests, or "" if there is no such reason.

    A header may be one of our names by chance, as 'Max (°C)' is.
    """
    if name not in (*COUNTS, *RULES):
        return ""
    unit, texts = table.conversion(name).unit, _cells(table, name)
    if name in COUNTS and not is_unit_of_a_count(unit):
        return (
            f"A count has no unit such as {unit!r}. If it is the {name} number of parts after all, "
            f"set {to_map(name, table.header(name))}"
        )
    holds_it = {"strategy": _is_strategy, "redundancy": pattern_in}.get(name, has_digit)
    if name in RULES and texts and not any(map(holds_it, texts)):
        return f"Its cells are not what {name} takes"
    return ""


class Binding:
    """The match of our names to a table's columns, where the user has not stated it.

    Attributes:
        table: The table with those names bound.
        by_other_name: The names that were found under a header other than our own.
        guesses: The names whose header only probably means them.
        labels: The names of columns that only label a row.
    """

    def __init__(self, table: Table, wanted: Sequence[str], resources: Collection[str]) -> None:
        self.table, self._wanted = table, [*dict.fromkeys([*wanted, *resources])]
        self._reasons: dict[str, str] = {}
        self.by_other_name: set[str] = set()
        self.guesses: set[str] = set()
        self.labels: list[str] = []
        self._read_units_of_stated()
        ours = {column_key(name) for name in self._wanted}
        self._meanings = {
            index: _name_and_unit(table.headers[index])
            for index in table.free_columns
            if column_key(table.headers[index]) not in ours
        }
        for name in sorted(self._wanted, key=lambda name: [*ALIASES, name].index(name)):
            if name not in table.stated:
                self._bind(name)
        self._check_yearly_rate()
        table, stand_ins = self.table, {}
        for column in OF_A_PART.values():
            needed = (column.falls_back_on, column.goes_with)
            is_lacking = column.name in self._wanted and table.index(column.name) is None
            if is_lacking and all(name and table.index(name) is not None for name in needed):
                stand_ins[column.name] = column.falls_back_on
        self.table = replace(table, stand_ins=stand_ins)

    def _read_units_of_stated(self) -> None:
        """Take the unit of each rate or time that the user has bound from its header.

        A unit that the user gave with the name stays.
        """
        table = self.table
        for name in table.stated.intersection([*RATES, *TIMES]):
            header = table.header(name)
            if name not in table.with_stated_unit:
                unit = _name_and_unit(header)[1]
                self.table = self.table.with_column(name, table.index(name), unit)

    def _candidates(self, name: str) -> list[int]:
        """Return the free columns whose header may mean a name, in the order of its aliases."""
        free = set(self.table.free_columns)
        return [
            index
            for other in (name, *ALIASES.get(name, ()))
            for index, (meaning, unit) in self._meanings.items()
            if index in free
            and column_key(meaning) == column_key(other)
            and (name in (*RATES, *TIMES) or unit == unit_of(self.table.headers[index]))
        ]

    def _bind(self, name: str) -> None:
        """Find the column for one name, and note why each other candidate is not read."""
        table, companion = self.table, OF_A_PART[name].goes_with if name in OF_A_PART else ""
        is_moot = bool(companion) and table.index(companion) is None
        others = [] if is_moot else self._candidates(name)
        if table.index(name) is None and others:
            self._adopt(name, others.pop(0))
        table = self.table
        if table.index(name) is not None and (reason := _why_not_ours(table, name)):
            self._reasons[table.header(name)] = reason
            self.table = table.with_column(name, None)
        elif table.index(name) is not None and name not in ("subsystem", "type"):
            for index in others:
                self._reasons[table.label(index)] = (
                    f"It and {table.header(name)!r} could both be {name}, and that one is read. To "
                    f"read this one, set {to_map(name, table.label(index))} and "
                    f"{to_ignore(table.header(name))}"
                )

    def _adopt(self, name: str, index: int) -> None:
        """Bind a name to a column with another header, and warn if that is a guess."""
        table, (meaning, unit) = self.table, self._meanings[index]
        if name == "type" and not _has_choices(table):  # A part number is then only a label.
            name = "label"
            self.labels.append(name)
        self.table = table.with_column(name, index, unit)
        self.by_other_name.add(name)
        if column_key(meaning) in map(column_key, LIKELY.get(name, ())):
            self.guesses.add(name)
            table.diagnostics.warnings.append(
                f"the column {table.label(index)!r} is taken as {name}, which is a guess. To "
                f"confirm it, set {to_map(name, table.label(index))}"
            )

    def _check_yearly_rate(self) -> None:
        """Set a yearly failure rate aside if another column gives the law, or warn if it lacks a %.

        Such a rate is usually worked out from an MTBF beside it. One that the user has bound is not
        set aside.
        """
        table, name = self.table, "failure_rate"
        header = table.header(name)
        if column_key(header) not in map(column_key, YEARLY_RATE) or name in table.with_stated_unit:
            return
        laws = [other for other in LAW_COLUMNS if other != name and table.index(other) is not None]
        if laws and name not in table.stated:
            self._reasons[header] = f"{table.header(laws[0])!r} gives the law"
            self.table = table.with_column(name, None)
        elif not unit_of(header) and any("%" not in other for other in _cells(table, name)):
            table.diagnostics.warnings.append(
                f"the column {header!r} has numbers with no % sign, which are taken as fractions. "
                f"Set {to_map(f'{name} (1/year)', header)}, or if they are percentages, "
                f"{to_map(f'{name} (%/year)', header)}"
            )

    def suggestion(self, table: Table, header: str, cells: list[Cell]) -> str:
        """Return a name that the table lacks and that an unused column may stand for, or ""."""
        key = column_key(header)
        if header in self._reasons:
            return ""
        lacking = [name for name in self._wanted if table.index(name) is None]
        texts = [*map(clean, cells)]
        for name, holds_it in (("redundancy", pattern_in), ("strategy", _is_strategy)):
            if name in lacking and all(map(holds_it, texts)):
                return name
        if not any(map(has_digit, cells)):
            return ""
        names = {
            column_key(other): name for name in lacking for other in (name, *ALIASES.get(name, ()))
        }
        names = {other: name for other, name in names.items() if name not in ("subsystem", "type")}
        within = [other for other in names if len(other) > 3 and other in key]
        similar = nearest(key, [other for other in names if len(other) > 2], 0.75)
        return names.get(similar or max(within, key=len, default=""), "")

    def advisor(self, table: Table, unread: dict[str, str]) -> Advisor:
        """Return the function that advises on each of the table's unused columns.

        `unread` has the reason for each of our names that this problem does not read.
        """
        by_key = {
            column_key(other): name for name in unread for other in (name, *ALIASES.get(name, ()))
        }
        stated = {table.header(name): name for name in table.stated}

        def advise(header: str, cells: list[Cell]) -> tuple[str, bool]:
            if reason := self._reasons.get(header):
                return reason, True
            if (
                name := stated.get(header) or by_key.get(column_key(_name_and_unit(header)[0]))
            ) in unread:
                return unread[name], True
            if name := self.suggestion(table, header, cells):
                return f"If it is meant to be {name!r}, set {to_map(name, header)}", True
            texts = {*map(clean, cells)}
            if all(map(is_unit, texts)):
                name = "cost" if all(map(currency_in, texts)) else "mtbf"
                example = to_map(f"{name} ({header})", table.header(name))
                return f"If it holds another column's units, say so, as in {example}", True
            if any(map(_is_strategy, re.findall(r"[^\W\d]+", header))):
                example = "with active or cold for each subsystem"
                return f"To say where spares stand by, give a column 'strategy', {example}", True
            is_flag = all(map(_YES_OR_NO.fullmatch, texts))
            tells_rows_apart = len(texts) > 1 or len(cells) < len(table.rows)
            is_rule = any(_is_strategy(text) or pattern_in(text) for text in texts)
            return "", is_rule or (is_flag and tells_rows_apart)

        return advise


def check_stated_names(
    table: Table, resources: Collection[str], priced: Collection[str]
) -> list[str]:
    """Refuse a misspelt name in the key `columns`, and return the other names that are not read.

    Those can only be resources that this problem neither limits nor minimises.
    """
    others = sorted(table.stated.difference(OUR_NAMES, resources, priced))
    for name in others:
        if name not in KNOWN and nearest(name, OUR_NAMES, 0.8):
            raise InputError(f"columns: {unknown('column', name, [*resources, *OUR_NAMES])}")
    return others
