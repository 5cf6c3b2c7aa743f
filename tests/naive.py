"""Slow, obvious versions of the mathematics, in 60-digit arithmetic. Nothing here is shared with
the product."""

import itertools
import math

import mpmath as mp
from scipy import integrate, stats

mp.mp.dps = 60


def system_reliability(paths, reliabilities):
    """Add up every state of the subsystems in which some path works."""
    total = 0
    for state in itertools.product((False, True), repeat=len(reliabilities)):
        if any(all(state[i] for i in path) for path in paths):
            total += math.prod(
                r if up else 1 - r for r, up in zip(reliabilities, state, strict=True)
            )
    return total


def _erlang_survival(rate, stages, t):
    return mp.exp(-rate * t) * sum((rate * t) ** k / mp.factorial(k) for k in range(stages))


def erlang_subsystem(rate, stages, n, strategy, switch, t, mission=None):
    rate = mp.mpf(rate)
    t = mp.mpf(t)
    rho = mp.mpf(switch.get("reliability", 1))
    r = _erlang_survival(rate, stages, t)
    if strategy == "active":
        return 1 - (1 - r) ** n
    total = r
    for j in range(1, n):
        exactly = _erlang_survival(rate, stages * (j + 1), t) - _erlang_survival(
            rate, stages * j, t
        )
        if switch["model"] == "continuous":

            def integrand(u, k=stages * j):
                density = rate**k * u ** (k - 1) * mp.exp(-rate * u) / mp.factorial(k - 1)
                return rho ** (u / (mission or t)) * _erlang_survival(rate, stages, t - u) * density

            total += mp.quad(integrand, [0, t], method="gauss-legendre")
        else:
            total += (
                exactly
                * {"perfect": 1, "on_demand": rho**j, "continuous_bound": rho}[switch["model"]]
            )
    return total


def standby_by_integration(law, active, spares, switch, t, mission):
    """Condition on when the running parts fail, and recurse. `law` is (pdf, cdf)."""
    pdf, cdf = law
    running = 1 - cdf(t) ** active
    if not spares or t <= 0:
        return running
    rho, model = switch.get("reliability", 1), switch["model"]
    later = {"model": "perfect"} if model == "continuous_bound" else switch

    def integrand(u):
        passes = {"perfect": 1, "continuous": rho ** (u / mission)}.get(model, rho)
        density = active * cdf(u) ** (active - 1) * pdf(u)
        return density * passes * standby_by_integration(law, 1, spares - 1, later, t - u, mission)

    return running + integrate.quad(integrand, 0, t, epsabs=1e-10, epsrel=1e-10, limit=200)[0]


def weibull(shape, scale):
    return (
        lambda t: shape / scale * (t / scale) ** (shape - 1) * math.exp(-((t / scale) ** shape)),
        lambda t: -math.expm1(-((t / scale) ** shape)),
    )


def erlang(rate, stages):
    return (
        lambda t: (
            rate**stages * t ** (stages - 1) * math.exp(-rate * t) / math.factorial(stages - 1)
        ),
        lambda t: (
            1
            - sum(math.exp(-rate * t) * (rate * t) ** k / math.factorial(k) for k in range(stages))
        ),
    )


def rate_usage(parts, rates, counts, t):
    usage = dict.fromkeys(("cost", "volume", "weight"), 0.0)
    for part, rate, n in zip(parts, rates, counts, strict=True):
        log_r = -rate * t
        usage["cost"] += part["alpha"] * (-t / log_r) ** part["beta"] * (n + math.exp(n / 4))
        usage["volume"] += part["volume"] * n**2
        usage["weight"] += part["weight"] * n * math.exp(n / 4)
    return usage


def is_standard_normal(scores):
    return stats.kstest(scores, "norm").pvalue > 1e-3 and max(map(abs, scores)) < 4.5
