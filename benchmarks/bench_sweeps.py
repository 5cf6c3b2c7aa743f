"""Measure large sweeps: their overhead and memory, the gain from Ray, and the driver's limit."""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

import pandas as pd

import rrap_hpc
from rrap_hpc.backends.ray_cluster.session import start_ray
from rrap_hpc.jobs import backlog
from timing import RRAP, seconds, show, verdict

SHORT = ["problem=bridge_cold", "algorithm=de", "budget=500"]


def _time_and_memory(*arguments: str) -> str:
    """Run a command, and return its time and peak memory as text."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen([*RRAP, *arguments], **quiet).pid, 0)
    assert status == 0
    return f"{time.perf_counter() - started:.1f} s, {usage.ru_maxrss / 1e3:.0f} MB"


def many_short_runs(folder: Path) -> None:
    for count in (10_000, 100_000, 1_000_000):
        out = folder / str(count)
        sweep = "run", *SHORT, f"seeds={count}", "backend=serial", f"out={out}"
        whole = _time_and_memory(*sweep)
        assert len(pd.read_parquet(out / "runs", columns=["seed"])) == count
        summary, resume = _time_and_memory("summary", str(out)), _time_and_memory(*sweep)
        show(f"{count:,} short runs", f"{whole}; summary {summary}; resume {resume}")


def ray_against_serial(folder: Path) -> None:
    grid = ["problem=bridge_cold", "algorithm=de", "budget=1000000", "optimum_time=0"]
    pace = rrap_hpc.run(grid, seeds=20, backend="serial", out=folder / "pace")["seconds"][0]
    seeds = round(140 / pace)
    serial = seconds(
        lambda: rrap_hpc.run(grid, seeds=seeds, backend="serial", out=folder / "serial")
    )
    with start_ray(cpus=2):
        rrap_hpc.run(grid, seeds=30, backend="ray", out=folder / "warm")
        ray = seconds(lambda: rrap_hpc.run(grid, seeds=seeds, backend="ray", out=folder / "ray"))
        first, second = (
            pd.read_parquet(folder / name / "runs").sort_values("seed")["design"].tolist()
            for name in ("serial", "ray")
        )
        assert first == second
        show(
            "Ray on two cores / serial, start-up aside",
            (
                f"x {serial / ray:.2f}; {ray:.0f} s against {serial:.0f} s; "
                f"{verdict(serial / ray, 1.8)}"
            ),
        )

        inside = pd.read_parquet(folder / "ray/runs")["seconds"].sum()
        show("  cores kept busy with runs", f"{inside / ray:.2f}")

        # The driver is one Python process, so it saturates when its own CPU time fills the clock.
        for name, batch, count in (
            ("batched", backlog._LARGEST_BATCH, 100_000),
            ("one run a task", 1, 5_000),
        ):
            before = time.process_time()
            with mock.patch.object(backlog, "_LARGEST_BATCH", batch):
                rrap_hpc.run(SHORT, seeds=count, backend="ray", optimum_time=0, out=folder / name)
            show(
                f"driver saturation, {name}",
                f"{count / (time.process_time() - before):,.0f} runs/s",
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        many_short_runs(Path(folder))
        ray_against_serial(Path(folder))
