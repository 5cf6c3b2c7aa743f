"""Notice that a Ray cluster's head, or another of its nodes, has gone silent.

Ray takes a minute to give up on a silent node and five on its tasks, and a call to a silent head
blocks until Ray ends the whole process. Its settings for these belong to whoever started the
cluster. So each node gets a beacon: an idle process, which answers however busy the workers are.
"""

import time
from collections.abc import Callable
from typing import Any

NODE_LABEL = "ray.io/node-id"
SILENT_SECONDS = 30.0

# A longer gap between two checks means that the driver was suspended, and could hear nothing.
_LONGEST_GAP_SECONDS = 2.0


class ClusterLost(OSError):
    """The driver can no longer use its Ray cluster."""


def beacon_starter(ray: Any) -> Callable[[str], Any]:
    """Return a function that takes a node's id, and starts a beacon there: an idle actor that
    answers pings."""

    class RrapBeacon:  # A local class travels by value, and so needs no rrap-hpc on the node.
        """An idle actor that answers pings.

        The beacon on the driver's node also asks the head for the list of nodes, and keeps track of
        where each batch runs.
        """

        def __init__(self) -> None:
            self._locations: dict[int, str] = {}

        def ping(self) -> None:
            pass

        def nodes(self) -> list[dict[str, Any]]:
            import ray

            return ray.nodes()

        def note(self, batch: int, node: str) -> None:
            self._locations[batch] = node

        def locations(self, batches: list[int]) -> dict[int, str]:
            """Return the node of each listed batch that has started, and forget the rest."""
            self._locations = {
                key: self._locations[key] for key in batches if key in self._locations
            }
            return self._locations

    actor_class = ray.remote(num_cpus=0, max_restarts=-1)(RrapBeacon)
    return lambda node: actor_class.options(label_selector={NODE_LABEL: node}).remote()


class Heartbeat:
    """A repeated, non-blocking call to a node's beacon actor, which shows whether the node still
    answers.

    `question` names the beacon's method to call, and `answer` holds its latest reply.
    """

    def __init__(
        self, ray: Any, beacon: Any, question: str, seconds_between: float, seconds_to_start: float
    ) -> None:
        self._ray, self._beacon, self._question = ray, beacon, question
        self._seconds_between, self._seconds_to_start = seconds_between, seconds_to_start
        self.answer: Any = None
        self.has_answered = False
        self._silence, self._checked = 0.0, time.monotonic()
        self._ask()

    def _ask(self) -> None:
        self._pending = getattr(self._beacon, self._question).remote()
        self._asked = time.monotonic()

    def _listen(self) -> None:
        if not self._ray.wait([self._pending], timeout=0)[0]:
            return
        try:
            self.answer = self._ray.get(self._pending)
            self.has_answered, self._silence = True, 0.0
        except self._ray.exceptions.RayError:
            pass
        self._ask()

    def is_silent(self) -> bool:
        """Collect any reply, and return whether the beacon has gone too long without one."""
        now = time.monotonic()
        self._silence += min(now - self._checked, _LONGEST_GAP_SECONDS)
        self._checked = now
        if now - self._asked >= self._seconds_between:
            self._listen()
        return self._silence > (SILENT_SECONDS if self.has_answered else self._seconds_to_start)
