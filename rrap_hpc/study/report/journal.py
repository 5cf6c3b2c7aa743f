"""A study's tables as the papers of this field print them."""

from __future__ import annotations

import math
import string
from collections.abc import Iterable, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING, Any

import pandas as pd

from rrap_hpc.columnar import Row
from rrap_hpc.measures import is_chance
from rrap_hpc.messages import counted, number_text
from rrap_hpc.problems.checked_problem import HYPERVOLUME, CheckedProblem, is_resource
from rrap_hpc.render.design_text import by_subsystem, further_decisions
from rrap_hpc.render.formats import decimals_for
from rrap_hpc.render.printed import Cell, PaperTable, Printed, Style
from rrap_hpc.study.comparison import FEWEST_SEEDS, LEVEL, Comparison

if TYPE_CHECKING:
    from rrap_hpc.study.best_designs import BestDesign, Improvement, InstanceDesigns

Line = list[str | Cell]

_COUNTS_IN_A_ROW = 5
_MOST_VALUES, _MOST_PLACES = 8, 6
_DIGITS, _LEAST_PLAIN, _MOST_PLAIN = 8, 1e-2, 1e12
_STATISTICS = ("best", "mean", "median", "worst")
_NONE = Cell("-", latex="--")

_STATISTICS_NOTE = (
    "Statistics are over the feasible runs; a run that failed ended in an error, and is left out. "
    "Bold is the best in its column; past the first, only "
    "among the algorithms that were feasible most often. The last column lists the algorithms that "
    f"this one is significantly better than (two-sided Mann-Whitney test at {LEVEL}, with Holm's "
    f"correction within an instance; none with fewer than {FEWEST_SEEDS} runs)."
)
_PUBLISHED_NOTE = (
    "The MPI is 100 (R − R') / (1 − R'), where R' is the published value as printed; for an MTTF "
    "or a cost it is the relative gain in percent. ≈ marks a value within the rounding of the "
    "published one. One that was rounded up or simulated can lie above the optimum."
)


def number_cell(text: str, is_bold: bool = False) -> Cell:
    return _NONE if "nan" in text else Cell(text.upper().replace("-", "−"), is_bold)


def _values(values: Sequence[float], objective: str) -> list[str]:
    """Return the texts of an objective's values, all with the same digits."""
    known = [one for one in values if not math.isnan(one)]
    largest = max(known, default=1.0)
    if largest < _LEAST_PLAIN or largest >= _MOST_PLAIN:
        return [f"{one:.6e}" for one in values]
    if is_chance(objective):
        places = decimals_for(known)
    elif is_resource(objective):
        exact = (k for k in range(_DIGITS) if all(abs(round(one, k) - one) < 1e-9 for one in known))
        places = min(next(exact, _DIGITS), max(_DIGITS - len(f"{largest:.0f}"), 2))
    else:
        places = max(_DIGITS - len(f"{largest:.0f}"), 0)
    return [f"{one:.{places}f}" for one in values]


def _slack(slack: float) -> Cell:
    return number_cell(f"{slack:.1e}" if 0 < abs(slack) < 1e-4 else number_text(slack))


def _title(label: str, note: str) -> str:
    return f"{label}, {note}" if note else label


def _symbol(text: str, latex: str, name: str) -> str | Cell:
    return (
        Cell(f"{text}{name}", latex=f"${latex}_{{{name}}}$")
        if name.isdigit()
        else f"{text}, {name}"
    )


def _arrangement(problem: CheckedProblem, row: Row) -> str:
    rule = problem.rules[problem.subsystems.index(row["subsystem"])]
    texts = [row["strategy"]] if len(rule.strategies) > 1 else []
    return ", ".join(texts + further_decisions(problem, row))


def _catalogue_lines(problem: CheckedProblem, entries: Sequence[BestDesign]) -> Iterator[Line]:
    designs = [by_subsystem(one.design) for one in entries]
    for name, parts in zip(problem.subsystems, problem.parts, strict=True):
        line: Line = [name]
        for design in designs:
            rows = [row for row in design.get(name, ()) if row["n"]]
            texts = [
                f"{row['n']}×{row['type']}" if len(parts) > 1 else f"{row['n']}" for row in rows
            ]
            how = _arrangement(problem, rows[0]) if rows else ""
            text = " + ".join(texts) or "0"
            line.append((f"{text}, {how}" if how else text) if design else _NONE)
        yield line


def _rate_lines(problem: CheckedProblem, designs: Sequence[BestDesign]) -> Iterator[Line]:
    names = problem.subsystems

    def line(label: str | Cell, text: Any) -> Line:
        return [label, *(text(one.design) if one.design else _NONE for one in designs)]

    for first in range(0, len(names), _COUNTS_IN_A_ROW):
        span = slice(first, first + _COUNTS_IN_A_ROW)
        ends = " to ".join(dict.fromkeys([names[span][0], names[span][-1]]))
        label = Cell("n", latex="$n$") if len(names) <= _COUNTS_IN_A_ROW else f"n, {ends}"
        yield line(
            label, lambda rows, span=span: f"({','.join(str(one['n']) for one in rows[span])})"
        )
    for i, (name, (part,)) in enumerate(zip(names, problem.parts, strict=True)):
        if part.repair_rate or not problem.measure.is_chance:
            symbols = {"failure_rate": ("λ", r"\lambda"), "repair_rate": ("μ", r"\mu")}
            for rate in [*symbols][: 2 if part.repair_rate else 1]:
                label = _symbol(*symbols[rate], name)
                yield line(label, lambda rows, i=i, rate=rate: _rate(problem, rows[i], rate))
        else:
            yield line(_symbol("r", "r", name), lambda rows, i=i: _reliability(problem, rows[i]))
        if any(_arrangement(problem, one.design[i]) for one in designs if one.design):
            yield line(f"Strategy, {name}", lambda rows, i=i: _arrangement(problem, rows[i]))


def _toward_feasible(
    number: float, digits: int, is_upward: bool, bounds: Iterable[float]
) -> Decimal:
    """Round a number up or down, so that the printed design is feasible when it is typed in again.

    Where that would cross a bound, the number is rounded the other way.
    """
    exact, *ends = (Decimal(f"{one:.15g}") for one in (number, *bounds))
    ways = (ROUND_CEILING, ROUND_FLOOR) if is_upward else (ROUND_FLOOR, ROUND_CEILING)
    wanted, other = (Context(digits, way).plus(exact) for way in ways)
    return wanted if min(ends) <= wanted <= max(ends) else other


def _bounds(problem: CheckedProblem, row: Row, rate: str) -> list[float]:
    (part,) = problem.parts[problem.subsystems.index(row["subsystem"])]
    return [part.values[f"{rate}_{end}"] for end in ("min", "max")]


def _rate(problem: CheckedProblem, row: Row, name: str) -> Cell:
    """Return the cell of a rate, rounded to a better part under a target, and else to a cheaper."""
    is_upward = (name == "repair_rate") == bool(problem.spec.target)
    rate = _toward_feasible(row[name], _DIGITS, is_upward, _bounds(problem, row, name))
    return number_cell(f"{float(rate):.{_DIGITS - 1}e}")


def _reliability(problem: CheckedProblem, row: Row) -> Cell:
    rates = row["failure_rate"], *_bounds(problem, row, "failure_rate")
    works, *bounds = (math.exp(-rate * problem.mission) for rate in rates)
    digits = max(decimals_for([works]), 10)
    rounded = _toward_feasible(works, digits, bool(problem.spec.target), bounds)
    return number_cell(f"{rounded:.{digits}f}") if row["n"] else _NONE


def _mpi(improvement: Improvement | None) -> Cell:
    if improvement is None:
        return _NONE
    text = f"{improvement.percent:.4f}"
    cell = number_cell("0.0000" if text == "-0.0000" else text)
    return Cell(f"≈ {cell.text}") if improvement.is_within_rounding else cell


def _capitalised(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}"


def _result_lines(instance: InstanceDesigns, designs: Sequence[BestDesign]) -> Iterator[Line]:
    problem, losses = instance.problem, [one.loss for one in instance.by_method]
    rivals = len(losses)
    objective = problem.objective
    texts = _values([one.value for one in designs], objective)
    leader = min(range(rivals), key=lambda k: (math.isnan(losses[k]), losses[k]))
    title = objective if is_resource(objective) else problem.measure.title
    cells = [
        number_cell(text, text == texts[leader] and k < rivals) for k, text in enumerate(texts)
    ]
    yield [_capitalised(title), *cells]
    if problem.spec.target and not problem.absent_files:
        reached = _values([one.reached for one in designs], problem.measure.name)
        yield [_capitalised(problem.measure.title), *map(number_cell, reached)]
    for name in problem.spec.limits:
        yield [f"Slack of {name}", *(_slack(one.slack[name]) for one in designs)]
    if instance.reference:
        yield ["MPI (%)", *(_mpi(one.improvement) for one in designs)]


def design_table(instance: InstanceDesigns) -> PaperTable:
    """Return the table of each algorithm's best design on one instance, and of the optimum."""
    problem, entries = instance.problem, [*instance.by_method, *filter(None, [instance.optimum])]
    is_rate = problem.spec.kind == "rate"
    lines = [
        *(_rate_lines if is_rate else _catalogue_lines)(problem, entries),
        *_result_lines(instance, entries),
    ]
    headings: list[tuple[str, Style]] = [("" if is_rate else "Subsystem", "name")]
    headings += [(one.name, "number") for one in entries]
    notes = []
    if is_rate:
        side = "target" if problem.spec.target else "limits"
        notes.append(f"The parts' figures are rounded to the side of the {side}.")
    else:
        has_types = any(len(parts) > 1 for parts in problem.parts)
        notes.append(f"A cell gives the number of parts{' × their type' if has_types else ''}.")
    if not all(one.design for one in entries):
        notes.append("A dash means that no run was feasible.")
    if source := instance.reference:
        notes.append(f"The MPI is against {source}; ≈ is within the rounding of that value.")
    caption = f"The best design of each algorithm on {_title(instance.label, problem.caveat)}"
    return PaperTable(Printed.of_groups(headings, [("", lines)]), caption, " ".join(notes))


def _letter(number: int) -> str:
    rounds, place = divmod(number, len(string.ascii_lowercase))
    return string.ascii_lowercase[place] + (str(rounds + 1) if rounds else "")


def _statistics_lines(rows: Sequence[Any], beaten: dict[str, list[int]]) -> Iterator[Line]:
    """Yield the lines of one instance. `beaten` has the places of the methods that each beats."""
    objective = rows[0].objective
    numbers = {name: [getattr(row, name) for row in rows] for name in (*_STATISTICS, "std")}
    texts = _values([one for name in _STATISTICS for one in numbers[name]], objective)
    columns = {name: texts[k * len(rows) :][: len(rows)] for k, name in enumerate(_STATISTICS)}
    columns["std"] = [f"{one:.2e}" if one else "0" for one in numbers["std"]]
    shares = [row.feasible_runs / row.tried for row in rows]
    highest_share, most_tried = max(shares), max(row.tried for row in rows)
    cells = {}
    for name, column in columns.items():
        competes = [
            not math.isnan(number) and (share == highest_share or name == "best")
            for number, share in zip(numbers[name], shares, strict=True)
        ]
        pick = min if name == "std" or is_resource(objective) else max
        rivals = [text for text, flag in zip(column, competes, strict=True) if flag]
        best = pick(rivals, key=float, default=None) if len(rows) > 1 else None
        pairs = zip(column, competes, strict=True)
        cells[name] = [number_cell(text, flag and text == best) for text, flag in pairs]
    for k, row in enumerate(rows):
        name = f"({_letter(row.place)}) {row.method}"
        if row.failed_runs:
            name += f", {row.failed_runs} of {row.tried} failed"
        if row.feasible_runs < row.runs:
            name += f", feasible in {row.feasible_runs} of {row.tried}"
        elif not row.failed_runs and row.tried < most_tried:
            name += f", {counted(row.runs, 'run')}"
        yield [
            name,
            *(column[k] for column in cells.values()),
            "".join(map(_letter, sorted(beaten.get(row.method, ())))),
        ]


def statistics_table(rows: pd.DataFrame, comparison: Comparison, cautions: list[str]) -> PaperTable:
    """Return the table of each algorithm's statistics, and of the algorithms that it beats.

    `rows` are those of `labelled_summary`, and `cautions` end the table's note.
    """
    pairs = comparison.pairs
    rows = rows.assign(tried=rows["runs"] + rows["failed_runs"]).query("tried > 0")
    places = {method: place for place, method in enumerate(rows["method"].unique())}
    beaten: dict[str, dict[str, list[int]]] = {}
    for pair, verdict in zip(pairs.itertuples(), comparison.verdicts, strict=True):
        if verdict.score:
            winner, loser = (pair.algorithm, pair.other)[:: verdict.score]
            beaten.setdefault(pair.problem, {}).setdefault(winner, []).append(places[loser])
    instances: dict[str, list[Any]] = {}
    for row in rows.assign(place=rows["method"].map(places)).itertuples():
        instances.setdefault(row.instance, []).append(row)
    groups = []
    for instance, group in instances.items():
        first, runs = group[0], counted(max(row.tried for row in group), "run")
        title = f"{_title(instance, first.note)}: {first.objective}, {runs}"
        if first.optimum_status == "optimal" and first.objective != HYPERVOLUME:
            (text, *_) = _values([first.optimum, *(row.best for row in group)], first.objective)
            title += f", optimum {text}"
        groups.append((title, _statistics_lines(group, beaten.get(instance, {}))))
    headings: list[tuple[str, Style]] = [("Algorithm", "name")]
    headings += [(name, "number") for name in (*map(str.capitalize, _STATISTICS), "STD")]
    table = Printed.of_groups([*headings, ("Beats", "prose")], groups)
    note = " ".join([_STATISTICS_NOTE, *cautions])
    return PaperTable(table, "The results of independent runs", note)


def published_table(instances: Sequence[InstanceDesigns]) -> PaperTable:
    """Return the table of each algorithm's best value against each published result."""
    instances = [one for one in instances if one.published]
    methods = [*dict.fromkeys(best.name for one in instances for best in one.by_method)]
    groups = []
    for instance in instances:
        problem, found = instance.problem, {one.name: one.value for one in instance.by_method}
        values = _values([found.get(name, math.nan) for name in methods], problem.objective)
        lines: list[Line] = [["Best value", "", *map(number_cell, values)]]
        for result in instance.published:
            source = f"{result.source}: {result.excluded}" if result.excluded else result.source
            gains = (_mpi(result.improvements.get(name)) for name in methods)
            lines.append([source, result.printed, *gains])
        groups.append((_title(instance.label, problem.caveat), lines))
    headings: list[tuple[str, Style]] = [("Source", "name"), ("Published", "number")]
    table = Printed.of_groups([*headings, *((name, "number") for name in methods)], groups)
    caption = "Each algorithm's best value, and its MPI (%) against each published result"
    return PaperTable(table, caption, _PUBLISHED_NOTE)


def _parameter_lines(rows: pd.DataFrame) -> Iterator[Line]:
    for key, uses in rows.groupby("parameter", sort=False):
        name = key.removeprefix("algorithm.")
        for k, use in enumerate(uses.head(_MOST_VALUES).itertuples()):
            places = use.problems[:_MOST_PLACES]
            more = len(use.problems) - len(places)
            where = ", ".join(places) + (f" and {more:,} more" if more else "")
            yield ["" if k else name, use.value, where or "all"]
        if len(uses) > _MOST_VALUES:
            yield ["", counted(len(uses) - _MOST_VALUES, "other value"), "the rest"]


def parameters_table(values: pd.DataFrame) -> PaperTable:
    """Return the table of each method's parameters, from the rows of `parameter_values`."""
    values = values[(values["parameter"] != "algorithm") | (values["value"] != values["algorithm"])]
    groups = [
        (method, _parameter_lines(rows)) for method, rows in values.groupby("algorithm", sort=False)
    ]
    headings: list[tuple[str, Style]] = [
        (one, "name") for one in ("Parameter", "Value", "Problems")
    ]
    caption = "The parameters of each algorithm, defaults included"
    note = "A budget is in evaluations, and a time budget in CPU seconds."
    return PaperTable(Printed.of_groups(headings, groups), caption, note)
