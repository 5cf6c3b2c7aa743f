"""`rrap evaluate`: value one design, exactly and by simulation."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from rrap_hpc.commands.keywords import NOT_GIVEN, FilePath, Problems, Words, stated
from rrap_hpc.config.experiments import keys_only
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.options import INSTANCE_KEYS, Effort, Seed, Workers, read_options
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation import assessment
from rrap_hpc.evaluation.interval_checks import interval_warning
from rrap_hpc.evaluation.simulation import simulate
from rrap_hpc.importer.design_tables import design_and_warnings
from rrap_hpc.messages import warn, warn_of_input
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design
from rrap_hpc.progress import progress
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.reading.schema import Schema, as_list, validate
from rrap_hpc.review.answer_table import frame_with_keys
from rrap_hpc.runner.instances import expand_instances, is_strict
from rrap_hpc.tables.ignoring import Ignore
from rrap_kernels.runtime.threads import limited_to


class _Options(Schema):
    samples: Any = 0
    seed: Seed = 0
    workers: Workers | None = None
    ignore: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)


def _simulated(
    problem: CheckedProblem, design: Design, samples: int, options: _Options
) -> dict[str, Any]:
    with limited_to(options.workers), progress("samples", samples) as advance:
        estimates = simulate(problem, design, samples, options.seed, advance)
    main = estimates[problem.measure]
    fields = ("simulated_value", "standard_error", "interval_low", "interval_high")
    every = {
        measure.name: {"value": assessment.value_by(measure, problem, design)}
        | dict(zip(fields, estimate, strict=True))
        for measure, estimate in estimates.items()
    }
    checks = (interval_warning(measure, problem, design, samples) for measure in estimates)
    doubts = [*filter(None, checks)]
    for doubt in doubts:
        warn_of_input(f"{doubt}.")
    record = {"samples": samples, "estimates": every, "simulation_warning": "; ".join(doubts)}
    return dict(zip(fields, main, strict=True)) | record


@takes_config_dir
def evaluate(
    *arguments: Words,
    problem: Problems | None = None,
    design: FilePath | pd.DataFrame | Sequence[Mapping[str, Any]] | None = NOT_GIVEN,
    ignore: Sequence[str] | None = None,
    samples: int | None = NOT_GIVEN,
    seed: int | None = None,
    workers: int | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    config_dir: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Return the exact value, resource use and slack of one design.

    Parameters
    ----------
    *arguments
        The command line's words, such as `"problem.limits.weight=range(159,192)"`.
    problem
        A built-in's name, a file's path or a `Problem`; a list is a sweep.
    design
        A table with the columns `subsystem`, `n`, and the type or rates: a file, a DataFrame or a
        list of records. The table that `solve` returns will do.
    ignore
        Columns and rows of the design's table to leave out.
    samples, seed, workers
        Add a Monte Carlo estimate from `samples` lifetimes, drawn from `seed` on `workers` threads.
    plugins
        The files of your own strategies.
    strict
        Refuse whatever would get a warning about how the input was read.
    config_dir
        A folder with your own `problem/`, `algorithm/` and `experiment/` groups.
    **keys
        Any other key, such as `**{"problem.limits.weight": [170, 191]}`.

    Returns
    -------
    DataFrame
        A row for each instance, with `value`, `feasible`, `usage` and `slack`.
    """
    simulation = stated(samples=samples, seed=seed, workers=workers)
    given = keys_only(
        arguments,
        stated(problem=problem, design=design, ignore=ignore, plugins=plugins, strict=strict)
        | simulation
        | keys,
    )
    options = read_options(_Options, given, [*INSTANCE_KEYS, "design"])
    samples = validate(Effort, {"samples": options.samples}).samples
    if not samples:
        for key in sorted(options.model_fields_set - {"samples", "ignore"}):
            warn(f"the key {key} is not used: nothing is simulated without samples.")
    instances, rows = expand_instances(given), []
    if given.get("design") is None:
        raise InputError(
            "give design=FILE: a table with the columns subsystem, n, and the type or rates."
        )
    for instance in instances:
        read, of_design = design_and_warnings(
            instance.problem, given["design"], Ignore.of(options.ignore)
        )
        rows.append(assessment.assessed_record(instance.problem, read) | instance.given)
        if samples:
            rows[-1] |= _simulated(instance.problem, read, samples, options)
        doubt = rows[-1].get("simulation_warning")
        rows[-1]["warnings"] = [
            *instance.problem.warnings,
            *of_design,
            *([f"{doubt}."] if doubt else []),
        ]
        refuse_if_strict(rows[-1]["warnings"], is_strict(given))
    return frame_with_keys(rows)
