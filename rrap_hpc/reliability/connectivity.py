"""The decision diagram of a network: can its source reach its sink?

Subsystems are decided in order. All that matters of the past is how it joins the points that still
have undecided arcs, so histories that join them alike share a node.
"""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reliability.diagram import ADVICE, FAILED, WORKING, Diagram
from rrap_hpc.reliability.frontier import estimated_size, narrow_orders

Arc = tuple[str, str, str | None]  # From, to, and the subsystem that must work, if any.
Pair = tuple[str, str]

# A network with no more states than this, from its source outward, needs no better order.
_FEW_STATES = 2_000


class _Joins(NamedTuple):
    """The points that the source reaches, those that reach the sink, and routes among the rest."""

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
        """Without the other points; or WORKING or FAILED, if that is already certain."""
        if self.fed & self.drained:
            return WORKING
        fed, drained = self.fed & points, self.drained & points
        if not (fed and drained):
            return FAILED
        rest = points - fed - drained
        return _Joins(fed, drained, frozenset(filter(rest.issuperset, self.routes)))


def outward(arcs: list[Arc], source: str) -> list[Arc]:
    """The arcs that the source reaches, nearest first."""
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
    """The diagram's root, and the subsystems in the order of its levels. The `arcs` are those that
    the source reaches, outward."""
    ends: dict[str, dict[str, None]] = defaultdict(dict)
    for start, stop, name in arcs:
        if name is not None:
            ends[name] |= dict.fromkeys((start, stop))
    with suppress(InputError):
        return _in_order(diagram, arcs, source, sink, [*ends], _FEW_STATES), [*ends]
    points = {name: [*own] for name, own in ends.items()}
    orders = [[*ends], *narrow_orders(points, (source, sink))]
    best = min(orders, key=lambda order: estimated_size(order, points))
    if best != [*ends]:  # The estimate overlooks that arrows leave fewer states than links do.
        with suppress(InputError):
            return _in_order(diagram, arcs, source, sink, best, limits.NETWORK_STATES), best
    return _in_order(diagram, arcs, source, sink, [*ends], limits.NETWORK_STATES), [*ends]


def _in_order(
    diagram: Diagram, arcs: list[Arc], source: str, sink: str, order: list[str], most_states: int
) -> int:
    level = {name: k for k, name in enumerate(order)}
    by_level: dict[int, list[Pair]] = defaultdict(list)
    for start, stop, name in arcs:
        by_level[-1 if name is None else level[name]].append((start, stop))
    last_use = {point: k for k in sorted(by_level) for arc in by_level[k] for point in arc}

    def open_after(k: int) -> frozenset[str]:
        return frozenset(point for point, last in last_use.items() if last > k)

    nothing = _Joins(frozenset([source]), frozenset([sink]), frozenset())
    first = nothing.with_arcs(by_level[-1]).among(open_after(-1))
    states, layers, size = {first}, [], 0
    for k in range(len(level)):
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
    for k, layer in reversed([*enumerate(layers)]):
        nodes = ends | {
            state: diagram.node(k, nodes[failed], nodes[working])
            for state, (failed, working) in layer.items()
        }
    return nodes[first]
