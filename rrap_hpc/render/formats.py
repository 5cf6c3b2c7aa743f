"""Tables as text, JSON, CSV, Markdown and LaTeX. Users' names stay text in each."""

import csv
import html
import io
import json
import math
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.messages import number_text, printable

_OBJECTIVE_COLUMNS = {
    "value",
    "reliability",
    "availability",
    "mttf",
    "reachable",
    "best",
    "worst",
    "mean",
    "median",
    "optimum",
    "bound",
    "median_low",
    "median_high",
    "simulated_value",
    "interval_low",
    "interval_high",
}
_STYLES = {
    "std": ".2e",
    "cv": ".2e",
    "gap": ".1e",
    "median_gap": ".1e",
    "observed_gap": ".1e",
    "gap_low": ".1e",
    "gap_high": ".1e",
    "share": ".1%",
    "share_low": ".1%",
    "share_high": ".1%",
    "total_share": ".1%",
    "chance_best": ".0%",
    "unreliability": ".6e",
    "standard_error": ".3g",
    "mpi": ".4f",
    "success_rate": ".0%",
    "seconds": ".3g",
    "restarts": ",.6g",
    "evaluations": ",.0f",
    "expected_evaluations": ",.0f",
    "a12": ".2f",
    "p_value": ".2g",
    "p_holm": ".2g",
    "post_hoc_p": ".2g",
    "post_hoc_p_holm": ".2g",
    "gap_ratio": ".3g",
    "mean_rank": ".2f",
    "hypervolume": ".4f",
    "igd_plus": ".2e",
    "r_squared": ".4f",
    "f": ".4g",
    "failure_rate": ".8g",
    "share_of_failures": ".1%",
    "fewer_failures": ".1%",
    "gain_in_mttf": ".2%",
    "share_of_limit": ".1%",
    "published": "",
    "printed_value": "",
}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': "{''}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}
_MISSING = "-"
SETTINGS = ("problem.", "algorithm.")


def plain(value: Any) -> Any:
    """Return a value in the types that JSON can hold. What is missing or not finite becomes
    None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(plain, value)]
    if isinstance(value, np.generic):
        value = value.item()
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return plain(frame.to_dict("records"))


def objective_text(value: float, decimals: int | None = None) -> str:
    if value >= 1e8:
        return number_text(value, 9)
    if value > 1 or value < 1e-3:
        return f"{value:#.9g}".rstrip(".") if value % 1 else f"{value:.9g}"
    return f"{value:.{decimals or decimals_for([value])}f}"


def decimals_for(values: Any) -> int:
    """Return the decimals that show five digits of the smallest unreliability, from 8 up to 16."""
    smallest = min(
        (1 - value for value in values if value is not None and 0 < value < 1), default=1.0
    )
    return min(max(math.ceil(-math.log10(smallest)) + 5, 8), 16)


def design_text(design: list[dict[str, Any]]) -> str:
    """Return a design as one line of text, a column at a time."""
    columns = [*dict.fromkeys(key for row in design for key in row)]
    if len({row["subsystem"] for row in design}) == len(design):
        columns.remove("subsystem")
    if len({row["strategy"] for row in design}) == 1:
        columns.remove("strategy")

    def item(value: Any) -> str:
        if value is None:
            return _MISSING
        return f"{value:.4g}" if isinstance(value, float | bool) else str(value)

    return "; ".join(f"{key} {' '.join(item(row.get(key)) for row in design)}" for key in columns)


def cell_text(column: str, value: Any, decimals: int | None = None) -> str:
    if value is None:
        return _MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        if column == "slack":  # What is left of a limit that is spent is only rounding.
            value = {key: round(item, 9) + 0.0 for key, item in value.items()}
        return ", ".join(f"{key}={cell_text('', item)}" for key, item in value.items())
    if isinstance(value, list):
        return (
            design_text(value)
            if column == "design"
            else ", ".join(cell_text("", item) for item in value)
        )
    if not isinstance(value, float):
        return printable(str(value))
    if column in _OBJECTIVE_COLUMNS:
        return objective_text(value, decimals)
    text = format(value, _STYLES[column]) if column in _STYLES else number_text(value)
    return "0" if value == 0 and "e" in text else text


def _told_apart(values: list[Any], texts: list[str]) -> list[str]:
    """Return the texts of a setting's values, with all digits wherever two would look alike."""
    meanings = defaultdict(set)
    for value, text in zip(values, texts, strict=True):
        meanings[text].add(repr(value))
    return [
        repr(value) if isinstance(value, float) and len(meanings[text]) > 1 else text
        for value, text in zip(values, texts, strict=True)
    ]


def displayed(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with every cell as the text that a reader sees.

    The result's `attrs["numeric"]` says which columns hold numbers. The frame's `attrs["settings"]`
    may name columns of settings whose headings have lost their prefix.
    """
    rows, columns = records(frame), [*map(str, frame.columns)]
    decimals = decimals_for(
        row[key]
        for row in rows
        for key in _OBJECTIVE_COLUMNS.intersection(columns)
        if isinstance(row[key], float)
    )
    cells = []
    for column in columns:
        values = [row[column] for row in rows]
        texts = [printable(cell_text(column, value, decimals)) for value in values]
        is_setting = column in frame.attrs.get("settings", ()) or column.startswith(SETTINGS)
        cells.append(_told_apart(values, texts) if is_setting else texts)
    table = pd.DataFrame(
        [*zip(*cells, strict=True)], columns=[*map(printable, columns)], dtype=object
    )
    table.attrs["numeric"] = [
        all(row[column] is None or type(row[column]) in (int, float) for row in rows)
        for column in columns
    ]
    return table


def as_text(frame: pd.DataFrame, width: int | None = None, labels: int = 1) -> str:
    """Return a table as aligned columns of text.

    Columns past `width` continue below, where the first `labels` columns are repeated.
    """
    table = displayed(frame)
    columns = []
    for position, is_numeric in enumerate(table.attrs["numeric"]):
        cells = [table.columns[position], *table.iloc[:, position]]
        size = max(map(len, cells))
        columns.append([cell.rjust(size) if is_numeric else cell.ljust(size) for cell in cells])
    blocks = [columns[:labels]]
    for column in columns[labels:]:
        used = sum(len(other[0]) + 2 for other in blocks[-1])
        if width and used + len(column[0]) > width and len(blocks[-1]) > labels:
            blocks.append(columns[:labels])
        blocks[-1].append(column)
    return "\n\n".join(
        "\n".join("  ".join(row).rstrip() for row in zip(*block, strict=True)) for block in blocks
    )


def as_json(rows: list[dict[str, Any]]) -> str:
    return json.dumps(plain(rows), indent=1, allow_nan=False)


def as_csv(frame: pd.DataFrame) -> str:
    """Return a table as CSV, at full precision.

    A quote in front keeps a spreadsheet from running text as a formula.
    """

    def cell(value: Any) -> Any:
        if isinstance(value, dict | list):
            return printable(json.dumps(value, ensure_ascii=False))
        if isinstance(value, str):
            is_like_a_formula = value.lstrip().startswith(("=", "+", "-", "@"))
            return f"'{printable(value)}" if is_like_a_formula else printable(value)
        return value

    text = io.StringIO()
    rows = [frame.columns, *(row.values() for row in records(frame))]
    csv.writer(text, lineterminator="\n").writerows([*map(cell, row)] for row in rows)
    return text.getvalue().rstrip("\n")


def markdown_text(text: str) -> str:
    return html.escape(
        re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text), quote=False
    )


def as_note(text: str, format: str) -> str:
    """Return a sentence in a form that can stand beside Markdown or LaTeX tables."""
    return f"% {printable(text)}" if format == "latex" else markdown_text(printable(text))


def as_markdown(frame: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        return f"| {' | '.join(map(markdown_text, cells))} |"

    table = displayed(frame)
    rule = line("---:" if is_numeric else "---" for is_numeric in table.attrs["numeric"])
    return "\n".join([line(table.columns), rule, *map(line, table.to_numpy())])


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in text)


def as_latex(frame: pd.DataFrame) -> str:
    """Return a table as a LaTeX tabular for the booktabs package."""
    table = displayed(frame)

    def cell(text: str, is_numeric: bool) -> str:
        if is_numeric and (match := re.fullmatch(r"(-?[\d.]+)e([+-]\d+)", text)):
            return rf"${match[1]}\times10^{{{int(match[2])}}}$"
        if is_numeric and text.startswith("-"):
            return "--" if text == _MISSING else f"$-${cell(text[1:], False)}"
        return latex_text(text)

    def line(cells: Any) -> str:
        return " & ".join(map(cell, cells, table.attrs["numeric"])) + r" \\"

    alignment = "".join("r" if is_numeric else "l" for is_numeric in table.attrs["numeric"])
    top = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(table.columns), r"\midrule"]
    return "\n".join([*top, *map(line, table.to_numpy()), r"\bottomrule", r"\end{tabular}"])


def render(frame: pd.DataFrame, format: str) -> str:
    if format == "json":
        return as_json(records(frame))
    return {"table": as_text, "csv": as_csv, "markdown": as_markdown, "latex": as_latex}[format](
        frame
    )
