"""The report's sections on solved designs, as an engineer would take them to a design review."""

from dataclasses import replace
from typing import Any

import pandas as pd

from rrap_hpc.analysis import review
from rrap_hpc.analysis.labels import describe
from rrap_hpc.analysis.solves import stored_answers
from rrap_hpc.messages import say
from rrap_hpc.presentation import design_figures as figures
from rrap_hpc.presentation.formats import cell_text
from rrap_hpc.presentation.layout import informative
from rrap_hpc.presentation.page import Page
from rrap_hpc.problems.designs import read_design
from rrap_hpc.problems.problem import CheckedProblem, is_resource, problem_from_data
from rrap_hpc.problems.wording import question_text
from rrap_hpc.store.results import Results

_MOST_REVIEWS = 8
_SECONDS_FOR_A_FRONT = 10.0


def _verdict(problem: CheckedProblem, row: dict[str, Any]) -> str:
    measure, style = problem.measure.name, "" if is_resource(problem.objective) else "value"
    reached = f"{problem.measure.title} is {cell_text('value', row.get(measure, row['value']))}"
    cost = "" if style else f"{problem.objective} is {cell_text('', row['value'])}, and its "
    proof = (
        "It is proven optimal."
        if row["status"] == "optimal"
        else (
            "It is the best found, and is not proven: none can be better than "
            f"{cell_text(style, row['bound'])}."
        )
    )
    return f"The design's {cost}{reached}. {proof}"


def _add_outlook(
    page: Page, key: str, problem: CheckedProblem, row: dict[str, Any], seconds: float
) -> None:
    resource = review.paying_resource(problem)
    if not (resource and seconds and (outlook := review.outlook(problem, row, resource, seconds))):
        return
    page.table(f"next_steps_{key}", outlook.steps, f"What more {resource} would buy")
    if outlook.steps.empty:
        furthest = cell_text("", max(outlook.front[resource].max(), 1.25 * row["usage"][resource]))
        page.text(
            [
                f"No better design was found with a {resource} of up to {furthest}: the other "
                "limits, or the bounds on the counts, hold it back."
            ]
        )
    chosen = row["usage"][resource], row.get(problem.measure.name, row["value"])
    page.figures(
        [
            figures.front_figure(
                f"front_of_{key}",
                problem.measure.name,
                outlook.front,
                [resource],
                outlook.is_complete,
                chosen,
            )
        ]
    )


def _add_design(
    page: Page, key: str, problem: CheckedProblem, row: dict[str, Any], seconds: float
) -> None:
    if files := problem.absent_files:
        page.text([_verdict(problem, row)])
        page.table(f"parts_{key}", pd.DataFrame(row["design"]), "Parts")
        page.table(
            f"limits_{key}",
            informative(review.limits_table(problem, row["usage"])),
            "Use of each limit",
        )
        advice = f"For the figures, make the report with plugins={','.join(files)}, as it was then."
        page.text([advice])
        say(advice)
        return
    design = read_design(problem, row["design"])
    shares, meaning = review.failure_shares(problem, design)
    page.text([_verdict(problem, row)])
    if diagram := figures.block_diagram(f"diagram_{key}", problem, row["design"], shares):
        page.figures([diagram])
    else:
        page.text([f"A block diagram is drawn for up to {figures.MOST_BLOCKS} blocks."])
    page.table(f"parts_{key}", review.parts_table(problem, row["design"], shares), "Parts")
    page.table(
        f"limits_{key}",
        informative(review.limits_table(problem, row["usage"])),
        "Use of each limit",
    )
    if history := review.history(problem, design):
        page.figures([figures.over_time(f"over_time_{key}", problem, history)])
    else:
        page.text(
            [
                "There is no curve over time, since the parts are given only for one "
                "moment or for the steady state."
            ]
        )
    page.figures([figures.share_bars(f"shares_{key}", problem, shares, meaning)])
    _add_outlook(page, key, problem, row, seconds)


def _add_front(page: Page, key: str, problem: CheckedProblem, rows: list[dict[str, Any]]) -> None:
    resources = [name for name in problem.spec.objectives if name != problem.measure.name]
    front = pd.DataFrame(
        [
            {problem.measure.name: row["value"]}
            | row["usage"]
            | {"status": row["status"], "design": row["design"]}
            for row in rows
        ]
    )
    if rows[0]["complete"]:
        page.text([f"The front is complete, and has {len(rows):,} points."])
    page.figures(
        [
            figures.front_figure(
                f"front_of_{key}", problem.measure.name, front, resources[:2], rows[0]["complete"]
            )
        ]
    )
    page.table(f"points_{key}", front, "Points")


def add_solves(page: Page, results: Results, seconds: float | None) -> None:
    """`seconds` is the time for each design's front; 0 leaves the fronts out."""
    table = stored_answers(results)
    solved = [(given, record, found) for given, record, found in results.solves if record and found]
    if len(results.solves) > 1:
        page.section("All instances")
        page.text(filter(None, [table.attrs["warning"]]), "warning")
        singles = table[table["complete"].isna()] if "complete" in table else table
        hidden = ["objective", "feasible", "usage", "design", "seconds", "warnings"]
        page.table("solves", informative(singles.drop(columns=hidden, errors="ignore")))
    if len(solved) > _MOST_REVIEWS:
        page.text([f"The first {_MOST_REVIEWS} are reviewed in full; the others' parts follow."])
    others = []
    for number, (given, record, found) in enumerate(solved, 1):
        title, row = describe(record["problem"]["name"], given), found["rows"][0]
        if number > _MOST_REVIEWS:
            others += [
                {"problem": title} | part for part in row["design"] or () if "complete" not in row
            ]
            continue
        problem = replace(problem_from_data(record["problem"]), time_unit=record["time_unit"])
        page.section(title)
        page.text(filter(None, [problem.spec.description, question_text(problem)]))
        if note := row["note"]:
            page.text([f"{note[0].upper()}{note[1:]}."], "warning")
        if "complete" in row:
            _add_front(page, str(number), problem, found["rows"])
        elif row["design"]:
            _add_design(
                page,
                str(number),
                problem,
                row,
                _SECONDS_FOR_A_FRONT if seconds is None else seconds,
            )
    page.section("Other designs")
    page.table("other_designs", pd.DataFrame(others))
