"""Build the decision diagram that tells whether a network's source reaches its sink.

Subsystems are decided in order. All that matters of the earlier decisions is how they join the
points that still have undecided arcs, so histories that join those points alike share a node.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reliability.diagram import ADVICE, FAILED, WORKING, Diagram
from rrap_hpc.reliability.frontier import estimated_size, narrow_orders
from rrap_hpc.reliability.reduction import Link, Pair, reduced, subsystems_in

Arc = tuple[str, str, str | None]  # From, to, and the subsystem that must work, if any.
Links = Mapping[Link, frozenset[Pair]]

# A network with no more states than this, from its source outward, needs no better order.
_FEW_STATES = 2_000


class _Joins(NamedTuple):
    """How a network's points are connected by the arcs that are so far known to work.

    `fed` has the points that the source reaches, and `drained` those that reach the sink. `routes`
    has the pairs of other points of which the first reaches the second.
    """

    fed: frozenset[str]
    drained: frozenset[str]
    routes: frozenset[Pair]

    def with_arcs(self, arcs: list[Pair]) -> "_Joins":
        fed, drained, routes = self
        for start, stop in arcs:
            if start in drained or stop in fed:
                continue
            before = {start, *(a for a, b in routes if b == start)}
            after = {stop, *(b for a, b in routes if a == stop)}
            if start in fed:
                fed |= after
            elif stop in drained:
                drained |= before
            else:
                routes |= {(a, b) for a in before for b in after if a != b}
        return _Joins(fed, drained, routes)

    def among(self, points: frozenset[str]) -> "_Joins | int":
        """Return these connections restricted to `points`, the points that still have undecided
        arcs. Return WORKING instead if the source already reaches the sink, or FAILED if no such
        point is left on the source's side or on the sink's."""
        if self.fed & self.drained:
            return WORKING
        fed, drained = self.fed & points, self.drained & points
        if not (fed and drained):
            return FAILED
        rest = points - fed - drained
        return _Joins(fed, drained, frozenset(filter(rest.issuperset, self.routes)))


def outward(arcs: list[Arc], source: str) -> list[Arc]:
    """Return the arcs that the source reaches, nearest first."""
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc[0]].append(arc)
    points, ordered = [source], []
    for point in points:
        for arc in leaving.pop(point, []):
            ordered.append(arc)
            points.append(arc[1])
    return ordered


def connection(diagram: Diagram, arcs: list[Arc], source: str, sink: str) -> tuple[int, list[str]]:
    """Add to `diagram` the nodes that tell whether the source reaches the sink.

    Return the root node, and the names of the subsystems that the diagram tests, in the order of
    its levels. `arcs` must be the arcs that the source reaches, as `outward` orders them.
    """
    perfect = [(start, stop) for start, stop, name in arcs if name is None]
    listed: dict[Link, frozenset[Pair]] = {}
    for start, stop, name in arcs:
        if name is not None:
            listed[name] = listed.get(name, frozenset()) | {(start, stop)}

    def in_order(links: Links, most_states: int = limits.NETWORK_STATES) -> tuple[int, list[str]]:
        root = _root(diagram, links, perfect, source, sink, most_states)
        return root, [name for link in links for name in subsystems_in(link)]

    with suppress(InputError):
        return in_order(listed, _FEW_STATES)
    links = reduced(listed, {source, sink, *(point for arc in perfect for point in arc)})
    ends = {
        link: sorted({point for arc in pairs for point in arc}) for link, pairs in links.items()
    }
    orders = [[*links], *(narrow_orders(ends, (source, sink)) if ends else ())]
    best = min(orders, key=lambda order: estimated_size(order, ends))
    with suppress(InputError):
        return in_order({link: links[link] for link in best})
    return in_order(listed)  # The estimate overlooks that arrows leave fewer states than links do.


def _node(diagram: Diagram, link: Link, level: Mapping[str, int], failed: int, working: int) -> int:
    """Return a diagram node that leads to the node `working` if `link` works, and else to the node
    `failed`.

    A link is a subsystem, or a series or parallel block of links. `level` gives each subsystem's
    level in the diagram.
    """
    if isinstance(link, str):
        return diagram.node(level[link], failed, working)
    node = working if link.is_series else failed
    for member in reversed(link.members):
        ways = (failed, node) if link.is_series else (node, working)
        node = _node(diagram, member, level, *ways)
    return node


def _root(
    diagram: Diagram, links: Links, perfect: list[Pair], source: str, sink: str, most_states: int
) -> int:
    """Build a network's decision diagram, testing the `links` in the given order, and return its
    root.

    `perfect` lists the arcs that never fail. A state is one way in which the links tested so far
    can connect the points. Raises InputError if there are more than `most_states` states over all
    the levels.
    """
    level = {name: k for k, name in enumerate(n for link in links for n in subsystems_in(link))}
    by_level = {-1: perfect} | {k: sorted(arcs) for k, arcs in enumerate(links.values())}
    last_use = {point: k for k in sorted(by_level) for arc in by_level[k] for point in arc}

    def open_after(k: int) -> frozenset[str]:
        return frozenset(point for point, last in last_use.items() if last > k)

    nothing = _Joins(frozenset([source]), frozenset([sink]), frozenset())
    first = nothing.with_arcs(by_level[-1]).among(open_after(-1))
    states, layers, size = {first}, [], 0
    for k in range(len(links)):
        points, layer = open_after(k), {}
        for state in states:
            if isinstance(state, _Joins):
                layer[state] = state.among(points), state.with_arcs(by_level[k]).among(points)
                size += 1
                limits.check(size, most_states, "states of the structure's edges", ADVICE)
        layers.append(layer)
        states = {state for pair in layer.values() for state in pair}

    ends: dict[_Joins | int, int] = {FAILED: FAILED, WORKING: WORKING}
    nodes = ends
    for link, layer in zip(reversed([*links]), reversed(layers), strict=True):
        nodes = ends | {
            state: _node(diagram, link, level, nodes[failed], nodes[working])
            for state, (failed, working) in layer.items()
        }
    return nodes[first]
