"""Compile a system's structure, given as blocks, paths or edges, into a flat decision diagram."""

import functools
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.reading.text import clean
from rrap_hpc.reliability.connectivity import Arc, connection, outward
from rrap_hpc.reliability.diagram import WORKING, Diagram
from rrap_hpc.reliability.structure import Structure

_BLOCKS = ("series", "parallel", "k_out_of_n", "paths", "edges")
_ENDS = {
    "source": ("source", "in", "input", "start", "s"),
    "sink": ("sink", "out", "output", "end", "t"),
}

Block = tuple[int, list[Any]]  # How many children must work, and the children: names or blocks.


def with_scalars_as_text(description: Any, depth: int = 0) -> Any:
    """Return the value of the key `structure` with every scalar as text, so that 1 and '1' are one
    name."""
    limits.check(depth, limits.NESTING, "levels of nesting in the structure")
    if isinstance(description, dict):
        return {
            clean(key): with_scalars_as_text(value, depth + 1) for key, value in description.items()
        }
    if isinstance(description, list | tuple):
        return [with_scalars_as_text(item, depth + 1) for item in description]
    return clean(description)


def names_in_structure(description: Any) -> set[str]:
    """Return every piece of text in a structure's description, the subsystems' names among them."""
    description = with_scalars_as_text(description)
    if isinstance(description, dict):
        description = [*description, *description.values()]
    if isinstance(description, str):
        return {description}
    return set().union(*map(names_in_structure, description))


def _members(value: Any, key: str) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise InputError(f"structure: {key} needs a list with at least one entry, not {value!r}.")
    return value


def _expect_keys(description: dict[str, Any], valid: tuple[str, ...]) -> None:
    for key in description:
        if key not in valid:
            raise InputError(f"structure: {unknown('key', key, valid)}")


def _block(description: Any) -> Block | str:
    if isinstance(description, str):
        return description
    if isinstance(description, dict) and "k" in description:
        _expect_keys(description, ("k", "of"))
        children = [*map(_block, _members(description.get("of"), "of"))]
        if description["k"] not in [str(k + 1) for k in range(len(children))]:
            raise InputError(
                f"structure: k must be from 1 to {len(children)}, not {description['k']}."
            )
        return int(description["k"]), children
    if isinstance(description, dict):
        _expect_keys(description, _BLOCKS)
    if not isinstance(description, dict) or len(description) != 1 or "edges" in description:
        raise InputError(
            "structure: a block is a subsystem's name, or one of series, parallel, k_out_of_n or "
            f"paths with its members, not {str(description)[:80]}."
        )
    ((key, value),) = description.items()
    if key == "k_out_of_n":
        if not isinstance(value, dict) or "k" not in value:
            raise InputError("structure: write k_out_of_n as {k: 2, of: [a, b, c]}.")
        return _block(value)
    if key == "paths":
        return 1, [_block({"series": _members(path, "a path")}) for path in _members(value, key)]
    children = [*map(_block, _members(value, key))]
    return len(children) if key == "series" else 1, children


def _leaves(block: Block | str) -> Iterator[str]:
    if isinstance(block, str):
        yield block
    else:
        for child in block[1]:
            yield from _leaves(child)


def _refuse_repeats(block: Block | str) -> None:
    if not isinstance(block, str):
        names = Counter(child for child in block[1] if isinstance(child, str))
        for name in (name for name, count in names.items() if count > 1):
            raise InputError(
                f"structure: {name!r} is in one block twice, which would be the same part twice "
                f"over. For several such parts, name it once, and say how many must work: "
                "subsystems: "
                f"{{{name}: {{required: {block[0]}, min: {names[name]}, max: {names[name]}}}}}."
            )
        for child in block[1]:
            _refuse_repeats(child)


def drawable(description: Any, names: tuple[str, ...]) -> Block | str | tuple[list[Arc], str, str]:
    """Return a structure in a form to draw: nested blocks, or a network's arcs, source and sink."""
    description = with_scalars_as_text(description)
    if isinstance(description, dict) and "edges" in description:
        return _network(description, names)
    return _block({description: [*names]} if isinstance(description, str) else description)


def check_repeats(description: Any) -> None:
    """Refuse a structure in which one block lists the same subsystem twice.

    The structure must be otherwise valid. `compile_structure` does not make this check, so that
    stored problems with such a block still open.
    """
    if isinstance(description, dict) and "edges" not in description:
        _refuse_repeats(_block(with_scalars_as_text(description)))


def _end(description: dict[str, Any], key: str, points: list[str], names: tuple[str, ...]) -> str:
    usual = [point for point in points if point.lower() in _ENDS[key] and point not in names]
    end = description.get(key) or (usual[0] if len(usual) == 1 else None)
    if end not in points:
        raise InputError(
            f"structure: set {key} to one of the edges' points: {', '.join(points[:24])}."
        )
    return str(end)


def _network(description: dict[str, Any], names: tuple[str, ...]) -> tuple[list[Arc], str, str]:
    """Return the arcs, the source and the sink of a network that is given by its edges.

    An edge [from, to] is an arrow between subsystems, and [from, to, subsystem] is a two-way link,
    unless `directed` says otherwise.
    """
    _expect_keys(description, ("edges", "source", "sink", "directed"))
    edges = description["edges"]
    if isinstance(edges, dict):
        edges = [[*_members(ends, name), name] for name, ends in edges.items()]
    edges = [_members(edge, "an edge") for edge in _members(edges, "edges")]
    if {len(edge) for edge in edges} not in ({2}, {3}) or not all(
        isinstance(point, str) for edge in edges for point in edge
    ):
        raise InputError("structure: edges are all [from, to], or all [from, to, subsystem].")
    are_links = len(edges[0]) == 3
    directed = str(description.get("directed", not are_links)).lower()
    if directed not in ("true", "false"):
        raise InputError(f"structure: directed is true or false, not {directed!r}.")
    points = [*dict.fromkeys(point for edge in edges for point in edge[:2])]
    source, sink = (_end(description, key, points, () if are_links else names) for key in _ENDS)
    if directed == "false":
        edges = edges + [[edge[1], edge[0], *edge[2:]] for edge in edges]
    if are_links:
        return [(start, stop, name) for start, stop, name in edges], source, sink
    junctions = {source, sink}.difference(names)
    arcs: list[Arc] = [(start, stop, None if stop in junctions else stop) for start, stop in edges]
    return [("", source, None if source in junctions else source), *arcs], "", sink


def _levels(used: list[str], names: tuple[str, ...]) -> dict[str, int]:
    level = {name: k for k, name in enumerate(dict.fromkeys(used))}
    for name in level:
        if name not in names:
            raise InputError(f"structure: {unknown('subsystem', name, names)}")
    if unused := [name for name in names if name not in level]:
        raise InputError(
            f"structure: it leaves out the subsystems {', '.join(map(repr, unused[:24]))}."
        )
    return level


def failing_points(arcs: list[Arc], names: tuple[str, ...]) -> list[str]:
    """Return the points of a network that can fail: those that have a subsystem's name.

    A point is left out if one of the `arcs` already stands for that subsystem.
    """
    points = dict.fromkeys(point for arc in arcs for point in arc[:2])
    on_arcs = {name for _, _, name in arcs}
    return [point for point in points if point in names and point not in on_arcs]


def _connected(
    diagram: Diagram, arcs: list[Arc], source: str, sink: str, names: tuple[str, ...]
) -> tuple[int, dict[str, int]]:
    """Add to the decision `diagram` the condition that a network's source is connected to its sink.

    Returns the root node, and each subsystem's position in the order in which the diagram tests
    them.
    """
    # A point that can fail becomes an arc, from where its links come in to where they go out.
    exits = {point: f"{point}\0" for point in failing_points(arcs, names)}
    arcs = [(exits.get(start, start), stop, name) for start, stop, name in arcs]
    arcs += [(point, far, point) for point, far in exits.items()]
    reached, end = outward(arcs, source), exits.get(sink, sink)
    level = _levels([name for _, _, name in reached + arcs if name is not None], names)
    if not any(stop == end for _, stop, _ in reached):
        raise InputError(f"structure: no route leads from the source to {sink!r}.")
    root, order = connection(diagram, reached, source, end)
    if root == WORKING:
        raise InputError("structure: a route from source to sink needs no subsystem at all.")
    return root, _levels([*order, *level], names)


@functools.lru_cache(maxsize=32)
def _compile(text: str, names: tuple[str, ...]) -> Structure:
    description, diagram = json.loads(text), Diagram(len(names))
    off_route: tuple[int, ...] = ()
    if isinstance(description, str):
        if description not in ("series", "parallel"):
            raise InputError(unknown("structure", description, ("series", "parallel")))
        description = {description: [*names]}
    if isinstance(description, dict) and "edges" in description:
        root, level = _connected(diagram, *_network(description, names), names)
        tested = set(diagram.flatten(root).reshape(-1, 3)[:, 0].tolist())
        off_route = tuple(sorted(names.index(name) for name, k in level.items() if k not in tested))
    else:
        top = _block(description)
        level = _levels([*_leaves(top)], names)

        def build(block: Block | str) -> int:
            if isinstance(block, str):
                return diagram.node(level[block])
            return diagram.at_least(block[0], [*map(build, block[1])])

        root = build(top)
    order = tuple(names.index(name) for name in level)
    nodes = diagram.flatten(root)
    nodes[:, 0] = np.array(order)[nodes[:, 0]]
    return Structure(nodes, order, off_route)


def compile_structure(description: Any, names: tuple[str, ...]) -> Structure:
    return _compile(json.dumps(with_scalars_as_text(description), sort_keys=True), names)
