"""Resolve ${...} in a command's keys with OmegaConf, once they are all known."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.reading.overrides import Glob, Sweep, choices, dotted
from rrap_hpc.reading.schema import with_keys

Keys = dict[str, Any]

_NAMED = ("problem", "algorithm")


def has_interpolation(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_interpolation, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and "${" in value


def _resolve(keys: Keys, inherited: Mapping[str, Any]) -> Keys:
    from hydra.core.utils import setup_globals
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    setup_globals()  # For ${now:...}
    paths = {key: f"{key}.name" if key in _NAMED else key for key in {**inherited, **keys}}
    plain = {
        paths[key]: [*value] if isinstance(value, Sweep) else value
        for key, value in {**inherited, **keys}.items()
        if not isinstance(value, Glob)
    }
    resolved = dict(keys)
    for key in (key for key, value in keys.items() if has_interpolation(value)):
        try:
            tree = OmegaConf.create(with_keys({}, plain), flags={"allow_objects": True})
            value = OmegaConf.select(tree, paths[key], throw_on_missing=True)
            value = (
                OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
            )
        except OmegaConfBaseException as error:
            reason = str(error).splitlines()[0].split("interpolation: ")[-1].strip('"')
            raise InputError(f"{key}: cannot resolve {keys[key]}: {reason}.") from None
        resolved |= dotted({key: value})
    return resolved


def interpolated(keys: Keys, inherited: Callable[[Keys], Keys] = lambda _: {}) -> Iterator[Keys]:
    """One set of keys; or one for each value of the swept keys that others refer to.

    `inherited` gives further keys that may be referred to.
    """
    text = " ".join(str(value) for value in keys.values() if has_interpolation(value))
    if not text:
        yield keys
        return
    named = {name.removesuffix(".name") for name in re.findall(r"\$\{\s*([\w.]+)\s*\}", text)}
    named |= {name.split(".")[0] for name in named - keys.keys()}
    swept = [key for key in keys if key in named and isinstance(keys[key], Sweep)]
    for values in itertools.product(*(choices(keys[key]) for key in swept)):
        own = keys | dict(zip(swept, values, strict=True))
        yield _resolve(own, inherited(own))
