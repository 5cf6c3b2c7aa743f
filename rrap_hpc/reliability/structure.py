"""A system's structure as one flat program, and the probabilities that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrap_hpc.reliability.diagram import WORKING


@dataclass(frozen=True, eq=False)
class Structure:
    """A system's structure, as a decision diagram in one flat array.

    Attributes:
        nodes: The program that the kernels run, with rows (subsystem, if failed, if working).
        order: The subsystems, in the order in which the program tests them.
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
        """Return the system's unreliability from its subsystems' unreliabilities, which lie along
        the first axis. If `of_failure` is false, both are reliabilities."""
        return self._node_values(subsystems, of_failure)[-1]

    def importance(self, fails: np.ndarray) -> np.ndarray:
        """Return each subsystem's Birnbaum importance: the derivative of the system's unreliability
        by the subsystem's."""
        nodes, values = self.nodes.tolist(), self._node_values(fails, True)
        reached = [0.0] * (len(nodes) + 1) + [1.0]
        result = np.zeros_like(fails)
        for node, (subsystem, failed, working) in reversed([*enumerate(nodes, 2)]):
            result[subsystem] += reached[node] * (values[failed] - values[working])
            reached[failed] = reached[failed] + reached[node] * fails[subsystem]
            reached[working] = reached[working] + reached[node] * (1 - fails[subsystem])
        return np.maximum(result, 0)

    def levels(self) -> Iterator[tuple[int, dict[int, list[int]]]]:
        """Yield each subsystem in order, with a map of the nodes that can be reached just before it
        is tested. The map gives the next node if the subsystem fails, and if it works."""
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
