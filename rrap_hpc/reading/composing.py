"""Compose a file's `defaults` list with Hydra.

Hydra gets each file from our own reader, as dotted keys with their values still text. So files read
as they do everywhere else, and `algorithm: de` merges with `algorithm.population: 20`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rrap_hpc import limits
from rrap_hpc.data import CONF
from rrap_hpc.errors import InputError
from rrap_hpc.reading.text import read_text

Reader = Callable[[Path], dict[str, Any]]

_PRIMARY = "rrap_primary"


class _Source(ConfigSource):
    """Serves the composition in hand: `primary`, and by name the files under `roots`."""

    primary: ClassVar[Path]
    roots: ClassVar[Sequence[Path]]
    read: ClassVar[Reader]

    @staticmethod
    def scheme() -> str:
        return "rrap"

    def _file(self, name: str) -> Path | None:
        stem = name.removesuffix(".yaml").removesuffix(".yml")
        if stem == _PRIMARY:
            return self.primary
        paths = (root / f"{stem}{end}" for root in self.roots for end in (".yaml", ".yml"))
        return next((path for path in paths if path.is_file() and path != self.primary), None)

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._file(config_path)
        assert path
        package = re.search(
            r"^#\s*@package\s+(\S+)", read_text(path, limits.YAML_BYTES), re.MULTILINE
        )
        header = {"package": package[1] if package else None}
        return ConfigResult(self.provider, str(path), OmegaConf.create(_Source.read(path)), header)

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return any((root / config_path).is_dir() for root in self.roots)

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> Any:
        return sorted(
            path.stem
            for root in self.roots
            for path in root.glob(f"{config_path}/*.yaml".lstrip("/"))
        )


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra has one global instance, which the calling program may be using."""
    shared = GlobalHydra.instance()
    callers, shared.hydra = shared.hydra, None
    try:
        with initialize_config_dir(str(CONF / "composing"), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


def composed(
    path: Path, roots: Sequence[Path], read: Reader, choices: Sequence[str] = ()
) -> dict[str, Any]:
    """Nothing is interpolated yet. `choices` are overrides of groups, such as `effort=long`."""
    _Source.primary, _Source.roots, _Source.read = path, roots, read
    Plugins.instance().register(_Source)
    try:
        with _own_hydra():
            return OmegaConf.to_container(compose("primary", [*choices]))  # type: ignore[return-value]
    except (HydraException, OmegaConfBaseException, RecursionError) as error:
        reason = str(error).split("Config search path")[0].replace(_PRIMARY, path.name)
        raise InputError(f"{path} cannot be composed: {' '.join(reason.split())}") from None
