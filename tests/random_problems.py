"""Seeded problems of every kind, and optima that no solver had a hand in."""

import itertools
import math

import numpy as np

from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.designs import Option
from rrap_hpc.strategies import STRATEGIES
from systems import SWITCHES, catalogue_data, random_paths, rate_data

TIME = 100


def random_system(seed):
    """Rules of every kind, on any structure, as a catalogue or as rates."""
    rng = np.random.default_rng(seed)
    is_rate, objective = seed % 3 == 0, "mttf" if seed % 4 == 0 else "reliability"
    data = rate_data(rng, 3) if is_rate else catalogue_data(rng, 3, law="exponential")
    for part in data["parts"] * (not is_rate):
        part["dormant_failure_rate"] = part["failure_rate"] / 4
    choices = [["active"], ["cold"]] + [["active", "cold"]] * (objective != "mttf" or not is_rate)
    choices += [["warm"], ["active", "warm", "cold"]] * (not is_rate)
    rules = {}
    for i in range(3):
        required = int(rng.integers(1, 3))
        rules[str(i)] = {
            "required": required,
            "min": int(rng.choice([0, required])),
            "max": required + int(rng.integers(0, 3)),
            "strategies": choices[rng.integers(len(choices))],
            "switch": SWITCHES[rng.integers(4)],
            "common_cause": 0 if is_rate else float(rng.choice([0, 0.1])),
        }
    data["limits"] = {name: 1.4 * limit for name, limit in data["limits"].items()}
    return data | {
        "objective": objective,
        "subsystems": rules,
        "structure": {"paths": random_paths(rng, 3)},
    }


def brute_force(model):
    chosen = np.array(
        [*itertools.product(*map(range, model.starts[:-1], model.starts[1:]))], np.uint32
    )
    chosen = chosen[
        (model.usage[chosen].sum(axis=1) <= model.problem.limits * (1 + 1e-12)).all(axis=1)
    ]
    losses = model.losses(chosen)
    return losses.min(initial=math.inf)


def random_catalogue(seed):
    rng = np.random.default_rng(seed)
    keys = {"objective": "mttf" if seed % 3 == 0 else "reliability", "switch": SWITCHES[seed % 4]}
    keys["redundancy"] = [{"max": 3, "mixing": True}, {"max": 3, "strategies": ["active", "cold"]}][
        seed // 2 % 2
    ]
    keys["structure"] = {"paths": random_paths(rng, 4)} if seed % 2 else "series"
    data = catalogue_data(rng, 4, **keys)
    for part in data["parts"]:
        part["power"] = rng.uniform(0, 3)
    limits = {
        "cost": round(rng.uniform(8, 24), 2),
        "weight": int(rng.integers(10, 30)),
        "power": rng.uniform(5, 15),
    }
    return problem_from_data(data | {"limits": dict([*limits.items()][: 1 + seed % 5])})


def round_part(rng, name, is_repaired):
    part = {"subsystem": name, "weight": int(rng.integers(1, 4)), "failure_rate_max": 1e-3}
    part["failure_rate_min"] = float(rng.choice([1e-3, 1e-4, 1e-4]))
    if not is_repaired:
        return part | {"alpha": float(rng.choice([1e-3, 5e-3])), "beta": int(rng.choice([0, 1, 1]))}
    part |= {"a": float(rng.choice([0, 0.01])), "p": -1, "b": int(rng.choice([0, 10])), "q": 1}
    return part | {"repair_rate_min": 0.01, "repair_rate_max": 1}


def round_rate_problem(seed):
    """A problem, and its designs at the corners of the rates. One of them is on every limit."""
    rng = np.random.default_rng(seed)
    size, has_repair = int(rng.integers(1, 4)), seed % 3 == 0
    strategies = (
        ["active"] if has_repair else [["active"], ["cold"], ["active", "cold"]][seed % 4 % 3]
    )
    data = {
        "kind": "rate",
        "mission_time": 100,
        "interconnection": 0,
        "objective": "availability" if has_repair else "mttf" if seed % 8 == 1 else "reliability",
        "structure": {"paths": random_paths(rng, size)} if seed % 2 else "series",
        "parts": [round_part(rng, i, has_repair) for i in range(size)],
        "redundancy": {"max": 3, "strategies": strategies},
        "switch": SWITCHES[seed % 4],
        "limits": {"cost": 1, "weight": 1},
    }
    own = [
        [
            Option((n,), STRATEGIES[strategies[-1]], {}, (), rate, repair)
            for n in (1, 2, 3)
            for rate in sorted({part["failure_rate_max"], part["failure_rate_min"]})
            for repair in ((0.01, 1) if has_repair else (np.nan,))
        ]
        for part in data["parts"]
    ]
    designs = [*itertools.product(*own)]
    designs = [designs[k] for k in rng.permutation(len(designs))[:40]]
    if seed % 5 < 3:
        designs[0] = [one._replace(failure_rate=1e-3, repair_rate=0.01) for one in designs[0]]
    usage = assess(problem_from_data(data), designs[0]).usage
    limits = {
        name: float(f"{used:.12g}") or 1 for name, used in zip(data["limits"], usage, strict=True)
    }
    return problem_from_data(data | {"limits": limits}), designs
