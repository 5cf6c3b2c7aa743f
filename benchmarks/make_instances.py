"""Write the generated benchmark instances into conf/problem, from fixed seeds.

python benchmarks/make_instances.py [FOLDER]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

Instance = tuple[str, dict[str, Any], pd.DataFrame]


def catalogue(
    size: int, structure: Any, shape: str, parts_each: float, **redundancy: Any
) -> Instance:
    """Three types a subsystem, on three resources. A better part tends to use more."""
    rng = np.random.default_rng([size, len(shape)])
    quality = rng.random(3 * size)
    parts = pd.DataFrame(
        {"subsystem": np.arange(3 * size) // 3 + 1, "type": np.arange(3 * size) % 3 + 1}
    )
    parts["reliability"] = (1 - 0.3 * 0.15**quality).round(3)
    for name in ("cost", "weight", "volume"):
        parts[name] = ((1 + 2 * quality) * rng.uniform(0.6, 2.4, 3 * size)).round(2)
    limits = dict.fromkeys(("cost", "weight", "volume"), round(2.8 * parts_each * size))
    keys = {"kind": "catalogue", "structure": structure, "limits": limits, "redundancy": redundancy}
    return f"{size} subsystems {shape}, three part types each", keys, parts


def rates(size: int, strategy: str) -> Instance:
    """In the ranges of the classic problems."""
    rng = np.random.default_rng([size, 0])
    parts = pd.DataFrame(
        {"subsystem": np.arange(size) + 1, "alpha": rng.integers(50, 800, size) / 1e7, "beta": 1.5}
    )
    parts["volume"], parts["weight"] = rng.integers(1, 5, size), rng.integers(5, 10, size)
    limits = {"cost": 150 * size, "volume": 30 * size, "weight": 58 * size}
    keys = {"kind": "rate", "mission_time": 1000, "limits": limits}
    keys["redundancy"] = {"max": 5, "strategies": [strategy]}
    if strategy == "cold":
        keys["switch"] = {"model": "on_demand", "reliability": 0.999}
    return f"{size} subsystems in series with free rates, {strategy}", keys, parts


def bridges(count: int) -> Any:
    paths = [[1, 2], [3, 4], [1, 5, 4], [3, 5, 2]]
    return {
        "series": [{"paths": [[5 * k + i for i in path] for path in paths]} for k in range(count)]
    }


def stations(count: int) -> Any:
    return {"series": [{"k": 2, "of": [3 * k + 1, 3 * k + 2, 3 * k + 3]} for k in range(count)]}


def ladder(rungs: int) -> Any:
    links = [["in", "a1"], ["in", "b1"], [f"a{rungs}", "out"], [f"b{rungs}", "out"]]
    links += [[f"a{k}", f"b{k}"] for k in range(1, rungs + 1)]
    links += [[f"{rail}{k}", f"{rail}{k + 1}"] for k in range(1, rungs) for rail in "ab"]
    return {"edges": [[*ends, number] for number, ends in enumerate(links, 1)]}


def chains(count: int, length: int, first: int = 1) -> Any:
    starts = range(first, first + count * length, length)
    return {"parallel": [{"series": [*range(start, start + length)]} for start in starts]}


def trains(pairs: int) -> Any:
    return {"series": [chains(2, 2, 4 * k + 1) for k in range(pairs)]}


def instances() -> dict[str, Instance]:
    made = {
        f"gen_series_{size}": catalogue(size, "series", "in series", 3.2, max=5, mixing=size <= 50)
        for size in (30, 50, 100, 200)
    }
    made |= {
        f"gen_rates_{size}": rates(size, "cold" if size in (50, 200) else "active")
        for size in (20, 50, 100, 200)
    }
    made["gen_ladder_35"] = catalogue(35, ladder(11), "as the links of a ladder", 1.7, max=3)
    made["gen_bridges_50"] = catalogue(50, bridges(10), "in ten bridges", 1.7, max=3)
    made |= {
        f"gen_stations_{size}": catalogue(
            size, stations(size // 3), "in 2-out-of-3 stations", 1.9, max=4
        )
        for size in (60, 90)
    }
    made["gen_trains_200"] = catalogue(200, trains(50), "in fifty pairs of trains", 2.0, max=4)
    made["gen_optional_trains_60"] = catalogue(
        60, trains(15), "in fifteen pairs of trains, each optional", 1.3, min=0, max=4
    )
    made["gen_optional_chains_16"] = catalogue(
        16, chains(4, 4), "in four chains, each optional", 1.2, min=0, max=6
    )
    return made


def main(folder: Path) -> None:
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    for name, (description, keys, parts) in instances().items():
        parts.to_csv(folder / "parts" / f"{name}.csv", index=False, lineterminator="\n")
        data = {
            "description": f"Generated, with {description}",
            "parts": f"parts/{name}.csv",
        } | keys
        text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=100)
        (folder / f"{name}.yaml").write_text(f"# Made by benchmarks/make_instances.py.\n{text}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "conf" / "problem")
