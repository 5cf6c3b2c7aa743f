"""Lay one set of keys over another: a file over its base, a grid over its experiment, and a command
over them all.

When a problem is replaced, the keys that were set for it are dropped. So are those of a replaced
algorithm, apart from the parameters that the new algorithm takes too.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.groups import NAMED, locate, selected_names
from rrap_hpc.config.hydra_keys import is_sweeper_param
from rrap_hpc.config.names import Name, as_name
from rrap_hpc.config.overrides import (
    Glob,
    Keys,
    Removal,
    Suitable,
    SweptValues,
    parse_value,
    values_of,
)
from rrap_hpc.errors import InputError


@dataclass(frozen=True)
class Draft:
    """A grid's keys while they are being put together.

    Attributes:
        keys: The values so far, by dotted key.
        general: The keys that hold for any problem or algorithm.
        algorithm_option: The option of a defaults list that gave the algorithm.
        notes: Remarks for the user, such as which keys were dropped with a replaced name.
        of_option: The keys that came from the file of `algorithm_option`.
    """

    keys: Keys = field(default_factory=dict)
    general: frozenset[str] = frozenset()
    algorithm_option: str | None = None
    notes: tuple[str, ...] = ()
    of_option: frozenset[str] = frozenset()


def is_under(key: str, head: str) -> bool:
    """Whether a dotted key is `head`, or lies below it."""
    return key == head or key.startswith(f"{head}.")


def entries_of(keys: Keys, group: str) -> list[Any]:
    """Return the entries that a group's key lists. Each is a name, or a mapping with a name."""
    if isinstance(keys[group], Glob):
        return selected_names(keys, group)
    listed = values_of(keys[group])
    return [entry for item in listed for entry in (item if isinstance(item, list) else [item])]


def sweep_like(value: Any, entries: list[Any]) -> Any:
    """Return some of the entries of the sweep `value`, as a sweep of the same kind.

    They are skipped where they do not suit if the whole sweep's entries are.
    """
    if isinstance(value, Glob | Suitable):
        return Suitable(entries)
    return entries[0] if len(entries) == 1 else SweptValues(entries)


def _name(entry: Any) -> Name:
    return as_name(entry.get("name") if isinstance(entry, dict) else entry)


def _identity(name: Name, group: str) -> Path | Name:
    """Return what a name is compared by: its file if it has one, or else the name itself."""
    try:
        return locate(name, group).resolve() if isinstance(name, str) else name
    except InputError:
        return name


def _keys_set_for(lower: Draft, upper: Draft, group: str) -> list[str]:
    """Return the keys of `lower` that belong to its problem or its algorithm.

    A study's factors belong to its algorithm only if `upper` has other factors, since a study
    cannot do without any.
    """
    has_factors = group == "algorithm" and any(is_under(key, "factors") for key in upper.keys)
    return [
        key
        for key in lower.keys
        if key not in lower.general
        and (key.startswith(f"{group}.") or (has_factors and is_under(key, "factors")))
    ]


def _parameters_of(entries: list[Any]) -> set[str]:
    """Return the keys of all the parameters that these algorithms take."""
    found: set[str] = set()
    for entry in entries:
        with suppress(InputError):  # It is refused when the grid is checked.
            found |= {
                f"algorithm.{key}" for key in find_algorithm(_name(entry)).schema.model_fields
            }
    return found


def _split_by_name(lower: Draft, upper: Draft, group: str) -> Iterator[tuple[Draft, Draft]]:
    """Yield pairs of drafts, split by whether `upper` keeps or replaces the group's name in
    `lower`.

    Where a name is replaced, the lower draft of the pair loses the keys that were set for it.
    """
    option = lower.algorithm_option if group == "algorithm" else None
    owned = _keys_set_for(lower, upper, group)
    if group not in upper.keys or lower.keys.get(group) is None or not (owned or option):
        yield lower, upper
        return
    before: list[Name] = [option] if option else [*map(_name, entries_of(lower.keys, group))]
    known = {_identity(name, group) for name in before}
    value = upper.keys[group]
    for stays, alike in itertools.groupby(
        entries_of(upper.keys, group), lambda entry: _identity(_name(entry), group) in known
    ):
        entries = [*alike]
        if stays and option:  # The option's file has already given its name and keys.
            entries = [
                entry | {"name": lower.keys[group]}
                if isinstance(entry, dict)
                else lower.keys[group]
                for entry in entries
            ]
        subset = replace(upper, keys=upper.keys | {group: sweep_like(value, entries)})
        if stays:
            yield lower, replace(subset, algorithm_option=option or subset.algorithm_option)
            continue
        shared = _parameters_of(entries) - lower.of_option if group == "algorithm" else set()
        going = [key for key in owned if key not in shared]
        lost = [key for key in going if key not in upper.keys]
        note = (
            f"Set for {', '.join(map(str, before))}, and so not used for "
            f"{', '.join(str(_name(entry)) for entry in entries)}: {', '.join(lost)}."
        )
        keys = {key: item for key, item in lower.keys.items() if key not in going}
        yield (
            replace(lower, keys=keys, notes=(*lower.notes, note) if lost else lower.notes),
            subset,
        )


def _merged(lower: Draft, upper: Draft) -> Draft:
    """Merge two drafts. A value in `upper` takes the place of all that stood under its key.

    The name of a problem or an algorithm is an exception, and leaves the keys under it.
    """
    heads = [
        key
        for key, value in upper.keys.items()
        if (key not in NAMED and not is_sweeper_param(key)) or isinstance(value, Removal)
    ]
    keys = {
        key: value
        for key, value in lower.keys.items()
        if not any(key.startswith(f"{head}.") for head in heads)
    }
    return Draft(
        {
            key: value
            for key, value in (keys | upper.keys).items()
            if not isinstance(value, Removal)
        },
        lower.general.difference(upper.keys) | upper.general,
        (upper if "algorithm" in upper.keys else lower).algorithm_option,
        (*lower.notes, *upper.notes),
        lower.of_option.difference(upper.keys) | upper.of_option,
    )


def laid_over(lower: Draft, upper: Draft, replacing: tuple[str, ...] = NAMED) -> list[Draft]:
    """Lay `upper` over `lower`, and return the resulting grids.

    There are several if `upper` sweeps over names of which only some are in `lower`. `replacing`
    are the groups in which a new name drops the keys of the old one.
    """
    pairs = [(lower, upper)]
    for group in replacing:
        if not isinstance(upper.keys.get(group), Removal):
            pairs = [pair for below, above in pairs for pair in _split_by_name(below, above, group)]
    return [*itertools.starmap(_merged, pairs)]


def check_removals(grids: list[Draft], keys: Keys) -> None:
    """Refuse a `~key` that no grid sets, and a `~key=value` whose key has another value."""
    for head, removal in keys.items():
        if not isinstance(removal, Removal):
            continue
        if not any(is_under(key, head) for grid in grids for key in grid.keys):
            raise InputError(f"~{head} removes a key of the experiment, and none sets {head}.")
        if removal.text is None:
            continue
        values = [grid.keys[head] for grid in grids if head in grid.keys]
        values = [parse_value(head, value) if isinstance(value, str) else value for value in values]
        options = [grid.algorithm_option for grid in grids if head == "algorithm"]
        if values and parse_value(head, removal.text) not in values + options:
            raise InputError(f"~{head}={removal.text} cannot remove {head}, which is {values[0]}.")
