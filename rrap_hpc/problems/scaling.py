"""Make a copy of a problem in which one subsystem's parts fail faster or more slowly."""

from dataclasses import replace

from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import OF_A_PART
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.lifetimes import law_in
from rrap_hpc.reading.fields import Record
from rrap_hpc.reliability.subsystem import Part


def _scaled_part(problem: CheckedProblem, part: Part, factor: float) -> Part:
    values = {
        name: OF_A_PART[name].scaled(number, factor)
        if name in OF_A_PART and name not in problem.resources
        else number
        for name, number in part.values.items()
    }
    _, law = law_in(Record(problem.name, values), problem.spec)
    return Part(values, part.type, law, part.subsystem)


def with_failure_factor(
    problem: CheckedProblem, design: Design, subsystem: int, factor: float
) -> tuple[CheckedProblem, Design]:
    """Return the problem and the design with one subsystem's failure rates multiplied by `factor`.

    The factor goes on every type of a catalogue's subsystem, or on the rate that a rate problem's
    design has chosen. Raises InputError if a figure leaves the range that its law allows.
    """
    if problem.spec.kind == "rate":
        options, option = [*design], design[subsystem]
        options[subsystem] = option._replace(failure_rate=option.failure_rate * factor)
        return problem, options
    parts = [*problem.parts]
    parts[subsystem] = [_scaled_part(problem, part, factor) for part in parts[subsystem]]
    return replace(problem, parts=tuple(parts)), design
