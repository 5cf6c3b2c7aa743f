"""What a solve found. A results folder keeps it as `optima/ID.json`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rrap_hpc.columnar import Row
from rrap_hpc.version import SOLVER_REVISION


class Answer(NamedTuple):
    """The outcome of one solve. A field that an older release did not store has its default.

    Attributes:
        status: `optimal`, `best_found`, `infeasible` or `failed`.
        loss: The loss of the design, if there is a single one.
        bound: A loss that no design is below, if one was proven.
        design: The rows of the design's table, if there is a single one.
        own_limits: A note on any of the program's own limits that may have decided the answer.
        stopped_after: The time limit, if a longer solve could have improved the answer.
        solver_revision: The revision of the solver that made these claims.
        seconds: The time that the solve took.
        rows: The records that `solve` gives: one, or one for each point of a front.
    """

    status: str
    loss: float | None = None
    bound: float | None = None
    design: list[Row] | None = None
    own_limits: str = ""
    stopped_after: float | None = None
    solver_revision: int = 0
    seconds: float = math.nan
    rows: Sequence[Row] = ()

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Answer":
        return cls(**{name: record[name] for name in cls._fields if record.get(name) is not None})

    def as_record(self) -> dict[str, Any]:
        return self._asdict() | {"rows": [*self.rows]}

    @property
    def is_current(self) -> bool:
        return self.solver_revision == SOLVER_REVISION

    def settles(self, time_limit: float) -> bool:
        """Whether this answer makes another solve with `time_limit` pointless.

        It does if it is from the current solver, and was not cut short by a lower time limit.
        """
        return self.is_current and (self.stopped_after or math.inf) >= time_limit

    def supersedes(self, stored: "Answer") -> bool:
        """Whether this answer should replace `stored`, being from a longer search or another solver
        revision."""
        is_longer = (self.stopped_after or math.inf) > (stored.stopped_after or math.inf)
        return is_longer or self.solver_revision != stored.solver_revision
