"""Read YAML as plain data: every scalar stays text until a schema says what it is.

So `01` and `no` remain names, `1e-10` can become a number, and nothing is built or interpolated.
"""

from pathlib import Path
from typing import Any

import yaml

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.text import read_text

_NULLS = ("", "~", "null", "Null", "NULL")


def _with_commas_rejoined(mapping: Any) -> list[tuple[Any, Any]]:
    """Return a mapping node's pairs, with values that YAML split at a comma joined again.

    In braces, `cost: 1,800` parses as a cost of 1 and an empty key 800. A sweep such as
    `tag(log,interval(1,9))` is split likewise.
    """
    pairs: list[tuple[Any, Any]] = []
    for key, value in mapping.value:
        before = pairs[-1][1] if pairs and mapping.flow_style else None
        is_split = (
            isinstance(before, yaml.ScalarNode)
            and isinstance(key, yaml.ScalarNode)
            and value.value == ""
            and (
                (before.value[-1:].isdigit() and key.value[:1].isdigit())
                or before.value.count("(") > before.value.count(")")
            )
        )
        if before and is_split:
            before.value += f",{key.value}"
        else:
            pairs.append((key, value))
    return pairs


def _root(path: Path) -> yaml.MappingNode:
    try:
        root = yaml.compose(
            read_text(path, limits.YAML_BYTES).replace("\u00a0", " "), Loader=yaml.BaseLoader
        )
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: not valid YAML: {getattr(error, 'problem', error)}.") from None
    except RecursionError:
        raise InputError(f"{path}: nested deeper than the limit of {limits.NESTING}.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected lines of the form 'key: value'.")
    return root


def read_yaml(path: Path) -> dict[str, Any]:
    """Return a YAML file's mapping, with every scalar as text or None.

    Tags, repeated keys, and files that are too large or too deep are refused.
    """
    values = 0

    def convert(node: Any, depth: int) -> Any:
        nonlocal values
        values += 1  # Counted as expanded, since aliases can make a small file huge.
        limits.check(values, limits.YAML_VALUES, f"values in {path}")
        limits.check(depth, limits.NESTING, f"levels of nesting in {path}")
        if not node.tag.endswith((":str", ":seq", ":map")):
            raise InputError(f"{path}, line {node.start_mark.line + 1}: YAML tags are not allowed.")
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, depth + 1) for item in node.value]
        merged, written = {}, {}
        for key, value in _with_commas_rejoined(node):
            place = f"{path}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be plain text.")
            if key.value in written:
                raise InputError(f"{place}: the key {key.value!r} appears twice.")
            if key.value == "<<" and isinstance(value, yaml.MappingNode):
                merged.update(convert(value, depth + 1))
            else:
                written[key.value] = convert(value, depth + 1)
        return merged | written

    return convert(_root(path), 0)
