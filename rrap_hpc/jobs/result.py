"""What a run hands to the store. Workers import this, so it needs no Arrow."""

import math
from typing import Any, NamedTuple

from rrap_hpc.plugins.watch import UnlistedFiles


class Result(NamedTuple):
    """The columns that differ from run to run of one setting."""

    seed: int
    evaluations: int = 0
    seconds: float = 0.0
    error: str | None = None
    feasible: bool = False
    value: float = math.nan
    loss: float = math.nan
    design: str | None = None
    usage: str | None = None
    trace_evaluations: tuple[int, ...] = ()
    trace_loss: tuple[float, ...] = ()
    simulated_value: float = math.nan
    standard_error: float = math.nan
    front: str | None = None
    answer: dict[str, Any] | None = None  # Of a solve, which is stored apart from the runs.
    unlisted: tuple[UnlistedFiles, ...] = ()  # So are these.
