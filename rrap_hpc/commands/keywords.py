"""The types of the commands' keywords."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from rrap_hpc.config.problem_object import Problem

FilePath: TypeAlias = str | os.PathLike[str]
# One of a command line's words, or a list of them.
Words: TypeAlias = FilePath | Sequence[FilePath]

_Problem: TypeAlias = FilePath | Problem | Mapping[str, Any]
_Algorithm: TypeAlias = FilePath | Callable[..., Any] | Mapping[str, Any]
Problems: TypeAlias = _Problem | Sequence[_Problem]
Algorithms: TypeAlias = _Algorithm | Sequence[_Algorithm]
Counts: TypeAlias = int | str | Sequence[int]


class _NotGiven:
    def __repr__(self) -> str:
        return "..."


# The default where None has a meaning of its own: null, which overrides an experiment's value.
NOT_GIVEN: Any = _NotGiven()


def stated(**keywords: Any) -> dict[str, Any]:
    """Return the keywords that the caller gave: all but those left at `NOT_GIVEN`."""
    return {key: value for key, value in keywords.items() if value is not NOT_GIVEN}
