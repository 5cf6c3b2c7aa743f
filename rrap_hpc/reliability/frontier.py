"""Order a network's subsystems so that its decision diagram stays small.

As the subsystems are tested in order, the frontier is the set of points that touch both a tested
and an untested subsystem. The diagram's width grows exponentially with the frontier's size. The
order comes from a beam search over the points.
"""

import heapq
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rrap_hpc.reliability.reduction import Link

# About how many times wider the diagram gets with each further point on the frontier.
_GROWTH = 2.5
_BEAM = 24
_MOST_TRIED = 24

# The points at which each link's arcs start or stop.
Ends = Mapping[Link, Sequence[str]]


class _Path(NamedTuple):
    """A partial order of visiting a network's points, as the beam search builds it.

    `points` is the order so far. Three sets of points are held as bit masks: `taken` has the points
    visited, `frontier` those of them with a neighbour not yet visited, and `ahead` those
    neighbours. `cost` estimates the size of the decision diagram so far.
    """

    cost: float
    taken: int
    frontier: int
    ahead: int
    points: tuple[int, ...]

    def then(self, point: int, neighbours: Sequence[int]) -> "_Path":
        taken, frontier = self.taken | 1 << point, self.frontier | 1 << point
        for other in _members(frontier & (neighbours[point] | 1 << point)):
            if not neighbours[other] & ~taken:
                frontier ^= 1 << other
        cost = self.cost + _GROWTH ** frontier.bit_count()
        ahead = (self.ahead | neighbours[point]) & ~taken
        return _Path(cost, taken, frontier, ahead, (*self.points, point))

    def next_points(self, neighbours: Sequence[int]) -> Iterator[int]:
        """Yield the points that may be visited next: the unvisited neighbours of the visited
        points, starting with those of the latest. If there are none, yield every unvisited point.
        """
        left = self.ahead
        for point in reversed(self.points):
            if not left:
                break
            yield from _members(left & neighbours[point])
            left &= ~neighbours[point]
        if not self.ahead:
            yield from _members((1 << len(neighbours)) - 1 & ~self.taken)

    @property
    def rank(self) -> tuple[int, int, float]:
        return self.frontier.bit_count(), self.ahead.bit_count(), self.cost


def _members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def _farthest(start: int, neighbours: Sequence[int]) -> int:
    seen = layer = 1 << start
    while True:
        reached = 0
        for point in _members(layer):
            reached |= neighbours[point]
        if not reached & ~seen:
            return min(_members(layer), key=lambda point: neighbours[point].bit_count())
        layer, seen = reached & ~seen, seen | reached


def _searched(start: int, neighbours: Sequence[int]) -> _Path:
    beam = [_Path(0.0, 0, 0, 0, ()).then(start, neighbours)]
    for _ in neighbours[1:]:
        best: dict[int, _Path] = {}
        for path in beam:
            for point in itertools.islice(path.next_points(neighbours), _MOST_TRIED):
                longer = path.then(point, neighbours)
                if longer.taken not in best or longer.cost < best[longer.taken].cost:
                    best[longer.taken] = longer
        beam = heapq.nsmallest(_BEAM, best.values(), key=lambda path: path.rank)
    return min(beam)


def estimated_size(order: Sequence[Link], ends: Ends) -> float:
    """Estimate the size of the decision diagram that tests a network's links in this `order`. The
    figure serves only to compare orders. `ends` gives the points that each link touches."""
    left = Counter(point for name in order for point in ends[name])
    frontier, size = set[str](), 0.0
    for name in order:
        left.subtract(ends[name])
        frontier = {point for point in frontier.union(ends[name]) if left[point]}
        size += _GROWTH ** min(len(frontier), 500)
    return size


def narrow_orders(ends: Ends, terminals: Sequence[str]) -> Iterator[list[Link]]:
    """Yield orders of a network's links that should keep its decision diagram narrow.

    `ends` gives the points that each link touches. There is an order that starts from each of the
    `terminals`, the source and the sink, and from each of two points that lie far apart.
    """
    points = sorted({point for touched in ends.values() for point in touched})
    number = {point: k for k, point in enumerate(points)}
    neighbours = [0] * len(points)
    for touched in ends.values():
        mask = sum(1 << number[point] for point in touched)
        for point in touched:
            neighbours[number[point]] |= mask ^ 1 << number[point]
    starts = [number[point] for point in terminals if point in number] or [0]
    starts.append(_farthest(starts[0], neighbours))
    starts.append(_farthest(starts[-1], neighbours))
    for start in dict.fromkeys(starts):
        place = {points[point]: k for k, point in enumerate(_searched(start, neighbours).points)}
        places = {name: sorted(map(place.__getitem__, touched)) for name, touched in ends.items()}
        yield sorted(ends, key=lambda name: (places[name][-1], places[name][0]))
