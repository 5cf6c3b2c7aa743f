"""What the tests of sweeps and of back ends share."""

import os
from pathlib import Path
from unittest import mock

import rrap_hpc
from rrap_hpc.store.folder import Folder
from systems import stored

SLOW = """
time.sleep(0 if "HURRY" in os.environ else 0.05)
search.evaluate(search.sample(search.remaining))
"""


def slow_grid(plugin):
    """Return the words of a sweep that is slow enough to be interrupted."""
    return [
        "problem=bridge_cold",
        f"algorithm={plugin(SLOW)}",
        "budget=300",
        "seeds=120",
        "optimum_time=0",
    ]


def run_serially(grid, out):
    with mock.patch.dict(os.environ, HURRY="1"):
        rrap_hpc.run(grid, backend="serial", out=out)
    return stored(out)


def optima(folder):
    found = {
        path.stem: Folder(folder).optimum(path.stem) for path in Path(folder, "optima").iterdir()
    }
    return {key: (one.status, one.loss, one.design) for key, one in found.items()}
