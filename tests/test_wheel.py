"""The package as users get it: built, installed, and run from a folder full of other things."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from systems import ROOT


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A copy of the checkout, and the command of a wheel built from it."""
    folder = tmp_path_factory.mktemp("wheel")
    unwanted = shutil.ignore_patterns(".*", "results", "build", "*.egg-info", "__pycache__")
    checkout = shutil.copytree(ROOT, folder / "checkout", ignore=unwanted)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", folder / "site", checkout], check=True, capture_output=True)
    return checkout, folder / "site"


@pytest.mark.slow
def test_a_ray_grid_from_the_checkout_among_files_named_like_libraries(installed):
    from rrap_kernels.runtime.jit import cache_folder

    checkout, site = installed
    for name in ("numpy", "numba", "yaml", "scipy", "random", "rrap_hpc/__init__"):
        (checkout / f"{name}.py").write_text("raise SystemExit('a user\\'s file was imported')\n")
    grid = ["problem=series_cold,fyffe", "algorithm=de,wca,examples/hill_climber.py", "seeds=3"]
    result = subprocess.run(
        [
            site / "bin" / "rrap",
            "run",
            *grid,
            "budget=2000",
            "backend=ray",
            "optimum_time=0",
            "out=out",
        ],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(cache_folder().parent)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    runs = pd.read_parquet(Path(checkout, "out", "runs"))
    assert (len(runs), runs["error"].count()) == (18, 0)
