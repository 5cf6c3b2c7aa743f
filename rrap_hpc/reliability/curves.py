"""The unreliability and reliability of a subsystem over time, each accurate where it is small."""

import numpy as np
from scipy import special

from rrap_hpc.reliability.convolution import convolved_curves
from rrap_hpc.reliability.laws import Assembly, Law, Switching

Curves = tuple[np.ndarray, np.ndarray]


def active_curves(laws: list[Law], counts: np.ndarray, times: np.ndarray) -> Curves:
    """(options, times) for `counts` (options, laws) of parts that all run at once."""
    log_fails = np.zeros((len(counts), len(times)))
    for law, count in zip(laws, counts.T, strict=True):
        log_fails += count[:, None] * law.log_unreliability(times)
    return np.exp(log_fails), -np.expm1(log_fails)


def standby_curves(
    law: Law, active: int, spares: int, switch: Switching, times: np.ndarray
) -> Curves:
    """(spares + 1, times): `active` parts, followed by each number of cold spares up to
    `spares`."""
    if not spares:
        return active_curves([law], np.array([[active]]), times)
    if active > 1 or law.shape != 1:
        return convolved_curves(law, active, spares, switch, times)
    # Erlang parts in turn: the stages passed by time t are a Poisson count.
    mean = times / law.scale
    events = np.arange(law.stages * (spares + 1))
    chance = np.exp(
        special.xlogy(events[:, None], mean) - mean - special.gammaln(events + 1)[:, None]
    )
    miss = switch.miss_given_events(events, law.stages, times)
    last = events[law.stages - 1 :: law.stages]
    fails = special.gammainc(last[:, None] + 1, mean) + np.cumsum(chance * miss, axis=0)[last]
    works = np.cumsum(chance * (1 - miss), axis=0)[last]
    return np.minimum(fails, 1.0), np.minimum(works, 1.0)


def assembly_curves(assembly: Assembly, switch: Switching, times: np.ndarray) -> Curves:
    if assembly.spares:
        ((law, active),) = assembly.groups
        fails, works = standby_curves(law, active, assembly.spares, switch, times)
    else:
        laws, counts = zip(*assembly.groups, strict=True)
        fails, works = active_curves([*laws], np.array([counts]), times)
    return fails[-1], works[-1]
