"""What each command prints."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rrap_hpc.cli.screenful import (
    MOST_LINES_WHOLE,
    SCREENFUL,
    evenly_spaced,
    first_of_each,
    screenful,
)
from rrap_hpc.measures import MEASURES, is_chance
from rrap_hpc.messages import counted, printable
from rrap_hpc.problems.checked_problem import HYPERVOLUME, is_resource
from rrap_hpc.render import formats
from rrap_hpc.render.column_choice import informative, summary_columns
from rrap_hpc.render.formats import SETTINGS, as_text, cell_text, objective_text, records
from rrap_hpc.render.numerals import downtime_text
from rrap_hpc.store.plan import BUDGET_KEYS

if TYPE_CHECKING:
    from rrap_hpc.study.comparison import Comparison
    from rrap_hpc.study.effects.analysis import Effects

_COUNT_HEADINGS = {"feasible_runs": "feasible", "failed_runs": "failed", "missing_runs": "missing"}
_THE_REST = "--format=csv gives every row."
_SELECTING = "Keys select runs, as in rrap summary DIR problem=NAME algorithm.KEY=A,B."


def _width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def _prose(text: str, indent: str = "", hanging: str = "") -> str:
    width = min(_width() or 100, 100)
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _warnings(table: pd.DataFrame, indent: str = "", most: int | None = None) -> Iterator[str]:
    lines = [*dict.fromkeys(line for warnings in table.get("warnings", ()) for line in warnings)]
    if most and len(lines) > most:
        rest = counted(len(lines) - most, "more warning")
        lines[most:] = [f"there is no room for {rest}. --format=json gives them all."]
    if lines:
        yield "\n".join(_prose(f"warning: {line}", indent, "  ") for line in lines)


def _first_warnings(table: pd.DataFrame, rows: int) -> Iterator[str]:
    """Yield the warnings that have room beside so many rows, and the number of the others."""
    return _warnings(table, most=max(rows // 4, 3))


def _short_keys(frame: pd.DataFrame) -> pd.DataFrame:
    short = {key: key.split(".", 1)[-1].removeprefix("limits.") for key in frame}
    names = [*short.values()]
    short = {key: name for key, name in short.items() if names.count(name) == 1}
    renamed = frame.rename(columns=short)
    renamed.attrs = {"settings": [name for key, name in short.items() if key.startswith(SETTINGS)]}
    return renamed


def _whole_summary(table: pd.DataFrame) -> Iterator[str]:
    if table.empty:
        yield "No runs are stored yet."
    for name, rows in table.groupby("problem", sort=False):
        first, facts = records(rows)[0], []
        keys = [
            key for key in rows.columns[2 : rows.columns.get_loc("runs")] if rows[key].notna().any()
        ]
        instance_keys = [key for key in keys if key.startswith("problem")]
        is_single = not instance_keys or len(rows.drop_duplicates(instance_keys)) == 1
        labels = [*instance_keys, "algorithm", *(key for key in keys if key not in instance_keys)]
        columns = summary_columns(rows)
        if is_single and first["optimum"] is not None:
            kind = (
                "proven optimum"
                if first["optimum_status"] == "optimal"
                else "best known, not proven"
            )
            whole = "exact" if first["optimum_status"] == "optimal" else "best known"
            is_front = first["objective"] == HYPERVOLUME
            facts.append(
                f"as a share of the {whole} front's"
                if is_front
                else f"{kind} {objective_text(first['optimum'])}"
            )
            columns = [column for column in columns if not column.startswith("optimum")]
        if rows["mpi_reference"].nunique() == 1:
            gain = "in %" if is_chance(first["objective"]) else "the relative gain in %"
            facts.append(f"mpi is {gain}, against {rows['mpi_reference'].dropna().iloc[0]}")
        title = f"{name} ({', '.join(filter(None, [first['objective'], first['note']]))})"
        shown = _short_keys(rows[labels + columns]).rename(columns=_COUNT_HEADINGS)
        yield (
            _prose(f"{title}: {'; '.join(facts)}" if facts else title)
            + "\n"
            + as_text(shown, _width(), len(labels))
        )
        yield from _warnings(rows)


def _summary(table: pd.DataFrame) -> list[str]:
    def abridged(count: int) -> Iterator[str]:
        from rrap_hpc.cli.best_settings import BestSettings

        best = BestSettings(table)
        shown = best.first(count)
        labels = len(shown.columns.intersection(best.labels))
        yield as_text(_short_keys(shown).rename(columns=_COUNT_HEADINGS), _width(), labels)
        yield from _first_warnings(table, count)
        effects = "rrap summary DIR --effects says which swept keys matter."
        yield _prose(" ".join([*best.notes(count), effects, _SELECTING, _THE_REST]))

    return screenful(len(table), _whole_summary(table), abridged)


def _heading(record: dict[str, Any]) -> str:
    given = [
        f"{key[8:]}={cell_text('', value)}"
        for key, value in record.items()
        if key.startswith("problem.")
    ]
    return printable(" ".join([record["problem"], *given]))


def _design(record: dict[str, Any]) -> Iterator[str]:
    lines = [_heading(record)]
    objective, fields = record["objective"], {}
    measure = next(name for name in MEASURES if name in record or name == objective)
    style = "" if is_resource(objective) else "value"
    if record["design"]:
        fields[printable(objective)] = cell_text(style, record["value"])
        fields[measure] = cell_text("value", record.get(measure, record["value"]))
    if record["unreliability"] is not None:
        fields[f"un{measure}"] = cell_text("unreliability", record["unreliability"])
        if record.get("downtime_minutes") is not None:
            fields["downtime"] = f"{downtime_text(record['unreliability'])} a year"
    fields["status" if "status" in record else "feasible"] = record.get("status") or cell_text(
        "", record["feasible"]
    )
    if record.get("status") == "best_found":
        fields["bound"] = cell_text(style, record["bound"])
    if record["note"]:
        fields["note"] = printable(record["note"])
    lines += [f"  {key:15}{value}" for key, value in fields.items()]
    yield "\n".join([*lines, *_warnings(pd.DataFrame([record]), "  ")])
    if record.get("estimates"):
        rows = [{"quantity": name} | values for name, values in record["estimates"].items()]
        yield f"{record['samples']:,} samples, with 95% intervals\n" + as_text(
            pd.DataFrame(rows), _width()
        )
    if record["design"]:
        yield as_text(pd.DataFrame(record["design"]), _width())
        usage = [
            {"resource": name, "usage": used, "slack": record["slack"].get(name)}
            for name, used in record["usage"].items()
        ]
        if usage:
            yield as_text(informative(pd.DataFrame(usage).round(9)))


def _designs(table: pd.DataFrame, count: int | None = None) -> Iterator[str]:
    """Yield a design in full, or a table of several: all of them, or at most `count`."""
    if table.empty:
        yield "No instance is solved."
        return
    if len(table) == 1 and "complete" not in table:
        yield from _design(records(table)[0])
        return
    hidden = ["objective", "unreliability", "usage", "estimates", "samples", "seconds", "complete"]
    hidden.append("warnings")
    if "complete" in table and table["complete"].notna().all():
        hidden += ["value", "slack"]
    if "status" in table:
        hidden += ["feasible", "bound"] if (table["status"] == "optimal").all() else ["feasible"]
    last = [column for column in ("slack", "design", "note") if column not in hidden]
    rows = evenly_spaced(table, count) if count else table
    shown = informative(rows[[column for column in table if column not in hidden + last] + last])
    yield as_text(
        _short_keys(shown), _width(), sum(column.startswith("problem") for column in shown)
    )
    yield from _first_warnings(table, count) if count else _warnings(table)
    if len(rows) < len(table):
        statuses = ", ".join(f"{n:,} {name}" for name, n in table["status"].value_counts().items())
        yield _prose(
            f"These are {len(rows)} evenly spaced rows of {len(table):,} ({statuses}). {_THE_REST}"
        )
    if "complete" in table and table["complete"].eq(True).all():
        points = "1 point" if len(table) == 1 else f"{len(table):,} points"
        yield f"The front is complete, and proven so: {points}."


def _solves(table: pd.DataFrame) -> Iterable[str]:
    if len(table) == 1:  # A design is the answer, however many subsystems it has.
        return _designs(table)
    return screenful(len(table), _designs(table), partial(_designs, table))


def _audit(table: pd.DataFrame) -> Iterator[str]:
    for name, rows in table.groupby("problem", sort=False):
        keys = [column for column in rows if column.startswith("problem.")]
        shown = informative(
            rows[["source", *keys, "printed_value", "value", "feasible", "optimum", "gap", "note"]]
        )
        proof = (
            "proven" if (rows["optimum_status"] == "optimal").all() else "best known, not proven"
        )
        yield f"{printable(name)} (optimum: {proof})\n{as_text(_short_keys(shown), _width())}"


def _check(table: pd.DataFrame) -> Iterator[str]:
    keys = [column for column in table if column.split(".")[0] == "problem"]
    for _, rows in table.groupby(keys, sort=False, dropna=False):
        first = records(rows)[0]
        rules = rows.loc[:, "subsystem":"options"].drop_duplicates("subsystem")
        rules = rules if rules["common_cause"].any() else rules.drop(columns="common_cause")
        size = first["log10_designs"]
        designs = f"{10**size:,.0f}" if size < 9 else f"about 10^{size:.0f}"
        unit = (
            f"Times are in {first['time_unit']}s."
            if first["time_unit"]
            else ("No unit of time is given, so all rates and times are taken to share one.")
        )
        yield (
            _heading(first)
            + "\n"
            + _prose(
                f"{first['question']} {unit} The structure is a "
                f"{first['structure']} of {len(rules)} "
                f"subsystems, whose options make {designs} designs.",
                "  ",
            )
        )
        yield as_text(informative(rules), _width())
        parts = [
            column
            for column in ("type", "law", "reliability", "availability", "usage", "formulas")
            if column in rows
        ]
        yield as_text(informative(rows[["subsystem", *parts]]), _width())
        notes = first["remarks"]
        for line in first["warnings"]:
            notes = notes.replace(line, "")
        if notes.strip() or not first["warnings"]:
            yield _prose(notes.strip() or "Every cell was used.")
        yield from _warnings(rows[:1])


def _listing(table: pd.DataFrame) -> Iterator[str]:
    for group, rows in table.groupby("group", sort=False):
        lines = [f"{group}s"]
        for row in records(rows):
            lines.append(
                f"  {row['name']:24}"
                + _prose(f"[{row['kind']}] {row['description']}", " " * 26).lstrip()
            )
            if row["parameters"]:
                lines.append(_prose(cell_text("", row["parameters"]), " " * 28))
        yield "\n".join(lines)


def _front(table: pd.DataFrame) -> list[str]:
    volumes = table[["problem", "algorithm", "hypervolume"]].drop_duplicates()

    def points(rows: pd.DataFrame) -> str:
        hidden = ["hypervolume", "run_id", "objective", "usage", "warnings"]
        return as_text(informative(rows.drop(columns=hidden)), _width(), 3)

    def whole() -> Iterator[str]:
        yield from (points(table), as_text(volumes), *_warnings(table))

    def abridged(count: int) -> Iterator[str]:
        shown = evenly_spaced(table[table["on_joint_front"]], count)
        ranked = volumes.sort_values("hypervolume", ascending=False, kind="stable")
        largest = first_of_each(ranked, ["problem"], count // 2 + 1).sort_index()
        yield from (points(shown), as_text(largest), *_first_warnings(table, count))
        yield _prose(
            f"These are {len(shown)} of {len(table):,} designs, evenly spaced along the joint "
            f"fronts, and {len(largest)} of {len(volumes):,} hypervolumes, the largest of each "
            f"problem. {_SELECTING} {_THE_REST}"
        )

    return screenful(len(table) + len(volumes), whole(), abridged)


def _sections(tables: dict[str, pd.DataFrame], notes: list[str], format: str) -> Iterator[str]:
    """Yield several tables as one output. In JSON and CSV, the field `table` names a row's
    table."""
    tables = {name: table for name, table in tables.items() if len(table)}
    rows = [{"table": name} | row for name, table in tables.items() for row in records(table)]
    if format in ("json", "csv"):
        yield (
            formats.as_json(rows)
            if format == "json"
            else formats.as_csv(pd.DataFrame(rows, dtype=object))
        )
        return
    for name, table in tables.items():
        text = as_text(table, _width(), 2) if format == "table" else formats.render(table, format)
        yield {"table": "{}\n", "markdown": "**{}**\n\n", "latex": "% {}\n"}[format].format(
            name
        ) + text
    for note in notes:
        yield _prose(note) if format == "table" else formats.as_note(note, format)


def _excerpt(name: str, shown: pd.DataFrame, rows: int, which: str = "first") -> Iterator[str]:
    """Yield some rows of a table under its name, which says how many there are in all."""
    title = name if len(shown) == rows else f"{name}: the {which} {len(shown)} of {rows:,} rows"
    return _sections({title: shown}, [], "table")


def _comparison(comparison: "Comparison", format: str) -> Iterator[str]:
    names = ("intervals", "pairs", "ranks", "further_ranks", "across_problems")
    tables = {name: getattr(comparison, name) for name in names}
    whole = _sections(tables, comparison.notes, format)

    def abridged(count: int) -> Iterator[str]:
        filled = [name for name in (*names[2:], *names[:2]) if len(tables[name])]
        for place, name in enumerate(filled):
            table, share = tables[name], max(count // (5 if place else 2), 1)
            if "p_holm" in table and len(table) > share:
                shown = table.nsmallest(share, "p_holm").sort_index()
                yield from _excerpt(name, shown, len(table), "most significant")
            else:
                groups = [key for key in (*BUDGET_KEYS, "ranking") if key in table]
                yield from _excerpt(name, first_of_each(table, groups, share), len(table))
        yield _prose(f"{_SELECTING} {_THE_REST} --format=markdown adds the rules of the tests.")

    if format != "table":
        return whole
    # The tests across problems take no room from the other tables.
    most_lines = MOST_LINES_WHOLE + min(len(comparison.across_problems) + 12, SCREENFUL)
    return iter(screenful(sum(map(len, tables.values())), whole, abridged, most_lines))


def _effects(effects: "Effects", format: str) -> Iterator[str]:
    from rrap_hpc.study.effects.conclusions import conclusions

    tables = {name: getattr(effects, name) for name in ("importance", "effects", "best")}
    if format != "table":
        yield from _sections(tables, effects.notes, format)
        return
    paragraphs = conclusions(effects)
    importance, best = effects.importance, effects.best.drop(columns="setting_id", errors="ignore")
    is_shown = importance["matters"] | ~importance["parameter"].str.contains(" × ")
    importance = importance[is_shown].replace(r"algorithm\.", "", regex=True)

    def first(count: int) -> Iterator[str]:
        yield from map(_prose, paragraphs[: (most := 2 * max(count // 6, 1))])
        if paragraphs[most:]:
            yield "There is no room for the findings on the other algorithms."
        shown = first_of_each(importance, ["algorithm"], count)
        yield from _excerpt("importance", shown, len(importance))
        shown = informative(first_of_each(best, ["algorithm"], count))
        yield from _excerpt("best", _short_keys(shown), len(best))
        yield _prose(
            "--format=csv gives every row, the gap at each level, and the pairs that do not "
            "interact. rrap report draws them, and says how the figures are made."
        )

    yield from screenful(len(importance) + len(best), first(SCREENFUL), first, SCREENFUL)


def _blocks(command: str, result: Any, format: str, flags: dict[str, bool]) -> Iterator[str]:
    if isinstance(result, str):
        yield result
    elif isinstance(result, Path):
        yield (
            printable(str(result))
            if format == "table"
            else formats.render(pd.DataFrame({command: [str(result)]}), format)
        )
    elif command == "tune" and format == "json":
        yield formats.as_json([result.record])
    elif command == "tune":
        yield from _sections(result.tables, result.conclusions(), format)
    elif flags.get("effects"):
        yield from _effects(result, format)
    elif flags.get("compare"):
        yield from _comparison(result, format)
    elif format != "table" or flags.get("dry_run"):
        yield formats.render(result, format)
    else:
        views: dict[str, Callable[[pd.DataFrame], Iterable[str]]] = {
            "solve": _solves,
            "evaluate": _designs,
            "audit": _audit,
            "list": _listing,
            "check": _check,
        }
        usual = _solves if "status" in result else _front if flags.get("front") else _summary
        yield from views.get(command, usual)(result)


def view(command: str, result: Any, format: str, flags: dict[str, bool]) -> str:
    """Return the text that a command prints for its result, in the given format."""
    return "\n\n".join(_blocks(command, result, format, flags))
