"""Whole commands: how long the user waits, and the cost against Hydra's own multirun."""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd

from timing import RRAP, compare, quietly, seconds, show, spread

SMALL = ["run", "problem=bridge_cold", "algorithm=de", "seeds=5"]


def in_new_folder(arguments: list[str], **environment: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return quietly([*RRAP, *arguments], cwd=folder, env=os.environ | environment).stderr


def waiting() -> None:
    in_new_folder(SMALL)
    for name, arguments, target in (
        ("rrap --help", ["--help"], 0.3),
        ("a small warm run, with its optimum", SMALL, 3),
    ):
        show(
            name,
            (
                f"{spread([seconds(lambda a=arguments: in_new_folder(a)) for _ in range(5)])} s; "
                f"target {target} s"
            ),
        )
    for name, arguments in (
        ("de, bridge_cold", SMALL),
        ("ga_karimi, coit_mttf", ["run", "problem=coit_mttf", "algorithm=ga_karimi", "seeds=1"]),
    ):
        with tempfile.TemporaryDirectory() as cache:
            cold = seconds(lambda a=arguments, c=cache: in_new_folder(a, NUMBA_CACHE_DIR=c))
            show(
                f"the first run after an install ({name})",
                f"{cold:.1f} s, {len([*Path(cache).rglob('*.nbc')])} kernels; target 30 s",
            )


def short_runs() -> None:
    values = {}

    def ours() -> None:
        with tempfile.TemporaryDirectory() as folder:
            quietly([*RRAP, *SMALL, "seeds=1000", "budget=1000", "out=out"], cwd=folder)
            values["ours"] = (
                pd.read_parquet(f"{folder}/out/runs").sort_values("seed")["value"].tolist()
            )

    def theirs() -> None:
        peer = [sys.executable, str(Path(__file__).with_name("hydra_peer.py")), "-m"]
        with tempfile.TemporaryDirectory() as folder:
            quietly(
                [*peer, "+problem=bridge_cold", "+budget=1000", "+seed=range(1000)"], cwd=folder
            )
            values["theirs"] = [*map(float, Path(folder, "values.txt").read_text().split())]

    compare("1,000 short runs / Hydra multirun", ours, theirs, 10, 3)
    assert values["ours"] == values["theirs"]


def main() -> None:
    waiting()
    short_runs()
