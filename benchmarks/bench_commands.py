"""Whole commands: how long the user waits."""

import os
import tempfile
from pathlib import Path

from timing import RRAP, quietly, seconds, show, spread

SMALL = ["run", "problem=bridge_cold", "algorithm=de", "seeds=5"]


def in_new_folder(arguments: list[str], **environment: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return quietly([*RRAP, *arguments], cwd=folder, env=os.environ | environment).stderr


def main() -> None:
    in_new_folder(SMALL)
    for name, arguments, target in (
        ("rrap --help", ["--help"], 0.3),
        ("rrap solve problem=fyffe", ["solve", "problem=fyffe"], 1.5),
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
