"""rrap summary"""

import os
from typing import Annotated, Any

from pydantic import Field

from rrap_hpc.analysis.solves import stored_answers
from rrap_hpc.analysis.study import Study
from rrap_hpc.analysis.summary import summarise
from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.reading.overrides import parse_arguments
from rrap_hpc.reading.schema import Schema, as_list
from rrap_hpc.runner.options import read_options
from rrap_hpc.store.results import DESIGNS, TRACES, Results


class _Options(Schema):
    optimum_time: Annotated[float, Field(ge=0, le=1e8)] | None = None


def folders_and_time(
    arguments: tuple[Any, ...], optimum_time: float | None
) -> tuple[list[str], float | None]:
    items = [item for entry in arguments for item in as_list(entry)]
    folders = [os.fspath(item) for item in items if os.path.isdir(item)]
    words, keys = parse_arguments(
        [item for item in items if not os.path.isdir(item)], {"optimum_time": optimum_time}
    )
    return folders + words, read_options(_Options, keys, ()).optimum_time


def summary(
    *folders: Any, front: bool = False, compare: bool = False, optimum_time: float | None = None
) -> Any:
    """A DataFrame with a row per problem instance and algorithm setting, over one or more folders.

    With `front`, the non-dominated designs of a sweep over a limit; with `compare`, a Comparison.
    `optimum_time` is the seconds that an instance's optimum may take; 0 computes none.
    """
    if front and compare:
        raise InputError("ask for the front or the comparison, not both at once.")
    paths, seconds = folders_and_time(folders, optimum_time)
    results = Results(paths, DESIGNS if front else TRACES if compare else ())
    if results.runs.empty and results.solves and not compare:
        return stored_answers(results)
    study = Study(results, 0 if front else seconds)
    if compare:
        from rrap_hpc.analysis import comparison

        result = comparison.compare(study)
        for warning in result.warnings:
            warn(warning)
        return result
    for warning in study.warnings:
        warn(warning)
    if front:
        from rrap_hpc.analysis import front as fronts

        return fronts.front(study)
    table = summarise(study).reset_index(drop=True)
    table.attrs.update(
        planned_runs=study.completeness.planned, missing_runs=study.completeness.missing
    )
    return table
