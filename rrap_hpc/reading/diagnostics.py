"""The log of what was left unused or assumed in reading a user's input, so that nothing is dropped
in silence."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from rrap_hpc.errors import InputError
from rrap_hpc.messages import say, warn_of_input

_MOST_NAMED = 60


@dataclass
class Diagnostics:
    """The log of what was left unused or assumed while one input was read.

    Attributes:
        source: What messages call the input.
        unused: The columns, rows and keys that were not read, and cannot bear on the answer.
        warnings: A sentence on each thing that could bear on the answer.
        dropped_rows: The number and the description of each row that was dropped.
    """

    source: str = ""
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped_rows: list[tuple[int, str]] = field(default_factory=list)

    def lines(self) -> list[tuple[bool, str]]:
        """Return the log as pairs of (is a warning, line to show), without repeats."""
        names = [*dict.fromkeys(self.unused)]
        warnings = [*dict.fromkeys(filter(None, self.warnings))]
        listed = "; ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            listed += f"; and {len(names) - _MOST_NAMED:,} more"
        if len(warnings) > _MOST_NAMED:
            warnings[_MOST_NAMED:] = [f"there are {len(warnings) - _MOST_NAMED:,} more warnings"]
        lines = [(False, f"{self.source}: not used: {listed}.")] if names else []
        return lines + [(True, f"{self.source}: {text}.") for text in warnings]

    @property
    def warning_lines(self) -> list[str]:
        return [line for is_warning, line in self.lines() if is_warning]

    def show(self, already: set[str] | None = None) -> None:
        """Show the log to the user, skipping the lines in `already`, and add the lines shown to
        that set."""
        already = set() if already is None else already
        for is_warning, line in self.lines():
            if line not in already:
                (warn_of_input if is_warning else say)(line)
                already.add(line)

    def copy(self) -> "Diagnostics":
        return Diagnostics(self.source, [*self.unused], [*self.warnings], [*self.dropped_rows])


def refuse_if_strict(warnings: Sequence[str], is_strict: bool) -> None:
    """Raise an InputError that lists the warnings, if there are any and `strict` is set."""
    if is_strict and warnings:
        lead = "with strict=true, nothing may be left open:"
        raise InputError("\n  ".join([lead, *dict.fromkeys(warnings)]))
