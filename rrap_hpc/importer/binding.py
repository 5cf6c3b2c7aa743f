"""Match a parts table's headers to our names, the column names that the program knows, such as
`mtbf`. Also advise the user on the columns that are left unmatched."""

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
    """Return the `TableLocator` that finds a problem's parts table in its file.

    The header row is the one with the column of subsystems. Failing that, it is one with a header
    from the key `columns`, or with another usual name for the column of subsystems.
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
    """Return why a column only seems to hold the setting `name`, or "" if it does hold it.

    A header may match by chance: 'Max (°C)' is a temperature, and not the most parts to fit.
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
    """Finds the column for each name, such as `mtbf`, that the key `columns` does not assign.

    Attributes:
        table: The table with each name assigned to the column that was found for it.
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
        """Take the unit from the header, for each rate or time that the key `columns` assigns to a
        column.

        If the key gives a unit itself, as in `mtbf (h): Life`, that unit is kept.
        """
        table = self.table
        for name in table.stated.intersection([*RATES, *TIMES]):
            header = table.header(name)
            if name not in table.with_stated_unit:
                unit = _name_and_unit(header)[1]
                self.table = self.table.with_column(name, table.index(name), unit)

    def _candidates(self, name: str) -> list[int]:
        """Return the indices of the unassigned columns whose header may mean `name`.

        Headers that match `name` itself come first, and then those that match each of its aliases.
        """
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
        """Find the column to read as `name`, and note why any other column that matches is not
        read."""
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
        """Read column `index` as `name`, though its header differs, and warn if the match is a
        guess."""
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
        """Check a column of yearly failure rates, such as one headed AFR.

        If another column gives the lifetime law, the yearly rate is not read, since it is usually
        worked out from an MTBF beside it. It is still read if the key `columns` names it. When it
        is read, numbers with neither a unit nor a % sign get a warning.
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
        """Guess which missing column an unused one was meant to be, from its `header` and its
        `cells`.

        Returns the program's name for the missing column, such as `mtbf`, or "" if there is no
        guess.
        """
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
        """Return a function that advises the user on an unused column of the table.

        The function takes the column's header and cells. It returns the advice, and whether the
        column could bear on the answer. `unread` maps each known column name that this problem does
        not read to the reason.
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
    """Refuse a misspelt name in the key `columns`, and return the names there that nothing reads.

    A name is read if it is built in, or is among the problem's `resources` or the further columns
    in `priced`. Any other that is no misspelling is taken for a resource which this problem neither
    limits nor minimises.
    """
    others = sorted(table.stated.difference(OUR_NAMES, resources, priced))
    for name in others:
        if name not in KNOWN and nearest(name, OUR_NAMES, 0.8):
            raise InputError(f"columns: {unknown('column', name, [*resources, *OUR_NAMES])}")
    return others
