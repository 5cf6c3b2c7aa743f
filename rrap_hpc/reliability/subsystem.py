"""The description of a subsystem that a strategy is given: its parts, how many must work, and its
switch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rrap_hpc.reliability.law import Law
from rrap_hpc.reliability.switching import Switching

CAPACITY = "capacity"
TYPE_MIN = "type_min"


@dataclass(frozen=True, eq=False)
class Part:
    """One type of part. `part["column"]` is a number from its row of the parts table, in the
    problem's units."""

    values: dict[str, float]
    type: str
    law: Law
    subsystem: str = ""

    def __getitem__(self, column: str) -> float:
        return self.values[column]

    def unreliability(self, times: np.ndarray) -> np.ndarray:
        """Return the chance that the part has failed by each time; with repair, that it is down."""
        return self.law.curves(times)[0]

    def reliability(self, times: np.ndarray) -> np.ndarray:
        return self.law.curves(times)[1]

    @property
    def fewest(self) -> int:
        """The fewest parts that must be fitted, if this type is chosen."""
        return int(self.values.get(TYPE_MIN, 0)) if CAPACITY in self.values else 0

    @property
    def has_constant_rate(self) -> bool:
        return self.law.is_exponential or self.repair_rate > 0

    @property
    def failure_rate(self) -> float:
        """The part's constant failure rate. Raises ValueError if the rate is not constant."""
        if not self.has_constant_rate:
            raise ValueError(f"this part has no constant failure rate: {self.law.describe('')}.")
        return 1 / self.law.scale

    @property
    def repair_rate(self) -> float:
        """The part's repair rate, or 0 if it is not repaired."""
        return self.law.repair_rate

    def with_law(self, law: Law) -> "Part":
        return Part(self.values, self.type, law, self.subsystem)


@dataclass(frozen=True)
class Subsystem:
    """One way to fit a subsystem.

    Attributes:
        groups: Each type in use, with its count, in the table's order.
        required: The parts that must work.
        switch: What puts a spare to work.
        choices: The value of each of the strategy's further decisions.
        demand: What the capacities of its working parts must add up to; 0 if it has none.
    """

    groups: tuple[tuple[Part, int], ...]
    required: int
    switch: Switching
    choices: Mapping[str, Any]
    demand: float = 0.0

    @property
    def parts(self) -> tuple[Part, ...]:
        """An entry for each part that is fitted, so that a type repeats as often as it is used. The
        types are in the order of the parts table."""
        return tuple(part for part, count in self.groups for _ in range(count))

    @property
    def size(self) -> int:
        return sum(count for _, count in self.groups)

    def with_share(self, share: float) -> "Subsystem":
        """Return the subsystem with each part's hazard multiplied by `share`."""
        groups = [(part.with_law(part.law.with_share(share)), n) for part, n in self.groups]
        return replace(self, groups=tuple(groups))

    def as_alternatives(self) -> "Alternatives":
        types, counts = zip(*self.groups, strict=True)
        return Alternatives(
            types, np.array([counts]), self.required, self.switch, self.choices, self.demand
        )


@dataclass(frozen=True)
class Alternatives:
    """Many ways to fit a subsystem, which differ only in their numbers of parts.

    `counts` has a row for each alternative and a column for each of the `types`. The other fields
    are as in `Subsystem`.
    """

    types: Sequence[Part]
    counts: np.ndarray
    required: int
    switch: Switching
    choices: Mapping[str, Any]
    demand: float = 0.0

    def __iter__(self) -> Iterator[Subsystem]:
        for counts in self.counts.tolist():
            groups = tuple(pair for pair in zip(self.types, counts, strict=True) if pair[1])
            yield Subsystem(groups, self.required, self.switch, self.choices, self.demand)

    def with_share(self, share: float) -> "Alternatives":
        """Return the alternatives with each part's hazard multiplied by `share`."""
        types = [part.with_law(part.law.with_share(share)) for part in self.types]
        return replace(self, types=types)
