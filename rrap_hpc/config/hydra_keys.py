"""Translate Hydra's own keys, such as `hydra.run.dir`, into ours."""

from typing import Any

from rrap_hpc.config.overrides import dotted, under
from rrap_hpc.errors import InputError
from rrap_hpc.messages import say

_SAME = {"hydra.run.dir": "out", "hydra.sweep.dir": "out", "hydra.launcher.n_jobs": "workers"}
_LAUNCHERS = {"basic": "serial", "ray": "ray", "joblib": "auto"}
_SWEEP = "hydra.sweeper.params"
_UNUSED = ("hydra.mode", "hydra.sweep.subdir", "hydra.output_subdir", "hydra.job.", "_logging")

_AS_ALWAYS = [("hydra/sweeper", "basic"), (_SWEEP, None)]
_ADVICE = {
    "hydra/launcher": (
        "Use backend=serial or backend=ray to say how runs are launched, and ray.address to join a "
        "cluster. For SLURM, rrap new slurm.sbatch writes a job script."
    ),
    "hydra/sweeper": "Leave it out: a,b and range() are swept, and rrap tune searches for values.",
    "hydra/searchpath": "Give the folder of your groups with --config-dir.",
}


def is_sweeper_param(key: str) -> bool:
    return key.startswith(f"{_SWEEP}.")


def sweeper_params(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys under `hydra.sweeper.params`.

    They count as keys of the command, and may choose groups.
    """
    return dotted({key.lstrip("+"): value for key, value in under(_SWEEP, keys).items()})


def as_our_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys with each of Hydra's translated into ours, dropped or refused.

    Where both Hydra's key and ours are given, ours counts. The sweeper's params are left out.
    """
    ours, theirs = {}, {}
    for key, value in keys.items():
        if not key.startswith(("hydra.", "hydra/")):
            ours[key] = value
        elif key in _SAME:
            theirs[key] = _SAME[key], None if value in (-1, "-1") else value
        elif is_sweeper_param(key) or (key, value) in _AS_ALWAYS:
            continue
        elif key == "hydra/launcher" and str(value) in _LAUNCHERS:
            theirs[key] = "backend", _LAUNCHERS[value]
        elif any(part in key for part in _UNUSED):
            say(f"not used: {key}, since all runs go into one results folder, out.")
        elif key == "hydra.verbose":
            say(f"not used: {key}, since every message is shown already.")
        else:
            group = "/".join(key.replace("/", ".").split(".")[:2])
            raise InputError(f"{key} has no meaning here. {_ADVICE.get(group, 'Leave it out.')}")
    for key, (name, value) in sorted(theirs.items(), reverse=True):
        if ours.setdefault(name, value) != value:
            say(f"not used: {key}, since {name} is {ours[name]}.")
    return ours
