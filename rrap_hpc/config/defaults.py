"""Gather an experiment file's keys, with those of the files that its `defaults` list brings in."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rrap_hpc import limits
from rrap_hpc.config.algorithms import algorithm_keys, find_algorithm
from rrap_hpc.config.groups import (
    BUILT_IN,
    NAMED,
    config_dir,
    files_of,
    folders_of,
    is_built_in,
    locate,
)
from rrap_hpc.config.hydra_keys import sweeper_params
from rrap_hpc.config.layering import Draft, entries_of, laid_over, sweep_like
from rrap_hpc.config.overrides import (
    VERBATIM,
    Glob,
    Keys,
    Removal,
    SweptValues,
    combinations,
    count_combinations,
    dotted,
    flat,
)
from rrap_hpc.errors import InputError
from rrap_hpc.reading.documents import read_yaml

if TYPE_CHECKING:
    from rrap_hpc.config.composing import Composition, Layer

_FILES = ("problem", "algorithm", "baselines", "include", "data", "plugins", "problem.parts")


def _beside(path: Path, key: str, value: Any) -> Any:
    if isinstance(value, list) and key not in ("data", "problem.parts"):
        return type(value)(_beside(path, key, item) for item in value)
    is_neighbour = isinstance(value, str) and "." in value and os.path.isfile(path.parent / value)
    return str(path.parent / value) if is_neighbour else value


def with_files_found(path: Path, keys: Keys) -> Keys:
    """Return the keys with each file name that exists beside the file `path` made a path to it."""
    return {
        key: _beside(path, key, value) if key in _FILES else value for key, value in keys.items()
    }


def _merged_mapping(lower: Any, upper: Any) -> Any:
    from omegaconf import OmegaConf

    is_pair = isinstance(lower, dict) and isinstance(upper, dict)
    return OmegaConf.to_container(OmegaConf.merge(lower, upper)) if is_pair else upper


class Experiment:
    """An experiment file, and the groups that can be chosen for it.

    With no path, it has only the groups that a command chooses.
    """

    def __init__(self, path: Path | None) -> None:
        self.path, self.data = path, read_yaml(path) if path else {}
        self._complete: dict[str, Composition] = {}
        self._config_roots = [*filter(None, [config_dir.get()])]
        beside = [path.parent] if path else []
        near = [*path.absolute().parents[:2]] if path else []
        self._roots = [*beside, *self._config_roots, *folders_of("experiment")]
        self._named = {
            group: [*(folder / group for folder in near), *folders_of(group)] for group in NAMED
        }

    def options_of(self, key: str) -> list[str]:
        """Return the options of a user's group, such as `effort` or `effort@package`.

        The list is empty if the key is no such group.
        """
        group = key.partition("@")[0]
        may_be_beside = "defaults" in self.data and group not in VERBATIM
        roots = self._roots if may_be_beside else self._config_roots
        files = (file for root in roots for file in (root / group).glob("*.y*ml"))
        return [] if group in BUILT_IN else sorted({file.stem for file in files})

    def _choices(self, keys: Keys) -> Keys:
        """Return the keys that choose a group's option, with any glob written out."""
        found = {}
        for key, value in keys.items():
            if isinstance(value, dict) or not (options := self.options_of(key)):
                continue
            if value is None:
                raise InputError(f"{key} is a group, and has no option null. ~{key} leaves it out.")
            found[key] = SweptValues(value.select(options)) if isinstance(value, Glob) else value
            if isinstance(value, Glob) and not found[key]:
                raise InputError(f"the glob matches no option of {key}: {', '.join(options)}.")
        limits.check(count_combinations(found), limits.COMPOSITIONS, "choices of groups")
        return found

    def _composed(self, choices: Keys, allow_missing: bool = False) -> "Composition":
        from rrap_hpc.config.composing import composed

        if (known := self._complete.get(repr(choices))) is None:
            known = composed(self.path, self._roots, self._named, choices, allow_missing)
        if "???" not in known.choices.values():
            self._complete[repr(choices)] = known
        return known

    def _problem(self, layer: "Layer", composition: "Composition") -> str:
        """Return the name or the path of the problem that the files themselves choose.

        A command's choice then replaces that problem as it does any other name.
        """
        option = composition.written.get("problem")
        if option in (None, "???") or "${" in option:
            option = layer.option
        files = (folder / f"{option}.yaml" for folder in self._named["problem"])
        file, usual = next(filter(os.path.isfile, files), None), files_of("problem").get(option)
        return str(file) if file and not (usual and usual.samefile(file)) else option

    def _layer(self, layer: "Layer", composition: "Composition") -> tuple[Draft, tuple[str, ...]]:
        """Return a layer's keys, and the groups in which a new name drops the earlier keys."""
        from rrap_hpc.config.composing import keys_in_defaults

        if layer.group == "problem" and ("/" not in layer.option or not layer.path):
            return Draft({layer.package or "problem": self._problem(layer, composition)}), NAMED
        if layer.group == "algorithm":
            keys = algorithm_keys(layer.path or layer.option, layer.package)
            keys |= dotted({key: keys[key] for key in keys if not key.startswith("algorithm.")})
            is_built_in_one = (
                is_built_in(layer.path) if layer.path else layer.option in files_of("algorithm")
            )
            if is_built_in_one and "algorithm" in keys:  # Its values count over earlier ones too.
                settings = find_algorithm(layer.path or layer.option).settings
                keys |= {f"algorithm.{key}": Removal() for key in settings}
            option = composition.choices.get("algorithm")
            return Draft(keys, algorithm_option=option, of_option=frozenset(keys)), ("problem",)
        assert layer.path
        data = read_yaml(layer.path)
        body = {key: value for key, value in data.items() if key != "defaults"}
        packaged = {layer.package: body} if layer.package else body
        keys = dotted(keys_in_defaults(data) | flat(packaged))
        # A group of the user's is an axis of the sweep, whichever problem and algorithm are run.
        is_axis = layer.group not in ("", "experiment")
        general = frozenset(key for key in keys if is_axis and key.split(".")[0] not in keys)
        # As in Hydra, a mapping is merged with what came before, and a bare name takes its place.
        is_mapping = layer.package == "algorithm" or isinstance(body.get("algorithm"), dict)
        draft = Draft(with_files_found(layer.path.absolute(), keys), general)
        return draft, ("problem",) if is_mapping else NAMED

    def _drafts(self, composition: "Composition") -> list[Draft]:
        """Lay each layer of a composition over those before it, and return the resulting drafts."""
        drafts = [Draft()]
        for layer in composition.layers:
            upper, replacing = self._layer(layer, composition)
            drafts = [
                draft
                for lower in drafts
                for draft in laid_over(lower, self._merged_onto(lower, upper), replacing)
            ]
        return drafts

    @staticmethod
    def _merged_onto(lower: Draft, upper: Draft) -> Draft:
        """Return `upper` with its mappings merged into those of `lower`, as Hydra merges files.

        A ??? in `upper` leaves the value in `lower` as it is.
        """
        keys = {
            key: _merged_mapping(lower.keys.get(key), value)
            for key, value in upper.keys.items()
            if not (value == "???" and key in lower.keys)
        }
        return replace(upper, keys=keys)

    def _with_single_choices(self, keys: Keys) -> Iterator[tuple[Keys, Keys]]:
        """Yield a pair for each combination of the options that the keys sweep over.

        The pair has the keys narrowed to that combination, and the combination as Hydra takes it.
        """
        names = _names(keys)
        firsts = next(combinations(names))
        for options in combinations(self._choices(keys)):
            first = self._composed(options | firsts, allow_missing=True)
            # A name matters to Hydra if it picks an algorithm's file, or another group's.
            swept = {
                group: names[group]
                for group in names
                if group in first.written and (group == "algorithm" or first.is_interpolated)
            }
            for chosen in combinations(swept):
                subset = {group: sweep_like(keys[group], [name]) for group, name in chosen.items()}
                yield keys | options | subset, options | firsts | chosen

    def _sweeper_params(self, files_keys: Keys, keys: Keys) -> Keys:
        """Return the files' `hydra.sweeper.params` that the command's keys do not set."""
        params = sweeper_params(files_keys)
        params = with_files_found(self.path, params) if self.path else params
        return {key: value for key, value in params.items() if key not in keys}

    def _choosing(self, params: Keys) -> Keys:
        """Return the params that choose a group's option, a problem or an algorithm."""
        return {key: params[key] for key in (*self._choices(params), *NAMED) if key in params}

    def variants(self, keys: Keys) -> Iterator[tuple[Keys, list[Draft], Keys]]:
        """Yield the experiment once for each combination of options that a command's keys choose.

        Each item has the chosen options, the drafts of the files' keys, and the command's other
        keys. These last include the sweeper's params of the files in that combination.
        """
        if "defaults" not in self.data and not self._choices(keys):
            params = self._sweeper_params(flat(self.data), keys)
            if self._choices(params):
                yield from self.variants(self._choosing(params) | keys)
            else:
                yield {}, [Draft(dotted(self.data))], params | keys
            return
        for single, choice in self._with_single_choices(keys):
            drafts = self._drafts(self._composed(choice, allow_missing=True))
            params = self._sweeper_params(drafts[0].keys, single)
            if further := self._choosing(params):
                yield from self.variants(further | single)
                continue
            self._composed(choice)  # Refuses a choice that is still missing.
            options = self._choices(single)
            yield options, drafts, params | {k: single[k] for k in single if k not in options}


def _as_option(name: str, group: str) -> str:
    """Return a command's problem or algorithm as an option for Hydra.

    A path is made absolute, or Hydra would look for it in the group's folders.
    """
    if ":" in name:
        return name
    path = locate(name, group)  # Our refusal of a name is the more helpful.
    return name if name in files_of(group) else str(path.absolute())


def _names(keys: Keys) -> Keys:
    """Return a command's problems and algorithms that could be options in a defaults list."""
    found = {}
    for group in NAMED:
        if keys.get(group) is not None and not isinstance(keys[group], Removal):
            entries = entries_of(keys, group)
            if all(isinstance(entry, str) and "${" not in entry for entry in entries):
                found[group] = SweptValues(_as_option(entry, group) for entry in entries)
    return found
