"""A system's structure as one flat program, and the probabilities that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrap_hpc.reliability.diagram import WORKING


@dataclass(frozen=True, eq=False)
class Structure:
    """`nodes` is the program that the kernels run; it tests subsystems in `order`. Those of a
    network that lie on no route are `off_route`."""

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
        """System unreliability from subsystem unreliabilities (first axis), or the reverse."""
        return self._node_values(subsystems, of_failure)[-1]

    def importance(self, fails: np.ndarray) -> np.ndarray:
        """Birnbaum's: the derivative of system unreliability by each subsystem's."""
        nodes, values = self.nodes.tolist(), self._node_values(fails, True)
        reached = [0.0] * (len(nodes) + 1) + [1.0]
        result = np.zeros_like(fails)
        for node, (subsystem, failed, working) in reversed([*enumerate(nodes, 2)]):
            result[subsystem] += reached[node] * (values[failed] - values[working])
            reached[failed] = reached[failed] + reached[node] * fails[subsystem]
            reached[working] = reached[working] + reached[node] * (1 - fails[subsystem])
        return np.maximum(result, 0)

    def levels(self) -> Iterator[tuple[int, dict[int, list[int]]]]:
        """Each subsystem in order, with the nodes that can be reached before it, and where each
        goes if it fails and if it works."""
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
