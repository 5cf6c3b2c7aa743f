"""Whole sweeps on all local cores: how busy they are kept, and the same grids under Hydra."""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from rrap_kernels.runtime.cores import usable_cores
from timing import RRAP, duration, quietly, seconds, show

SWEEPS = {
    "the README's 270 runs": (
        "problem=series_cold,series_parallel_cold,bridge_cold algorithm=ga_ardakan,wca,de "
        "seeds=30 budget=50000"
    ),
    "all_papers": "all_papers",
    "testbed": "testbed",
}
JOBLIB = ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={usable_cores()}"]


def ours(grid: str, folder: Path) -> tuple[float, float, np.ndarray]:
    """The command's time, the time that its runs and solves have stored, and the runs' losses."""
    whole = seconds(lambda: quietly([*RRAP, "run", *grid.split(), f"out={folder}"]))
    runs = pd.read_parquet(folder / "runs", columns=["seconds", "loss"])
    solving = sum(json.loads(file.read_text())["seconds"] for file in folder.glob("optima/*.json"))
    return whole, runs["seconds"].sum() + solving, runs["loss"].to_numpy()


def under_hydra(grid: str, losses: np.ndarray, launcher: list[str]) -> float:
    """It finds no optimum and prints no summary, and each worker has one thread, as ours have."""
    here = Path(__file__).parent
    words = [sys.executable, str(here / "hydra_peer.py"), "-m", f"+run=range({len(losses)})"]
    settings = {"GRID": grid, "NUMBA_NUM_THREADS": "1", "PYTHONPATH": str(here)}
    with tempfile.TemporaryDirectory() as folder:
        whole = seconds(lambda: quietly([*words, *launcher], cwd=folder, env=os.environ | settings))
        theirs = np.loadtxt(Path(folder, "losses.txt"))
    np.testing.assert_array_equal(np.sort(theirs), np.sort(losses))
    return whole


def main() -> None:
    for name, grid in SWEEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            ours(f"{grid} seeds=1", Path(folder, "compiling"))
            whole, inside, losses = ours(grid, Path(folder, "timed"))
        share = inside / whole / usable_cores()
        show(name, f"{duration(whole)}; {share:.0%} of core time in searches and solves")
        peer = under_hydra(grid, losses, JOBLIB)
        show("  / Hydra's joblib launcher", f"x {peer / whole:.3g}; {duration(peer)}")
