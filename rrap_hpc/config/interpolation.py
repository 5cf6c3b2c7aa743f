"""Resolve ${...} in a command's keys with OmegaConf, once they are all known."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rrap_hpc.config.groups import NAMED
from rrap_hpc.config.names import as_name, is_object
from rrap_hpc.config.overrides import Glob, Keys, Suitable, SweptValues, dotted
from rrap_hpc.errors import InputError
from rrap_hpc.reading.schema import with_keys


def has_interpolation(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_interpolation, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and "${" in value


def _unswept(key: str, value: Any) -> Any:
    """Return a value for OmegaConf: a sweep as a plain list, and an object as its name."""
    if is_object(value):
        return str(as_name(value))
    if not isinstance(value, SweptValues):
        return value
    values = [_unswept(key, item) for item in value]
    return values[0] if key in NAMED and len(values) == 1 else values


def _resolve(keys: Keys, inherited: Mapping[str, Any]) -> Keys:
    from hydra.core.utils import setup_globals
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    setup_globals()  # For ${now:...}
    paths = {key: f"{key}.name" if key in NAMED else key for key in {**inherited, **keys}}
    plain = {
        paths[key]: _unswept(key, value)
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


def _references(value: Any) -> set[str]:
    """Return the names in a value's `${...}` that may refer to keys.

    A name may be a whole key, a relative one, or an argument of a resolver.
    """
    inside = re.findall(r"\$\{([^{}$]*)", str(value)) if has_interpolation(value) else []
    return {name for text in inside for name in re.findall(r"\w[\w.]*", text.split(":", 1)[-1])}


def _is_meant(key: str, references: set[str]) -> bool:
    """Whether one of the references is a key, or a run of its dotted parts."""
    return any(f".{name}." in f".{key}." for name in references)


def interpolated(
    keys: Keys, inherited: Callable[[Keys], Keys] = lambda _: {}, variables: Sequence[str] = ()
) -> Iterator[Keys]:
    """Yield the keys with every `${...}` resolved, once for each value of a swept key that others
    refer to.

    `inherited` gives further keys that may be referred to. A key under one of the `variables`
    serves only to be referred to, and is left out if it is.
    """
    references = {name for value in keys.values() for name in _references(value)}
    if not any(map(has_interpolation, keys.values())):
        yield keys
        return
    meant = [key for key in keys if _is_meant(key, references)]
    # What a problem or an algorithm hands down changes with its name.
    meant += [name.partition(".")[0] for name in references - keys.keys()]
    swept = {
        key: [Suitable([item]) if isinstance(value, Suitable) else item for item in value]
        for key, value in keys.items()
        if key in meant and key != "seeds" and isinstance(value, SweptValues)
    }
    spent = [key for key in meant if "." in key and key.partition(".")[0] in variables]
    for values in itertools.product(*swept.values()):
        single = keys | dict(zip(swept, values, strict=True))
        resolved = _resolve(single, inherited(single))
        yield {key: value for key, value in resolved.items() if key not in spent}
