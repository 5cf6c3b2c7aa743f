"""Where the blocks and wires of a reliability block diagram go. A block takes one grid cell."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from rrap_hpc.problems.structure import Block
from rrap_hpc.reliability.connectivity import Arc, outward

Point = tuple[float, float]

_LINK = 2.2
_RAIL = 0.15


@dataclass
class Layout:
    """The positions of a block diagram's blocks, wires, arrows and marks.

    A mark is a small label, such as "2/3" or the name of a network's point. y runs downward from 0,
    and wires enter and leave at half the height.
    """

    width: float
    height: float
    blocks: list[tuple[str, Point]] = field(default_factory=list)
    wires: list[list[Point]] = field(default_factory=list)
    arrows: list[list[Point]] = field(default_factory=list)
    marks: list[tuple[str, Point]] = field(default_factory=list)

    def draw_as_blocks(self, subsystems: tuple[str, ...]) -> None:
        """Draw a network's labelled point as a block instead, if it is one of `subsystems` and has
        no block yet."""
        undrawn = set(subsystems).difference(name for name, _ in self.blocks)
        self.blocks += [mark for mark in self.marks if mark[0] in undrawn]
        self.marks = [mark for mark in self.marks if mark[0] not in undrawn]

    def place(self, other: "Layout", x: float, y: float) -> None:
        """Copy another layout into this one, with its origin at (x, y)."""
        self.blocks += [(name, (a + x, b + y)) for name, (a, b) in other.blocks]
        self.marks += [(text, (a + x, b + y)) for text, (a, b) in other.marks]
        self.wires += [[(a + x, b + y) for a, b in wire] for wire in other.wires]


def _in_series(members: list[Layout]) -> Layout:
    layout = Layout(0, max(member.height for member in members))
    for member in members:
        layout.place(member, layout.width, (layout.height - member.height) / 2)
        layout.width += member.width
    return layout


def _in_parallel(members: list[Layout], needed: int) -> Layout:
    inner, tail = max(member.width for member in members), _RAIL + (0.4 if needed > 1 else 0)
    layout = Layout(_RAIL + inner + tail, sum(member.height for member in members))
    top, middle, left, right = 0.0, layout.height / 2, _RAIL, _RAIL + inner
    for member in members:
        x, y = left + (inner - member.width) / 2, top + member.height / 2
        layout.place(member, x, top)
        layout.wires.append([(0, middle), (left, middle), (left, y), (x, y)])
        layout.wires.append(
            [(x + member.width, y), (right, y), (right, middle), (layout.width, middle)]
        )
        top += member.height
    if needed > 1:
        layout.marks.append((f"{needed}/{len(members)}", (right + tail / 2, middle)))
    return layout


def _block_layout(block: Block | str) -> Layout:
    if isinstance(block, str):
        return Layout(1, 1, [(block, (0.5, 0.5))], [[(0, 0.5), (1, 0.5)]])
    members = [*map(_block_layout, block[1])]
    return _in_series(members) if block[0] == len(members) else _in_parallel(members, block[0])


def _wrapped(members: list[Layout], blocks_per_line: int) -> Layout:
    """Lay out `members` in series, wrapping onto a new line where one would exceed
    `blocks_per_line`."""
    lines: list[list[Layout]] = [[]]
    for member in members:
        if lines[-1] and sum(one.width for one in lines[-1]) + member.width > blocks_per_line:
            lines.append([])
        lines[-1].append(member)
    layout, end = Layout(0, 0), None
    for line in map(_in_series, lines):
        top, y = layout.height, layout.height + line.height / 2
        layout.place(line, 0, top)
        if end:
            layout.wires.append([end, (end[0], top - 0.05), (0, top - 0.05), (0, y)])
        end = line.width, y
        layout.width, layout.height = max(layout.width, line.width), top + line.height + 0.1
    return layout


def _places(arcs: list[Arc], source: str, sink: str) -> dict[str, Point]:
    """Place a network's points in columns, by their distance from the source.

    Within a column, each point stands near those that lead to it.
    """
    depth, parents = {source: 0}, defaultdict(list)
    for start, stop, _ in outward(arcs, source):
        if depth.setdefault(stop, depth[start] + 1) > depth[start]:
            parents[stop].append(start)
    depth[sink] = max(
        depth[sink], 1 + max(steps for point, steps in depth.items() if point != sink)
    )
    across, down = (_LINK, _LINK) if source else (1.4, 1.2)
    places: dict[str, Point] = {}
    for level in sorted(set(depth.values())):
        column = [point for point in depth if depth[point] == level]
        column.sort(
            key=lambda point: (
                sum(places.get(one, (0, 0))[1] for one in parents[point])
                / max(len(parents[point]), 1)
            )
        )
        places |= {
            point: (across * level, down * (k - (len(column) - 1) / 2))
            for k, point in enumerate(column)
        }
    return places


def _add_nodes(layout: Layout, arcs: list[Arc], places: dict[str, Point]) -> None:
    """Add the blocks and arrows of a network whose subsystems are its points."""
    for start, stop, name in arcs:
        if start:
            layout.arrows.append([places[start], places[stop]])
        if name and (name, places[stop]) not in layout.blocks:
            layout.blocks.append((name, places[stop]))


def _add_links(layout: Layout, arcs: list[Arc], places: dict[str, Point]) -> None:
    """Add the blocks, wires and arrows of a network whose subsystems lie between its points."""
    between: dict[frozenset[str], list[str | None]] = defaultdict(list)
    for start, stop, name in arcs:
        if name not in between[frozenset((start, stop))]:
            between[frozenset((start, stop))].append(name)
    for start, stop, name in arcs:
        a, b, parallel = places[start], places[stop], between[frozenset((start, stop))]
        skips = abs(a[0] - b[0]) > 1.5 * _LINK and a[1] == b[1]
        middle = (
            (a[0] + b[0]) / 2,
            (a[1] + b[1]) / 2 + parallel.index(name) - (len(parallel) - 1) / 2 + skips,
        )
        if name and (name, middle) not in layout.blocks:
            layout.blocks.append((name, middle))
        layout.wires.append([a, middle, b])
        if (stop, start, name) not in arcs:
            layout.arrows.append([middle, b])


def _network_layout(arcs: list[Arc], source: str, sink: str) -> Layout:
    layout, places = Layout(0, 0), _places(arcs, source, sink)
    reached = [arc for arc in dict.fromkeys(arcs) if arc[0] in places]
    (_add_links if source else _add_nodes)(layout, reached, places)
    drawn = {place for _, place in layout.blocks}
    layout.marks = [
        (point, place) for point, place in places.items() if point and place not in drawn
    ]
    return layout


def lay_out(structure: Any, blocks_per_line: int) -> Layout:
    """Lay out the block diagram of a structure, which must be in the form that `drawable`
    returns."""
    if isinstance(structure, tuple) and len(structure) == 3:
        return _network_layout(*structure)
    is_series = not isinstance(structure, str) and structure[0] == len(structure[1])
    return _wrapped(
        [*map(_block_layout, structure[1] if is_series else [structure])], blocks_per_line
    )
