"""Seeded random problems, and small helpers that the tests share."""

import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import rrap_hpc
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.reliability.subsystem import Alternatives, Part
from rrap_hpc.search.search import Search
from rrap_hpc.strategies import STRATEGIES

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
CASES = DATA / "cases"
RRAP = [sys.executable, "-m", "rrap_hpc"]

SWITCHES = [
    {"model": "perfect"},
    {"model": "on_demand", "reliability": 0.9},
    {"model": "continuous_bound", "reliability": 0.85},
    {"model": "continuous", "reliability": 0.8},
]


def switch_name(switch):
    return switch["model"]


def random_paths(rng, size):
    paths = [
        sorted(rng.choice(size, rng.integers(1, size + 1), replace=False).tolist())
        for _ in range(3)
    ]
    unused = set(range(size)).difference(*paths)
    return [*paths, sorted(unused)] if unused else paths


def random_law(rng, kind):
    if kind == "fixed":
        return {"reliability": rng.uniform(0.5, 0.99)}
    if kind == "weibull":
        return {
            "weibull_shape": float(rng.choice([0.7, 1.5, 3.0])),
            "weibull_scale": rng.uniform(60, 250),
        }
    stages = 1 if kind == "exponential" else int(rng.integers(2, 5))
    return {"failure_rate": stages * rng.uniform(0.003, 0.015), "stages": stages}


def catalogue_data(rng, size=3, types=2, law="erlang", **keys):
    parts = [
        {
            "subsystem": i,
            "type": j,
            "cost": round(rng.uniform(1, 4), 2),
            "weight": int(rng.integers(1, 6)),
        }
        | random_law(rng, law)
        for i in range(size)
        for j in range(types)
    ]
    data = {"kind": "catalogue", "mission_time": 100, "parts": parts, "redundancy": {"max": 3}}
    return data | {"limits": {"cost": 4.6 * size, "weight": 5.5 * size}} | keys


def rate_data(rng, size=4, **keys):
    parts = [
        {"subsystem": i, "alpha": rng.uniform(0.5e-5, 5e-5), "beta": float(rng.choice([1.5, 1.3]))}
        | {"volume": int(rng.integers(1, 5)), "weight": int(rng.integers(4, 10))}
        for i in range(size)
    ]
    limits = {"cost": 35 * size, "volume": 18 * size, "weight": 36 * size}
    return {
        "kind": "rate",
        "mission_time": 1000,
        "parts": parts,
        "limits": limits,
        "redundancy": {"max": 4},
    } | keys


def catalogue(rng, *arguments, **keys):
    return problem_from_data(catalogue_data(rng, *arguments, **keys))


def save_problem(path, data):
    path.write_text(json.dumps(data))  # JSON is YAML.
    return path


def reference_optima():
    table = pd.read_csv(DATA / "optima.csv", keep_default_na=False)
    return table.assign(
        overrides=[[f"problem.limits.{limit}"] if limit else [] for limit in table["limit"]]
    )


def command(*arguments, cwd=None, **environment):
    words = [*RRAP, *map(str, arguments)]
    return subprocess.run(
        words, capture_output=True, text=True, cwd=cwd, env=os.environ | environment, timeout=300
    )


def stored(folder):
    """What must be the same however and wherever the runs were done."""
    runs = pd.read_parquet(Path(folder) / "runs")
    assert runs["run_id"].is_unique
    columns = [
        "run_id",
        "problem",
        "algorithm",
        "seed",
        "value",
        "feasible",
        "evaluations",
        "design",
        "error",
    ]
    return runs[columns].sort_values("run_id", ignore_index=True)


def standby_curves(law, active, spares, switch, times):
    """By the mixed strategy, which with one active part is cold standby: (2, spares + 1, times)."""
    counts = active + np.arange(spares + 1)[:, None]
    alternatives = Alternatives([Part({}, "", law)], counts, 1, switch, {"active": active})
    return STRATEGIES["mixed"].curves(alternatives, times)


def search(name="bridge_cold", budget=None):
    return Search(rrap_hpc.objective(name)._model, 0, budget)


def data_hall(**keys):
    """An equipment list as it was written, and the cheapest design for five nines."""
    known = {
        "name": "Data hall",
        "parts": str(CASES / "sheets/data_hall.xlsx"),
        "columns": {"subsystem": "System", "required": "Qty required", "cost": "Unit price (USD)"},
        "ignore": ["Vendor", "Footprint (m2)", "Notes", "row 2"],
        "objective": "cost",
        "target": {"availability": 0.99999},
    }
    return {"kind": "catalogue"} | known | keys


def page_text(path):
    """What a reader sees of a report, with a bar after each cell."""
    page = re.sub(r"(?s)<style.*?</style>", "", Path(path).read_text())
    return html.unescape(re.sub(r"<[^>]+>", "", re.sub(r"</t[dh]>", " | ", page)))
