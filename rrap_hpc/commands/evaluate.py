"""rrap evaluate"""

from collections.abc import Callable
from typing import Any

import pandas as pd

from rrap_hpc.analysis.solves import frame_with_keys
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation import assessment, caveats
from rrap_hpc.evaluation.simulation import objective_estimate, simulate
from rrap_hpc.messages import warn
from rrap_hpc.problems.designs import Design, read_design
from rrap_hpc.problems.problem import Problem
from rrap_hpc.progress import progress
from rrap_hpc.reading.groups import takes_config_dir
from rrap_hpc.reading.schema import Schema, validate
from rrap_hpc.runner.experiments import keys_only
from rrap_hpc.runner.instances import expand_instances
from rrap_hpc.runner.options import Effort, Seed, Workers, read_options
from rrap_kernels.threads import limited_to


class _Options(Schema):
    samples: Any = 0
    seed: Seed = 0
    workers: Workers | None = None


def _simulated(problem: Problem, design: Design, samples: int, options: _Options) -> dict[str, Any]:
    with limited_to(options.workers), progress("samples", samples) as advance:
        estimates = simulate(problem, design, samples, options.seed, advance)
    main = objective_estimate(problem, estimates)
    fields = ("simulated_value", "standard_error", "interval_low", "interval_high")
    exact: dict[str, Callable[[Problem, Design], float]] = {
        "mttf": assessment.mttf,
        "reliability": assessment.reliability,
    }
    names = {
        "mttf": "mttf",
        "reliability": "availability" if problem.measure == "availability" else "reliability",
    }
    every = {
        names[quantity]: {"value": exact[quantity](problem, design)}
        | dict(zip(fields, estimate, strict=True))
        for quantity, estimate in estimates.items()
    }
    checks = {"mttf": caveats.mttf_caveat, "reliability": caveats.reliability_caveat}
    doubts = [*filter(None, (checks[name](problem, design, samples) for name in estimates))]
    for doubt in doubts:
        warn(f"{doubt}.")
    record = {"samples": samples, "estimates": every, "simulation_warning": "; ".join(doubts)}
    return dict(zip(fields, main, strict=True)) | record


@takes_config_dir
def evaluate(*arguments: Any, **keys: Any) -> pd.DataFrame:
    """The exact value, resource use and slack of a design; with `samples`, a Monte Carlo estimate
    too.

    `evaluate(problem="coit_mttf", design="design.csv", samples=10**6, seed=0)`. The design may also
    be a list of records or a DataFrame.
    """
    given = keys_only(arguments, keys)
    options = read_options(_Options, given, ["problem", "design"])
    samples = validate(Effort, {"samples": options.samples}).samples
    if not samples:
        for key in sorted(options.model_fields_set - {"samples"}):
            warn(f"the key {key} is not used: nothing is simulated without samples.")
    instances, rows = expand_instances(given), []
    if given.get("design") is None:
        raise InputError(
            "give design=FILE: a table with the columns subsystem, n, and the type or rates."
        )
    for instance in instances:
        design = read_design(instance.problem, given["design"])
        rows.append(assessment.assessed_record(instance.problem, design) | instance.given)
        if samples:
            rows[-1] |= _simulated(instance.problem, design, samples, options)
    return frame_with_keys(rows)
