"""Run the benchmarks named on the command line, or all of them. Ratios are the peer's time over
ours: the median of alternating rounds, with the lowest and highest in brackets."""

import importlib
import sys

PARTS = (
    "kernels",
    "optimisers",
    "merit",
    "baselines",
    "solver",
    "models",
    "commands",
    "cores",
    "sweeps",
    "reports",
    "release",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]).difference(PARTS):
        sys.exit(f"Unknown: {', '.join(unknown)}. The parts are {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}", flush=True)
        importlib.import_module(f"bench_{part}").main()
