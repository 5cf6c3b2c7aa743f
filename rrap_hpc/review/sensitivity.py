"""Find how far one subsystem's failure rate can be wrong before the answer changes.

The rate is multiplied by a factor that steps outward from 1. At each step the solver looks for a
better design, a rival, or proves that there is none. If it finds one, bisection gives the factor at
which the rival draws level, and the solver is asked again there. So each end of a range of factors
is itself proven.

If the problem has a target, and a lower rate only lets more designs meet it, the ends prove the
whole range. Otherwise a rival may be better between two steps though it is better at neither. The
steps are then short, and the known rivals are also tried in between.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import Assessment, assess, loss_by
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.exact.solver import prepare
from rrap_hpc.exact.tolerances import PROOF_TOLERANCE
from rrap_hpc.formulas.parsing import LOG_R, ONE_MINUS_R
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import OF_A_PART
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.scaling import with_failure_factor

STEPS = (1.25, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 45.0, 67.0, 100.0)
_LONG_STEPS = (3.0, 10.0, 100.0)
_FINE_STEP = 1.02
_PRECISION = 1e-5

# Past this loss, a chance has too few digits left to tell designs apart.
_HOPELESS = 1 - 1e-5


class _Undecided(Exception):
    """The solver has found neither a better design nor a proof that there is none."""


# A figure may also leave the range of its law, and the time may run out.
_GIVING_UP = _Undecided, InputError, TimeoutError


class RangeEnd(NamedTuple):
    """One end of the range of factors on a failure rate within which a design stays best or meets
    its target.

    `kind` is `edge` if the range really ends at `factor`, `open` if it still holds at the last
    factor that is ever tried, and `unknown` if the search stopped short.
    """

    factor: float
    kind: str


_NOT_REACHED = RangeEnd(math.nan, "unknown")


@dataclass(frozen=True)
class Sensitivity:
    """How far each subsystem's failure rate can be wrong, and how far that finding can be trusted.

    Attributes:
        table: A row for each `subsystem`. `loss_at_double` is the design's loss at a factor of 2.
            `target_met_to`, `best_from` and `best_to` are factors, each with its `RangeEnd.kind` in
            a column that ends in `_is`. The first needs a target. The other two need a catalogue's
            proven design: a design with free rates moves with any change in the data.
        widest_factor: The factor at which the search ends; downward it ends at the inverse.
        least_margin: The subsystem with the lowest `target_met_to`, and that factor. None if no
            factor was seen to miss a target.
        has_wear: Whether some part's failure rate changes with age.
        is_repriced: Whether a factor on the failure rates also changes what the parts use.
        is_monotone: Whether parts that fail faster are known to make every design worse.
        is_proven_throughout: Whether a design proven best at both ends of a range is best within.
        is_complete: Whether every figure in the table was worked out to its end.
        seconds: The time that the search was given.
        ran_out_of_time: Whether the search used up that time.
    """

    table: pd.DataFrame
    widest_factor: float
    least_margin: tuple[str, float] | None
    has_wear: bool
    is_repriced: bool
    is_monotone: bool
    is_proven_throughout: bool
    is_complete: bool
    seconds: float
    ran_out_of_time: bool


def _last_holding(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    while abs(math.log(outside / inside)) > _PRECISION:
        middle = math.sqrt(inside * outside)
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def is_monotone(problem: CheckedProblem) -> bool:
    """Whether parts that fail faster are known to make every design worse.

    That is not known under a user's strategy. It can be false if the switch wears out, since a part
    that fails sooner is more likely to find the switch working. It is still true for cold spares
    with a constant rate, since for a given number of failures their times do not depend on the
    rate.
    """
    for rule, parts in zip(problem.rules, problem.parts, strict=True):
        is_poisson = all(part.law.is_exponential for part in parts) and all(
            one.fails_one_by_one for one in rule.strategies if one.has_standby
        )
        if rule.has_users_strategy or (rule.has_standby and rule.switch.wear and not is_poisson):
            return False
    return True


class _Probe:
    """Tests whether a design stays the best, or meets its target, as one subsystem's failure rates
    are scaled."""

    def __init__(
        self, problem: CheckedProblem, design: Design, subsystem: int, deadline: Deadline
    ) -> None:
        self._problem, self._design, self._subsystem = problem, design, subsystem
        self._deadline = deadline
        self._rivals: list[Design] = []

    def _at(self, factor: float) -> tuple[CheckedProblem, Design]:
        self._deadline.check()
        return with_failure_factor(self._problem, self._design, self._subsystem, factor)

    def loss(self, factor: float) -> float:
        return loss_by(self._problem.measure, *self._at(factor))

    def _meets_target(self, factor: float) -> bool:
        return self.loss(factor) <= self._problem.target_loss + self._problem.target_allowance

    def _first_failing(
        self, holds: Callable[[float], bool], inside: float, outside: float
    ) -> float | None:
        """Return the factor just before the test `holds` first fails, going from the factor
        `inside` to `outside`.

        Returns None if the test passes at every factor that is tried.
        """
        is_in_doubt = self._problem.spec.target and not is_monotone(self._problem)
        count = math.ceil(abs(math.log(outside / inside, _FINE_STEP))) if is_in_doubt else 1
        between = np.geomspace(inside, outside, max(count, 1) + 1)[1:-1].tolist()
        for held, factor in itertools.pairwise((inside, *between, outside)):
            if not holds(factor):
                return _last_holding(holds, held, factor)
        return None

    def target_end(self) -> RangeEnd:
        for held, step in itertools.pairwise((1.0, *_LONG_STEPS)):
            if edge := self._first_failing(self._meets_target, held, step):
                return RangeEnd(edge, "edge")
        return RangeEnd(STEPS[-1], "open")

    def _score(self, assessment: Assessment) -> float:
        problem = self._problem
        if problem.spec.target:
            return float(assessment.usage[problem.resources.index(problem.objective)])
        return assessment.loss

    def _to_beat(self, assessment: Assessment) -> float:
        """Return the score that another design must be below to count as better than the assessed
        one.

        The score is the loss or, with a target, the use of the minimised resource. The margin is
        wider than the tolerance of a proof of optimality.
        """
        error = 0.0 if self._problem.spec.target else 2 * self._problem.loss_error
        return self._score(assessment) - (2 * PROOF_TOLERANCE + error) * abs(
            self._score(assessment)
        )

    def _stands(self, factor: float) -> bool:
        """Whether the design is feasible with the rates scaled by `factor`, and beats or ties every
        rival found."""
        problem, design = self._at(factor)
        current, others = assess(problem, design), (assess(problem, one) for one in self._rivals)
        return not current.violations and all(
            other.violations or self._score(other) >= self._to_beat(current) for other in others
        )

    def _finds_rival(self, factor: float) -> bool:
        problem, design = self._at(factor)
        current = assess(problem, design)
        method, deadline = prepare(problem, self._deadline.left)
        if method is None or (not problem.spec.target and current.loss > _HOPELESS):
            raise _Undecided
        limits, ceiling = method.limits.copy(), self._to_beat(current)
        if problem.spec.target:
            if ceiling <= 0:
                return False
            limits[problem.resources.index(problem.objective)] = ceiling
            ceiling = problem.target_ceiling
        outcome = method.best(limits, deadline, ceiling)
        if outcome.choice is None:
            if not outcome.is_proven:
                raise _Undecided
            return False
        self._rivals.append(method.design(outcome.choice))
        return not self._stands(factor)

    def range_end(self, steps: Sequence[float]) -> RangeEnd:
        held = 1.0
        with suppress(*_GIVING_UP):
            for step in steps:
                factor = self._first_failing(self._stands, held, step) or step
                while self._finds_rival(factor):
                    factor = self._first_failing(self._stands, held, factor) or held
                if factor != step:
                    return RangeEnd(factor, "edge")
                held = step
            return RangeEnd(held, "open")
        return RangeEnd(held, "unknown")


def is_repriced(problem: CheckedProblem) -> bool:
    """Whether scaling the failure rates also changes what a catalogue's parts use, through a
    formula."""
    names = {name for tree in problem.formulas.values() for name in tree.names}
    scaled = (name for name, column in OF_A_PART.items() if column.scaled(0.5, 2) != 0.5)
    return problem.spec.kind == "catalogue" and bool(names & {"r", ONE_MINUS_R, LOG_R, *scaled})


def is_proven_throughout(problem: CheckedProblem) -> bool:
    """Whether a design that is proven best at two factors on a failure rate is also best between
    them."""
    return bool(problem.spec.target) and is_monotone(problem) and not is_repriced(problem)


def _least_margin(table: pd.DataFrame) -> tuple[str, float] | None:
    if "target_met_to" not in table or not (table["target_met_to_is"] == "edge").any():
        return None
    tightest = table.loc[table["target_met_to"].idxmin()]
    return tightest["subsystem"], tightest["target_met_to"]


def sensitivity(
    problem: CheckedProblem, design: Design, order: Sequence[int], is_proven: bool, seconds: float
) -> Sensitivity:
    """Find how far each subsystem's failure rate can be wrong before a design stops being the best,
    or misses its target.

    `order` has the subsystems' indices, in the order in which they are analysed and listed.
    `is_proven` says whether the design is proven the best, and `seconds` limits the time.
    """
    deadline = Deadline(seconds)
    probes = [_Probe(problem, design, i, deadline) for i in order]
    rows: list[dict[str, Any]] = [
        {"subsystem": problem.subsystems[i], "loss_at_double": math.nan} for i in order
    ]

    def keep(row: dict[str, Any], name: str, end: RangeEnd) -> None:
        row[name], row[f"{name}_is"] = end

    for row, probe in zip(rows, probes, strict=True):
        end = _NOT_REACHED
        with suppress(*_GIVING_UP):
            row["loss_at_double"] = probe.loss(2.0)
            end = probe.target_end() if problem.spec.target else end
        if problem.spec.target:
            keep(row, "target_met_to", end)
    if is_proven and problem.spec.kind == "catalogue":
        steps = _LONG_STEPS if is_proven_throughout(problem) else STEPS
        for row, probe in zip(rows, probes, strict=True):
            keep(row, "best_from", probe.range_end([1 / step for step in steps]))
            keep(row, "best_to", probe.range_end(steps))
    table = pd.DataFrame(rows)
    laws = [part.law.whole for parts in problem.parts for part in parts]
    is_unknown = (table.filter(like="_is") == "unknown").any(axis=None)
    return Sensitivity(
        table=table,
        widest_factor=STEPS[-1],
        least_margin=_least_margin(table),
        has_wear=any(law.has_lifetime and not law.is_exponential for law in laws),
        is_repriced=is_repriced(problem),
        is_monotone=is_monotone(problem),
        is_proven_throughout=is_proven_throughout(problem),
        is_complete=not (is_unknown or table.isna().any(axis=None)),
        seconds=seconds,
        ran_out_of_time=deadline.has_passed,
    )
