"""What the stored commands call each variant: its label, and the keys that the user set for it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

# The entries of a command's variant that are no settings.
NAMING = ("name", "code", "label", "from_file")


@dataclass
class Naming:
    """A variant's newest label, and the keys that its file and its grids have set."""

    label: str | None = None
    from_file: list[str] = field(default_factory=list)
    given: set[str] = field(default_factory=set)


def variant_key(name: str, code: str, settings: Mapping[str, Any]) -> str:
    """Return a text that is the same for a variant in a command and in a run's settings."""
    of_variant = {
        key: value
        for key, value in settings.items()
        if key not in NAMING and not key.startswith("problem.")
    }
    return json.dumps([name, code, of_variant], sort_keys=True)


def namings(commands: Iterable[dict[str, Any]]) -> dict[str, Naming]:
    """Return each variant's naming by `variant_key`, or nothing if all go by their plain names."""
    planned = [
        (variant, grid.get("given_keys", ()))
        for command in sorted(commands, key=lambda command: command.get("started", ""))
        for grid in command.get("grids", ())
        for variants in grid["algorithms"].values()
        for variant in variants
    ]
    if not any("label" in variant or "from_file" in variant for variant, _ in planned):
        return {}
    found: dict[str, Naming] = {}
    for variant, given in planned:
        key = variant_key(variant["name"], variant.get("code", ""), variant)
        naming = found.setdefault(key, Naming())
        naming.label = variant.get("label", naming.label) or None
        naming.from_file = variant.get("from_file", naming.from_file)
        naming.given.update(given)
    return found
