"""`rrap summary`: tabulate stored runs or solves."""

from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd

from rrap_hpc.commands.keywords import Words
from rrap_hpc.commands.reading_results import read_results
from rrap_hpc.commands.result_links import with_link
from rrap_hpc.errors import InputError
from rrap_hpc.messages import say, warn, warn_of_input
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.review.answer_table import stored_answers
from rrap_hpc.store.results import DESIGNS, TRACES
from rrap_hpc.study.missing_optima import solve_missing_optima
from rrap_hpc.study.study import Study
from rrap_hpc.study.summary import summarise

if TYPE_CHECKING:
    from rrap_hpc.study.comparison import Comparison
    from rrap_hpc.study.effects.analysis import Effects


def _effects(study: Study) -> "Effects":
    from rrap_hpc.study.effects.analysis import effects_of

    found = effects_of(study)
    if found.importance.empty and found.best.empty:
        raise InputError(
            "these runs have no effects to show: no key has several values among the runs of one "
            "algorithm that found a design. Sweep one, as with algorithm.population=20,40,80."
        )
    found.notes[:0] = study.results.notes
    found.warnings[:0] = study.results.warnings + study.warnings
    for warning in found.warnings:
        warn(warning)
    return found


@overload
def summary(
    *folders: Words | pd.DataFrame,
    front: bool = False,
    compare: Literal[False] = False,
    optimum_time: float | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    **keys: Any,
) -> pd.DataFrame: ...


@overload
def summary(
    *folders: Words | pd.DataFrame,
    compare: Literal[True],
    optimum_time: float | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    **keys: Any,
) -> "Comparison": ...


@overload
def summary(
    *folders: Words | pd.DataFrame,
    effects: Literal[True],
    optimum_time: float | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    **keys: Any,
) -> "Effects": ...


def summary(
    *folders: Words | pd.DataFrame,
    front: bool = False,
    compare: bool = False,
    effects: bool = False,
    optimum_time: float | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    **keys: Any,
) -> "pd.DataFrame | Comparison | Effects":
    """Return the best, worst, mean, median, STD, CV, MPI and gap to the optimum of stored runs.

    Parameters
    ----------
    *folders
        Results folders, or the tables that `run` and `solve` returned. Beside them, files or
        DataFrames of runs made elsewhere, with the columns `problem`, `algorithm` and `value`.
    front
        Give the non-dominated designs of a sweep over a limit.
    compare
        Give confidence intervals, rank tests and Friedman ranks.
    effects
        Give the importance and the effects of the swept keys, and the best settings.
    optimum_time
        The seconds that an instance's optimum may take, if it is not stored; 0 computes none.
    plugins
        The files of your own strategies.
    strict
        Refuse results that have a warning.
    **keys
        Use only the runs that these keys would plan, such as `problem="fyffe"` or
        `**{"algorithm.population": [16, 32]}`. `sheet`, `ignore` and `decimal_mark` say how to
        read a table of runs.

    Returns
    -------
    DataFrame, Comparison or Effects
        A row for each instance and algorithm setting; with `compare`, a `Comparison`; and with
        `effects`, the `Effects`.
    """
    if front + compare + effects > 1:
        raise InputError("ask for the front, the comparison or the effects, not for two at once.")
    keys |= {"optimum_time": optimum_time, "plugins": plugins, "strict": strict}
    results, options, scope = read_results(
        folders, DESIGNS if front else TRACES if compare else (), keys
    )
    refuse_if_strict(results.warnings, options.strict)
    for note in () if compare else results.notes:
        say(note)
    if results.runs.empty and results.solves and not (compare or effects):
        table = stored_answers(results)
        refuse_if_strict([*filter(None, [table.attrs["warning"]])], options.strict)
        return with_link(table, scope)
    study = Study(results, None if front else solve_missing_optima(results, options.optimum_time))
    refuse_if_strict(study.warnings, options.strict)
    if effects:
        return _effects(study)
    if compare:
        from rrap_hpc.study import comparison

        result = comparison.compare(study)
        result.notes[:0], result.warnings[:0] = results.notes, results.warnings
        for warning in result.warnings:
            warn(warning)
        return result
    for warning in study.warnings:
        warn_of_input(warning)
    if front:
        from rrap_hpc.study import front as fronts

        points = fronts.front(study.made_here())
        points["warnings"] = [results.warnings + study.warnings] * len(points)
        return with_link(points, scope)
    table = summarise(study).reset_index(drop=True)
    table.attrs.update(
        planned_runs=study.completeness.planned, missing_runs=study.completeness.missing
    )
    return with_link(table, scope)
