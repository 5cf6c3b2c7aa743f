"""The result of a task. Workers import this module, so it must not import Arrow."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

from rrap_hpc.errors import InputError
from rrap_hpc.plugins.file_versions import UnlistedFiles
from rrap_hpc.problems.answer import Answer


class Cause(Enum):
    """The reason why a task failed."""

    EXCEPTION = auto()
    BAD_INPUT = auto()
    CRASH = auto()  # Its process or its node was lost.
    TIMEOUT = auto()


class Failure(NamedTuple):
    """A task's failure. As text, it is what the column `error` stores: `name: message`."""

    cause: Cause
    name: str
    message: str

    @classmethod
    def of(cls, error: BaseException, place: str = "") -> "Failure":
        """Return the failure for an exception. `place` says where it arose."""
        cause = Cause.BAD_INPUT if isinstance(error, InputError) else Cause.EXCEPTION
        return cls(cause, type(error).__name__, f"{str(error)[:2000]}{place}")

    @classmethod
    def crash(cls, message: str) -> "Failure":
        return cls(Cause.CRASH, "Crash", message)

    @classmethod
    def timeout(cls, message: str) -> "Failure":
        return cls(Cause.TIMEOUT, "TimeoutError", message)

    def __str__(self) -> str:
        return f"{self.name}: {self.message}"


class Result(NamedTuple):
    """The outcome of one task. A field that `store/schema.py` names is stored in that column.

    `answer` is set by a solve, and `unlisted` has the files that a plug-in read and no id covers.
    """

    seed: int
    evaluations: int = 0
    seconds: float = 0.0
    failure: Failure | None = None
    feasible: bool = False
    value: float = math.nan
    loss: float = math.nan
    design: str | None = None
    usage: str | None = None
    trace_evaluations: tuple[int, ...] = ()
    trace_loss: tuple[float, ...] = ()
    simulated_value: float = math.nan
    standard_error: float = math.nan
    front: str | None = None
    restarts: int | None = None
    log: list[dict[str, Any]] | None = None
    answer: Answer | None = None
    unlisted: tuple[UnlistedFiles, ...] = ()
