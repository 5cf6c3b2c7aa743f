"""What a reader left unused or had to assume. Nothing that a user wrote is dropped in silence."""

from dataclasses import dataclass, field

from rrap_hpc.messages import say, warn

_MOST_NAMED = 60


@dataclass
class Diagnostics:
    """`unused` names columns, rows and keys, and `warnings` are sentences about likely slips."""

    source: str = ""
    unused: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def lines(self) -> list[tuple[bool, str]]:
        """Each line, and whether it is a warning."""
        names = [*dict.fromkeys(self.unused)]
        listed = "; ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            listed += f"; and {len(names) - _MOST_NAMED:,} more"
        lines = [(False, f"{self.source}: not used: {listed}.")] if names else []
        return lines + [(True, f"{self.source}: {text}.") for text in dict.fromkeys(self.warnings)]

    def show(self, already: set[str] | None = None) -> None:
        """On standard error. Lines in `already` are skipped, and the others are added to it."""
        already = set() if already is None else already
        for is_warning, line in self.lines():
            if line not in already:
                (warn if is_warning else say)(line)
                already.add(line)

    def copy(self) -> "Diagnostics":
        return Diagnostics(self.source, [*self.unused], [*self.warnings])
