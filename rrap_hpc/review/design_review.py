"""What a design review finds out about one solved instance without solving again."""

from dataclasses import dataclass

import pandas as pd

from rrap_hpc.problems.design_codec import design_from_records
from rrap_hpc.problems.designs import Design
from rrap_hpc.review.assumptions import Assumption, assumptions
from rrap_hpc.review.breakdown import Breakdown, break_down, demand_table, limits_table, parts_table
from rrap_hpc.review.solved_instance import SolvedInstance


@dataclass(frozen=True)
class DesignReview:
    """The facts about one solved instance.

    Attributes:
        instance: The instance, with its answer.
        design: The answer's design. None for a front, if there is no design, and if the file of
            one of the problem's strategies is absent, so that no design can be valued.
        assumptions: What decides the answer besides the parts and the question.
        demand: The levels of the demand, as `demand_table` gives them.
        breakdown: Where the design fails. None unless there is a `design` reviewed in full.
        parts: The answer's parts, as `parts_table` gives them; empty for a front.
        limits: The use of each resource, as `limits_table` gives it; empty for a front.
    """

    instance: SolvedInstance
    design: Design | None
    assumptions: list[Assumption]
    demand: pd.DataFrame
    breakdown: Breakdown | None
    parts: pd.DataFrame
    limits: pd.DataFrame


def review_design(instance: SolvedInstance, in_full: bool) -> DesignReview:
    """Gather the facts that a design review shows about one solved problem, without solving again.

    The breakdown of the design's failures by subsystem is worked out only if `in_full` is true.
    """
    problem, rows = instance.problem, instance.design
    design = design_from_records(problem, rows) if rows and not problem.absent_files else None
    breakdown = break_down(problem, design) if design and in_full else None
    return DesignReview(
        instance=instance,
        design=design,
        assumptions=assumptions(problem, instance.inputs.get("ignored", ())),
        demand=demand_table(problem, design if problem.spec.demand else None),
        breakdown=breakdown,
        parts=parts_table(problem, rows, breakdown),
        limits=limits_table(problem, instance.row["usage"] if rows else {}),
    )
