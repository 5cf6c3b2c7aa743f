"""Hydra's own keys, as ours."""

from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.messages import say

_SAME = {"hydra.run.dir": "out", "hydra.sweep.dir": "out", "hydra.launcher.n_jobs": "workers"}
_LAUNCHERS = {"basic": "serial", "ray": "ray", "joblib": "auto"}
_SWEEP = "hydra.sweeper.params."
_IDLE = ("hydra.mode", "hydra.sweep.subdir", "hydra.output_subdir", "hydra.job.", "_logging")


def as_our_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Where both are given, ours counts."""
    ours, theirs = {}, {}
    for key, value in keys.items():
        if not key.startswith(("hydra.", "hydra/")):
            ours[key] = value
        elif key in _SAME:
            theirs[key] = _SAME[key], None if value in (-1, "-1") else value
        elif key.startswith(_SWEEP):
            ours[key.removeprefix(_SWEEP)] = value
        elif key == "hydra/launcher" and str(value) in _LAUNCHERS:
            theirs[key] = "backend", _LAUNCHERS[value]
        elif any(idle in key for idle in _IDLE):
            say(f"not used: {key}, since all runs go into one results folder, out.")
        else:
            raise InputError(
                f"{key} has no meaning here. Use backend=serial or backend=ray to say how runs are "
                "launched, ray.address to join a cluster, and out for the results. For SLURM, "
                "rrap new slurm.sbatch writes a job script."
            )
    for key, (name, value) in sorted(theirs.items(), reverse=True):
        if ours.setdefault(name, value) != value:
            say(f"not used: {key}, since {name} is {ours[name]}.")
    return ours
