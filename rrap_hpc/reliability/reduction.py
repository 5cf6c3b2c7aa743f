"""Shrink a network by joining its links that are in series or in parallel, and dropping spurs."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

Pair = tuple[str, str]  # An arc's start and stop.


# Each round can nest the bundles two levels deeper.
_MOST_ROUNDS = 50


class Bundle(NamedTuple):
    """Subsystems, or further bundles, that together act as one link."""

    is_series: bool
    members: tuple["Bundle | str", ...]


Link = Bundle | str


def subsystems_in(link: Link) -> Iterator[str]:
    if isinstance(link, str):
        yield link
    else:
        yield from (name for member in link.members for name in subsystems_in(member))


def _joined(is_series: bool, *links: Link) -> Bundle:
    members: list[Link] = []
    for link in links:
        is_alike = isinstance(link, Bundle) and link.is_series == is_series
        members += link.members if isinstance(link, Bundle) and is_alike else [link]
    return Bundle(is_series, tuple(members))


def _points(arcs: Collection[Pair]) -> set[str]:
    return {point for arc in arcs for point in arc}


def _parallels_joined(links: Mapping[Link, frozenset[Pair]]) -> dict[Link, frozenset[Pair]]:
    by_arcs: dict[frozenset[Pair], Link] = {}
    for link, arcs in links.items():
        by_arcs[arcs] = _joined(False, by_arcs[arcs], link) if arcs in by_arcs else link
    return {link: arcs for arcs, link in by_arcs.items()}


def _series_joined(
    links: Mapping[Link, frozenset[Pair]], kept: Collection[str]
) -> dict[Link, frozenset[Pair]]:
    """Take out the points that only one or two plain links touch."""
    left, touching = dict(links), defaultdict(list)
    for link, arcs in links.items():
        for point in sorted(_points(arcs)):
            touching[point].append(link)
    for point, near in touching.items():
        is_plain = all(link in left and len(_points(left[link])) == 2 for link in near)
        if point not in kept and len(near) <= 2 and is_plain:
            at_point = [arc for link in near for arc in left.pop(link)]
            through = {(a, d) for a, b in at_point for c, d in at_point if b == c == point}
            if onward := frozenset((start, stop) for start, stop in through if start != stop):
                left[_joined(True, *near)] = onward
    return left


def reduced(
    links: Mapping[Link, frozenset[Pair]], kept: Collection[str]
) -> dict[Link, frozenset[Pair]]:
    """Return a network with the same routes between the `kept` points, as the arcs of each link.

    A bundle stands in the place of its first subsystem.
    """
    position = {link: k for k, link in enumerate(links)}
    for _ in range(_MOST_ROUNDS):
        fewer = _series_joined(_parallels_joined(links), kept)
        if len(fewer) == len(links):
            break
        links = fewer
    in_order = sorted(links, key=lambda link: min(position[name] for name in subsystems_in(link)))
    return {link: links[link] for link in in_order}
