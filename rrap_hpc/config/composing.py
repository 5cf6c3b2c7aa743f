"""Ask Hydra which files a `defaults` list brings in, in which order, and under which package.

Hydra sees only each file's header and defaults list. The keys stay with our own reader, so that a
file reads as it does everywhere else, and a problem is never interpolated.
"""

import os
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.errors import ConfigCompositionException, HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rrap_hpc import limits
from rrap_hpc.config.groups import NAMED, files_of
from rrap_hpc.config.overrides import AddedKey, Removal
from rrap_hpc.data import CONF
from rrap_hpc.errors import InputError
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.schema import as_list
from rrap_hpc.reading.text import read_text

_PRIMARY = "rrap_primary"
# A name with this at its end means the second file of that name, which the first one hides.
_HIDDEN = "^"
_UNEXPLAINED: dict[type[Exception], str] = {
    RecursionError: "a defaults list leads back to its own file.",
    AssertionError: "a defaults list refers to a choice that is null or a list.",
}


class Layer(NamedTuple):
    """One entry of the final defaults list.

    `group` is the first folder in the entry's name, and `option` is the rest. `path` is None for a
    problem or an algorithm that is not a YAML file of its group.
    """

    group: str
    option: str
    path: Path | None
    package: str


class Composition(NamedTuple):
    """What Hydra made of a defaults list.

    Attributes:
        layers: The entries, in the order in which their keys are applied.
        choices: The option that is in force for each group.
        written: The problem and the algorithm that the files themselves choose.
        is_interpolated: Whether a list has a `${...}`, so that one choice may follow from another.
    """

    layers: list[Layer]
    choices: dict[str, Any]
    written: dict[str, Any]
    is_interpolated: bool


def _choice(entry: Any) -> tuple[list[str], str, Any]:
    """Split an entry such as `override /effort: long` into its keywords, group and option."""
    if not isinstance(entry, dict) or len(entry) != 1:
        return [], "", None
    ((key, option),) = entry.items()
    *keywords, group = key.split() or [""]
    return keywords, group.lstrip("/"), option


def keys_in_defaults(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of a file's defaults list that we read as keys and keep from Hydra.

    These are Hydra's own groups, and lists of problems or algorithms to sweep over.
    """
    return {
        group: option
        for _, group, option in map(_choice, as_list(data.get("defaults") or []))
        if group.startswith("hydra/") or (group in NAMED and isinstance(option, list))
    }


class _Files:
    """The files of one composition by Hydra's names, and what their defaults lists have chosen."""

    def __init__(
        self, primary: Path | None, roots: Sequence[Path], named: Mapping[str, Sequence[Path]]
    ) -> None:
        self.primary, self._roots, self._named = primary, roots, named
        # Groups that are overridden though no list has them, as no primary config of ours does.
        self.undeclared: set[str] = set()
        self.start()

    def start(self) -> None:
        """Forget what the defaults lists chose, before a new attempt at composing."""
        self.declared: dict[str, Any] = {}
        self.overridden: dict[str, Any] = {}
        self.is_interpolated = False

    def places(self, name: str) -> list[Path]:
        """Return the paths, with no suffix added, at which one of Hydra's names may be found."""
        group, _, rest = name.partition("/")
        if group in self._named:
            return [] if os.path.isabs(rest) else [folder / rest for folder in self._named[group]]
        return [root / name for root in self._roots]

    def find(self, name: str) -> Path | None:
        """Return the YAML file for one of Hydra's names, or None. A final ^ skips one match."""
        if name == _PRIMARY:
            return self.primary
        plain = name.rstrip(_HIDDEN)
        ends = ("",) if plain.lower().endswith((".yaml", ".yml")) else (".yaml", ".yml")
        paths = (Path(f"{place}{end}") for place in self.places(plain) for end in ends)
        found: dict[Path, Path] = {}
        for path in filter(os.path.isfile, paths):
            found.setdefault(path.resolve(), path)
        return next(iter([*found.values()][len(name) - len(plain) :]), None)

    def is_named(self, name: str) -> bool:
        """Whether a name is that of a problem or an algorithm of any kind, such as a plug-in, a
        table or a library's class."""
        group, _, option = name.partition("/")
        beside = self.primary.parent if self.primary else Path()
        paths = Path(os.path.expanduser(option)), beside / option
        return group in NAMED and (
            option in files_of(group) or ":" in option or any(map(os.path.isfile, paths))
        )

    def defaults(self, name: str, path: Path) -> list[Any]:
        """Return a file's defaults list as Hydra is to see it, and note which names it chooses."""
        data = read_yaml(path)
        ours = keys_in_defaults(data)
        entries: list[Any] = []
        before_self: list[Any] = []
        overrides: list[Any] = []
        for entry in as_list(data.get("defaults") or []):
            keywords, group, option = _choice(entry)
            self.is_interpolated |= "${" in str(entry)
            if group in ours:
                continue
            if isinstance(entry, str):
                # A file may build on the built-in one whose place it takes.
                meant = self.find(posixpath.join(posixpath.dirname(name), entry).lstrip("/"))
                entries.append(entry + _HIDDEN if meant and meant.samefile(path) else entry)
            elif group not in NAMED:
                (overrides if "override" in keywords else entries).append(entry)
            elif "override" in keywords and group not in self.undeclared:
                self.overridden.setdefault(group, option)
                overrides.append({f"override /{group}": option})
            elif group not in self.declared:  # Hydra reads first the file that counts most.
                self.declared[group] = option
                key = f"optional /{group}" if "optional" in keywords else f"/{group}"
                (before_self if "override" in keywords else entries).append({key: option})
        if "_self_" not in entries:
            entries.append("_self_")
        self_at = entries.index("_self_")
        return [*entries[:self_at], *before_self, *entries[self_at:], *overrides]


class _Source(ConfigSource):
    """The config source through which Hydra reads the `files` of the current composition."""

    files: ClassVar[_Files]

    @staticmethod
    def scheme() -> str:
        return "rrap"

    def load_config(self, config_path: str) -> ConfigResult:
        path = self.files.find(config_path)
        text = read_text(path, limits.YAML_BYTES) if path else ""
        package = re.search(r"^#\s*@package\s+(\S+)", text, re.MULTILINE)
        content = {"defaults": self.files.defaults(config_path, path)} if path else {}
        header = {"package": package[1] if package else None}
        return ConfigResult(self.provider, str(path), OmegaConf.create(content), header)

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return any(map(os.path.isdir, self.files.places(config_path)))

    def is_config(self, config_path: str) -> bool:
        is_file = self.files.find(config_path) is not None
        return is_file or config_path == _PRIMARY or self.files.is_named(config_path)

    def list(self, config_path: str, results_filter: ObjectType | None) -> Any:
        places = self.files.places(config_path)
        return sorted(path.stem for place in places for path in place.glob("*.y*ml"))


@contextmanager
def _own_hydra() -> Iterator[Any]:
    """Give a config loader of our own, and restore the global Hydra instance afterwards.

    Hydra has only one such instance, which the calling program may be using.
    """
    shared = GlobalHydra.instance()
    callers, shared.hydra = shared.hydra, None
    try:
        with initialize_config_dir(str(CONF / "composing"), version_base="1.3"):
            yield GlobalHydra.instance().config_loader()
    finally:
        GlobalHydra.instance().hydra = callers


def _in_grammar(option: Any) -> str:
    """Write an option, or a list of options, in Hydra's override grammar."""
    if isinstance(option, list):
        return f"[{','.join(map(_in_grammar, option))}]"
    return QuotedString(str(option), Quote.single).with_quotes()


def _override(group: str, option: Any, is_added: bool) -> str:
    if isinstance(option, Removal):
        return f"~{group}" if option.text is None else f"~{group}={_in_grammar(option.text)}"
    return f"{'+' if is_added else ''}{group}={_in_grammar(option)}"


def _defaults_list(loader: Any, files: _Files, choices: Mapping[str, Any], mode: RunMode) -> Any:
    """Have Hydra compute the defaults list, adding or removing the + of a choice as it needs.

    Users may leave out a +, or write one too many. Hydra's refusal says which is the case, and it
    is then asked again.
    """
    choices = dict(choices)
    added: set[str] = {group for group in choices if isinstance(group, AddedKey)}
    doubtful = [*choices]
    while True:
        files.start()
        overrides = [_override(group, option, group in added) for group, option in choices.items()]
        try:
            return loader.compute_defaults_list("primary", overrides, mode)
        except ConfigCompositionException as error:
            if undeclared := files.overridden.keys() - files.declared.keys():
                files.undeclared |= undeclared
                continue
            match = re.search(
                r"No match in the defaults list\.\nTo append to your default list use \+(\S+?)="
                r"|^Multiple values for (\S+)\. |^(\S+) appears more than once",
                str(error),
            )
            group = next(filter(None, match.groups())) if match else ""
            if group not in doubtful:
                raise
            doubtful.remove(group)
            if group in NAMED:
                del choices[group]  # No list has it, so it is a key like any other.
            else:
                added ^= {group}


def composed(
    primary: Path | None,
    roots: Sequence[Path],
    named: Mapping[str, Sequence[Path]],
    choices: Mapping[str, Any],
    allow_missing: bool = False,
) -> Composition:
    """Compose the `primary` file's defaults list with a command's `choices`, such as `effort=long`.

    Groups are folders under `roots`, apart from the problems and the algorithms, whose folders are
    in `named`.
    """
    files = _Source.files = _Files(primary, roots, named)
    Plugins.instance().register(_Source)
    mode = RunMode.MULTIRUN if allow_missing else RunMode.RUN
    try:
        with _own_hydra() as loader:
            result = _defaults_list(loader, files, choices, mode)
    except InputError:
        raise
    except (
        HydraException,
        OmegaConfBaseException,
        ValueError,
        RecursionError,
        AssertionError,
    ) as error:
        reason = " ".join(str(error).split("Config search path")[0].split())
        reason = _UNEXPLAINED.get(type(error), reason)
        reason = reason.replace(_PRIMARY, primary.name if primary else "the command")
        raise InputError(f"{primary or 'the keys'} cannot be composed: {reason}") from None
    layers = []
    for entry in result.defaults:
        group, _, option = entry.config_path.partition("/")
        path = files.find(entry.config_path)
        if path or files.is_named(entry.config_path):
            layers.append(Layer(group if option else "", option, path, entry.package))
    written = files.declared | files.overridden
    return Composition(layers, result.overrides.known_choices, written, files.is_interpolated)
