"""A system's structure as a decision diagram in one array, and the system's probabilities that
follow from its subsystems'."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrap_hpc.reliability.diagram import WORKING


@dataclass(frozen=True, eq=False)
class Structure:
    """A system's structure, as a decision diagram in one flat array.

    Attributes:
        nodes: A row for each node: the subsystem that it tests, the next node if that has
            failed, and the next node if it works. Nodes 0 and 1 stand for a failed and a
            working system, so row k is node k + 2. The last row is the root.
        order: The subsystems, in the order in which the diagram tests them.
        off_route: The subsystems of a network that lie on no route from its source to its sink.
    """

    nodes: np.ndarray
    order: tuple[int, ...]
    off_route: tuple[int, ...] = ()

    @property
    def is_series(self) -> bool:
        return len(self.nodes) == len(self.order) and not self.nodes[:, 1].any()

    def is_in_series(self, subsystem: int) -> bool:
        """Whether the system fails whenever that subsystem does."""
        return bool(self.probability(np.arange(len(self.order)) == subsystem, True) == 1)

    def _node_values(self, subsystems: Any, of_failure: bool) -> list[Any]:
        values: list[Any] = [float(of_failure), float(not of_failure)]
        for subsystem, failed, working in self.nodes.tolist():
            high, low = (failed, working) if of_failure else (working, failed)
            values.append(values[low] + subsystems[subsystem] * (values[high] - values[low]))
        return values

    def probability(self, subsystems: Any, of_failure: bool) -> np.ndarray:
        """Return the system's unreliability, given each subsystem's along the first axis of
        `subsystems`. If `of_failure` is false, the input and the result are reliabilities instead.
        """
        return self._node_values(subsystems, of_failure)[-1]

    def importance(self, fails: np.ndarray) -> np.ndarray:
        """Return each subsystem's Birnbaum importance: the derivative of the system's unreliability
        with respect to the subsystem's. `fails` has the subsystems' unreliabilities along its first
        axis."""
        nodes, values = self.nodes.tolist(), self._node_values(fails, True)
        reached = [0.0] * (len(nodes) + 1) + [1.0]
        result = np.zeros_like(fails)
        for node, (subsystem, failed, working) in reversed([*enumerate(nodes, 2)]):
            result[subsystem] += reached[node] * (values[failed] - values[working])
            reached[failed] = reached[failed] + reached[node] * fails[subsystem]
            reached[working] = reached[working] + reached[node] * (1 - fails[subsystem])
        return np.maximum(result, 0)

    def levels(self) -> Iterator[tuple[int, dict[int, list[int]]]]:
        """Yield each subsystem in the order of testing, with the decision diagram's branches at
        that level.

        The branches map each node that can be reached by then to a pair: the next node if the
        subsystem fails, and the next if it works. A node that does not test the subsystem leads to
        itself.
        """
        nodes, states = self.nodes.tolist(), [len(self.nodes) + 1]
        for subsystem in self.order:
            branches = {
                state: nodes[state - 2][1:]
                if state > WORKING and nodes[state - 2][0] == subsystem
                else [state, state]
                for state in states
            }
            yield subsystem, branches
            states = sorted({state for pair in branches.values() for state in pair})
