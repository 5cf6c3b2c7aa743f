"""Write stored variants as an experiment's keys, in as few grids as will give just those."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from rrap_hpc.config.overrides import Keys


def escaped(text: str) -> str:
    """Return a text that an experiment does not interpolate."""
    return text.replace("${", "\\${")


def label_text(label: str) -> str:
    """Return a label as an experiment has it, which takes quotes off a text with a comma."""
    return escaped(f"'{label}'" if "," in label and label[0] in "'\"" else label)


def _in_grammar(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_in_grammar, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_in_grammar(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str):
        from hydra.core.override_parser.types import Quote, QuotedString

        return QuotedString(value, Quote.single).with_quotes()
    return json.dumps(value)


def _unflattened(value: Any) -> Any:
    """Return a parameter's value from its stored setting, in which a list or a mapping is text."""
    if not isinstance(value, str) or value[:1] + value[-1:] not in ("[]", "{}"):
        return value
    with suppress(ValueError):
        return json.loads(value)
    return value[1:-1].split(",") if value[0] == "[" else value


def _written(values: list[Any], keeps_types: bool) -> Any:
    """Return a key's values as YAML. That is read as text, whereas Hydra's grammar keeps types."""
    if keeps_types and not any("${" in str(value) for value in values):
        return f"choice({','.join(_in_grammar(_unflattened(value)) for value in values)})"
    values = [escaped(value) if isinstance(value, str) else value for value in values]
    return values[0] if len(values) == 1 and "," not in str(values[0]) else values


def _products(rows: Sequence[Keys]) -> Iterator[dict[str, list[Any]]]:
    """Split distinct rows into full products, and yield the values of each key in each product."""
    values = {key: [*{repr(row[key]): row[key] for row in rows}.values()] for key in rows[0]}
    if math.prod(map(len, values.values())) == len(rows):
        yield values
        return
    widest = max(values, key=lambda key: len(values[key]))
    parts: dict[str, list[Keys]] = {}
    for row in rows:
        parts.setdefault(repr(row[widest]), []).append(row)
    for part in parts.values():
        yield from _products(part)


def grids_of(rows: Sequence[Keys], planned: Mapping[str, Any], is_users: bool) -> Iterator[Keys]:
    """Yield the keys of grids that together have just the settings in `rows`.

    `planned` is the stored grid that they are from, whose intervals stand for the values drawn.
    A user's algorithm may have parameters of any type.
    """
    sample = {key: text for key, text in planned.get("intervals", {}).items() if key in rows[0]}
    crossed = ({key: value for key, value in row.items() if key not in sample} for row in rows)
    sample |= {"points": planned["points"]} if sample else {}
    for product in _products([*{repr(row): row for row in crossed}.values()]):
        yield sample | {
            key: _written(values, is_users and key.startswith("algorithm."))
            for key, values in product.items()
        }
