"""Solve and store the optima that a folder lacks. No other module of a study solves or writes."""

import math
from contextlib import suppress

from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.jobs.solve_job import OPTIMUM_SECONDS, answer_in_full_time
from rrap_hpc.messages import say, warn
from rrap_hpc.problems.answer import Answer
from rrap_hpc.progress import progress
from rrap_hpc.store.results import Results
from rrap_hpc.study.optima import stored_optima

SECONDS_IN_ALL = 30.0


def solve_missing_optima(results: Results, seconds: float | None) -> dict[str, Answer]:
    """Solve each instance whose optimum is not settled, and store the answer in the first folder.

    Returns the stored and the new answers by problem_id, to be given to a `Study`. `seconds` is the
    time for each instance, and 0 solves none. With None, each gets the usual time, and no solve
    starts after `SECONDS_IN_ALL`.
    """
    answers = stored_optima(results)
    each = OPTIMUM_SECONDS if seconds is None else seconds
    unsolved = []
    for key, problem in results.problems.items():
        if not each or (key in answers and answers[key].settles(each)):
            continue
        if not problem.absent_files:
            unsolved.append(key)
        elif key not in answers:
            say(f"The optimum of {problem.name} needs plugins={','.join(problem.absent_files)}.")
    if not unsolved:
        return answers
    overall = Deadline(SECONDS_IN_ALL if seconds is None else math.inf)
    with progress("optima", len(unsolved)) as advance:
        for done, key in enumerate(unsolved):
            if overall.has_passed:
                say(
                    f"{len(unsolved) - done:,} optima are left for the next summary; "
                    "optimum_time=3 computes all."
                )
                break
            try:
                answers[key] = answer_in_full_time(results.problems[key], each)
            except (ValueError, MemoryError) as error:
                warn(f"no optimum for {results.problems[key].name}: {error}")
                continue
            with suppress(OSError):  # A folder that is read-only can still be summarised.
                results.folders[0].keep_optimum(key, answers[key])
            advance(1)
    return answers
