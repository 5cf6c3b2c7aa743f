"""Cold standby: the required parts run, and each spare waits, without ageing, for one to fail."""

from collections.abc import Callable

import numpy as np
import scipy

from rrap_hpc.reliability.convolution import CONVOLUTION_ERROR
from rrap_hpc.reliability.counting import Count
from rrap_hpc.reliability.law import NEEDS_LIFETIME, Curves, Law
from rrap_hpc.reliability.markov import repaired_standby
from rrap_hpc.reliability.passage import passage_curves
from rrap_hpc.reliability.sampling import standby_lifetimes
from rrap_hpc.reliability.strategy import CLOSED_FORM_ERROR
from rrap_hpc.reliability.subsystem import Alternatives, Subsystem
from rrap_hpc.reliability.switching import Switching
from rrap_hpc.strategies import active

TITLE = "cold standby"
OTHER_NAMES = ("standby",)
KINDS = ("catalogue", "rate")
PLAIN_WITHOUT_SPARES = True
ONE_BY_ONE = True  # As many parts run at all times, and no spare fails.


def refusal(subsystem: Subsystem) -> str:
    law, switch = subsystem.parts[0].law, subsystem.switch
    if law.repair_rate:
        is_perfect = switch == Switching()
        return "" if is_perfect else "standby with repair is defined only for a perfect switch"
    if not law.has_lifetime:
        return f"{TITLE} {NEEDS_LIFETIME}"
    if subsystem.required > 1 and switch.wear and not law.is_exponential:
        return (
            "with several parts required, a continuous switch needs a constant failure rate; "
            "continuous_bound gives a lower bound for any law"
        )
    return law.standby_refusal(switch)


def spares(subsystem: Subsystem) -> int:
    return max(subsystem.size - subsystem.required, 0)


def error(subsystem: Subsystem) -> float:
    law = subsystem.parts[0].law
    return CLOSED_FORM_ERROR if law.erlang_stages or law.repair_rate else CONVOLUTION_ERROR


def _erlang_curves(law: Law, spares: int, switch: Switching, times: np.ndarray) -> Curves:
    """Return the unreliability and reliability of one Erlang part with cold spares, with a row for
    each number of spares from 0 to `spares`.

    The closed form rests on the number of stages that have passed by a time being a Poisson count.
    """
    mean, stages = times / law.scale, law.erlang_stages
    events = np.arange(stages * (spares + 1))
    chance = np.exp(
        scipy.special.xlogy(events[:, None], mean)
        - mean
        - scipy.special.gammaln(events + 1)[:, None]
    )
    miss = switch.miss_given_events(events, stages, times)
    last = events[stages - 1 :: stages]
    fails = scipy.special.gammainc(last[:, None] + 1, mean) + np.cumsum(chance * miss, axis=0)[last]
    works = np.cumsum(chance * (1 - miss), axis=0)[last]
    return np.minimum(fails, 1.0), np.minimum(works, 1.0)


def _shared_spares(
    law: Law, required: int, spares: int, switch: Switching, times: np.ndarray
) -> Curves:
    """Return the unreliability and reliability of `required` running parts that share their cold
    spares, with a row for each number of spares from 0 to `spares`.

    The numbers of failures in the running positions are added up, and each failure calls on the
    switch once.
    """
    above, within = _by_spares(law, 1, spares, Switching(), times)
    exactly = np.where(
        within < 0.5, np.diff(within, axis=0, prepend=0), -np.diff(above, axis=0, prepend=1)
    )
    failures = Count(np.maximum(exactly, 0), above).repeated(required)
    miss = switch.miss(np.arange(spares + 1))[:, None]
    fails = failures.above + np.cumsum(failures.exactly * miss, axis=0)
    return np.minimum(fails, 1.0), np.minimum(np.cumsum(failures.exactly * (1 - miss), axis=0), 1.0)


def _by_spares(
    law: Law, required: int, spares: int, switch: Switching, times: np.ndarray
) -> Curves:
    """Return the unreliability and reliability under cold standby, by the method that suits the
    law. Each has a row for each number of spares from 0 to `spares`, and a column for each time."""
    if law.is_repaired_in_mission:
        return passage_curves(law, required, np.arange(spares + 1), 0.0, times)
    if law.repair_rate:
        return repaired_standby(law, required, spares, 0.0, times)
    if required > 1 and law.is_exponential:
        return _erlang_curves(law.slowed(required), spares, switch, times)
    if required > 1:
        return _shared_spares(law, required, spares, switch, times)
    if law.erlang_stages:
        return _erlang_curves(law, spares, switch, times)
    return law.in_turn(1, spares, switch, times)


def with_spares(
    alternatives: Alternatives, running: int, by_spares: Callable[[int], Curves], times: np.ndarray
) -> Curves:
    """Return the unreliability and reliability of each of the `alternatives`, under a standby
    strategy that starts with `running` parts at work.

    An alternative with no more parts than that has no spares, and is treated as active redundancy.
    For the rest, `by_spares(most)` must return the two curves, with a row for each number of spares
    from 0 to `most`.
    """
    waiting = alternatives.counts[:, 0] - running
    result, has_spares = np.array(active.curves(alternatives, times)), waiting > 0
    if has_spares.any():
        result[:, has_spares] = np.array(by_spares(int(waiting.max())))[:, waiting[has_spares]]
    return result[0], result[1]


def curves(alternatives: Alternatives, times: np.ndarray) -> Curves:
    law, required, switch = alternatives.types[0].law, alternatives.required, alternatives.switch
    return with_spares(
        alternatives, required, lambda most: _by_spares(law, required, most, switch, times), times
    )


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    return curves(subsystem.as_alternatives(), times)[0][0]


def waits_cold(subsystem: Subsystem) -> bool:
    return not (spares(subsystem) and subsystem.parts[0].repair_rate)


def lifetimes(
    subsystem: Subsystem, mission: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    if not spares(subsystem):
        return active.lifetimes(subsystem, mission, rng, size)
    return standby_lifetimes(subsystem, spares(subsystem), 0.0, rng, size)
