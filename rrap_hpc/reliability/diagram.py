"""Binary decision diagrams of monotone structures (Bryant 1986)."""

import numpy as np

from rrap_hpc import limits

FAILED, WORKING = 0, 1
ADVICE = "Describe the structure as nested blocks, or merge subsystems."


class Diagram:
    """A pool of decision nodes, which several binary decision diagrams may share.

    A node tests one subsystem, and is a triple: the subsystem's level, the next node if the
    subsystem has failed, and the next node if it works. Level 0 is tested first.
    """

    def __init__(self, levels: int) -> None:
        self._nodes = [(levels, FAILED, FAILED), (levels, WORKING, WORKING)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._results: dict[tuple[int, int, int], int] = {}

    def node(self, level: int, low: int = FAILED, high: int = WORKING) -> int:
        """Return the number of the node that tests the subsystem at `level`, and goes to the node
        `low` if that subsystem has failed and to `high` if it works."""
        if low == high:
            return low
        key = (level, low, high)
        if key not in self._unique:
            self._unique[key] = len(self._nodes)
            self._nodes.append(key)
        return self._unique[key]

    def both(self, a: int, b: int) -> int:
        return self._combine(FAILED, a, b)

    def either(self, a: int, b: int) -> int:
        return self._combine(WORKING, a, b)

    def _known(self, decisive: int, a: int, b: int) -> int | None:
        if decisive in (a, b):
            return decisive
        if a == b or min(a, b) <= WORKING:
            return max(a, b)
        return self._results.get((decisive, min(a, b), max(a, b)))

    def _combine(self, decisive: int, first: int, second: int) -> int:
        # An explicit stack, since a diagram can be deeper than Python's recursion limit.
        pending = [(first, second)]
        while (result := self._known(decisive, first, second)) is None:
            a, b = pending[-1]
            level = min(self._nodes[a][0], self._nodes[b][0])
            _, a_low, a_high = self._nodes[a] if self._nodes[a][0] == level else (0, a, a)
            _, b_low, b_high = self._nodes[b] if self._nodes[b][0] == level else (0, b, b)
            lows, highs = (a_low, b_low), (a_high, b_high)
            low = self._known(decisive, *lows)
            high = self._known(decisive, *highs)
            if low is None or high is None:
                pending.append(lows if low is None else highs)
                continue
            self._results[decisive, min(a, b), max(a, b)] = self.node(level, low, high)
            pending.pop()
            limits.check(
                len(self._results),
                limits.STRUCTURE_STEPS,
                "steps to compile the structure",
                ADVICE,
            )
        return result

    def at_least(self, needed: int, children: list[int]) -> int:
        """Return the root of a diagram that works when at least `needed` of the `children` work.
        The children are the roots of other diagrams. A series needs all of them, and a parallel
        block needs one."""
        enough = [WORKING] + [FAILED] * needed
        for seen, child in enumerate(reversed(children), 1):
            for k in range(min(needed, seen), max(0, needed - (len(children) - seen) - 1), -1):
                enough[k] = self.either(enough[k], self.both(child, enough[k - 1]))
        return enough[needed]

    def flatten(self, root: int) -> np.ndarray:
        """Return the diagram under `root` as an array, with a row for each node: its level, the
        next node on failure, and the next node on success.

        The deepest level comes first. Nodes 0 and 1 are FAILED and WORKING and have no rows, so row
        k is node k + 2.
        """
        found, pending = {FAILED: None, WORKING: None}, [root]
        while pending:
            if (node := pending.pop()) not in found:
                found[node] = None
                pending.extend(self._nodes[node][1:])
        limits.check(
            len(found) - 2, limits.STRUCTURE_NODES, "nodes in the compiled structure", ADVICE
        )
        inner = sorted([*found][2:], key=lambda node: -self._nodes[node][0])
        number = {node: k for k, node in enumerate([FAILED, WORKING, *inner])}
        rows = (self._nodes[node] for node in inner)
        return np.array(
            [(level, number[low], number[high]) for level, low, high in rows], np.uint32
        )
