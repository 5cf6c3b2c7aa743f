"""Print how far each subsystem model is from RePyability's, on seeded random cases."""

import numpy as np
from repyability import BetaFactor, CCFGroup, NonRepairableRBD, RepairableRBD, StandbyModel
from surpyval import Exponential, LogNormal, Weibull

from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.problems.codec import problem_from_data

TIME = 100


def ours(laws: list[dict[str, float]], counts: list[int], rule: dict, **keys: object) -> float:
    parts = [{"subsystem": "a", "type": j, **law} for j, law in enumerate(laws)]
    redundancy = {"max": 12, "mixing": len(laws) > 1, **rule}
    data = {"kind": "catalogue", "mission_time": TIME, "parts": parts, "redundancy": redundancy}
    problem = problem_from_data(data | keys)
    rows = [{"subsystem": "a", "type": j, "n": n} for j, n in enumerate(counts)]
    return 1 - assess(problem, read_design(problem, rows)).loss


def side_by_side(size: int) -> list[tuple[object, object]]:
    return [edge for part in range(size) for edge in (("s", part), (part, "t"))]


def differences(rng: np.random.Generator) -> dict[str, float]:
    required = int(rng.integers(1, 4))
    count = required + int(rng.integers(1, 4))
    rate, repair, share = rng.uniform(1e-3, 1e-2), rng.uniform(0.02, 0.5), rng.uniform(0.05, 0.6)
    shape, mu, sigma = rng.uniform(1, 3), rng.uniform(4, 6), rng.uniform(0.3, 1)
    plain, exponential = {"failure_rate": rate}, Exponential.from_params([rate])
    worn, weibull = (
        {"weibull_shape": shape, "weibull_scale": 1 / rate},
        Weibull.from_params([1 / rate, shape]),
    )
    skewed, lognormal = (
        {"lognormal_mu": mu, "lognormal_sigma": sigma},
        LogNormal.from_params([mu, sigma]),
    )
    vote, k, edges = {"required": required}, {"t": required}, side_by_side(count)
    cold, switch = vote | {"strategies": ["cold"]}, {"model": "on_demand", "reliability": 0.9}
    shock = [CCFGroup(range(count), BetaFactor(share, "rate"))]
    mended = {"reliability": exponential, "repairability": Exponential.from_params([repair])}
    pairs = {
        "k out of n, mixed types": (
            ours([worn, skewed], [1, count - 1], vote),
            NonRepairableRBD(edges, dict.fromkeys(range(count), lognormal) | {0: weibull}, k).sf(
                TIME
            ),
        ),
        "k out of n, cold, with a switch": (
            ours([plain], [count], cold, switch=switch),
            StandbyModel([exponential] * count, required, switching_probability=0.9).sf(TIME),
        ),
        "k out of n, cold, Weibull": (
            ours([worn], [count], cold),
            StandbyModel([weibull] * count, required).sf(TIME),
        ),
        "k out of n, cold, lognormal": (
            ours([skewed], [count], cold),
            StandbyModel([lognormal] * count, required).sf(TIME),
        ),
        "warm standby": (
            ours(
                [plain | {"dormant_failure_rate": share * rate}],
                [count],
                vote | {"strategies": ["warm"]},
            ),
            StandbyModel([exponential] * count, required, dormancy_factor=share).sf(TIME),
        ),
        "common cause": (
            ours([worn], [count], vote | {"common_cause": share}),
            NonRepairableRBD(edges, dict.fromkeys(range(count), weibull), k, ccf_groups=shock).sf(
                TIME
            ),
        ),
        "availability": (
            ours(
                [plain | {"repair_rate": repair}],
                [count],
                vote,
                objective="availability",
                steady_state=True,
            ),
            RepairableRBD(edges, dict.fromkeys(range(count), mended), k).mean_availability(),
        ),
    }
    return {name: abs(own - np.ravel(other)[0]) for name, (own, other) in pairs.items()}


if __name__ == "__main__":
    cases = [differences(np.random.default_rng(seed)) for seed in range(30)]
    for name in cases[0]:
        print(f"{name:36}{max(case[name] for case in cases):.1e}")
