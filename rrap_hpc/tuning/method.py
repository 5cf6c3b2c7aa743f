"""The interface of a tuning method: what a file in `methods/` gives, and what it returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from rrap_hpc.tuning.options import StudyOptions

if TYPE_CHECKING:
    from rrap_hpc.render.drawing import Drawing
    from rrap_hpc.tuning.from_table import Experiments
    from rrap_hpc.tuning.trials import TrialRunner

# What tuning.json holds.
TuningRecord = dict[str, Any]


class Findings(NamedTuple):
    """What a method found.

    Attributes:
        best: The recommended value of each factor.
        details: Further fields of the record, as values that JSON can hold or numpy's.
        design: The name of the experimental design, if the method followed one.
    """

    best: dict[str, Any]
    details: Mapping[str, Any] = MappingProxyType({})
    design: str = ""


class TableAnalysis(NamedTuple):
    """How a method analyses a table of results that were made elsewhere (`tune data=`).

    Attributes:
        analyse: Returns the findings for the table.
        has_block_term: Whether a column of blocks is set apart. Otherwise it is a factor like any
            other.
        needs_numbers: Whether a column of text is passed over when the factors are looked for.
    """

    analyse: "Callable[[Experiments], Findings]"
    has_block_term: bool = False
    needs_numbers: bool = False


@dataclass(frozen=True)
class TuningMethod:
    """A tuning method. Only `search` is required.

    `conclusions` and `drawings` get nothing but the record, so that a report can show a study
    from its stored file.

    Attributes:
        search: Asks the runner for any number of rounds of runs, and returns the findings. Its
            second argument is the command's keys, as an instance of `options`.
        options: The keys that the method takes. A subclass of `StudyOptions` adds keys.
        conclusions: Returns the sentences that state the findings. By default, one gives the best
            setting.
        drawings: Returns the plots.
        tables: The title of each field of the record that is a table (a list of rows), in the order
            shown.
        table_analysis: Set if the method can also analyse a table.
        rank: Messages list the methods from the lowest rank up.
    """

    search: "Callable[[TrialRunner, Any], Findings]"
    options: type[StudyOptions] = StudyOptions
    conclusions: Callable[[TuningRecord], list[str]] | None = None
    drawings: "Callable[[TuningRecord], Iterable[Drawing]] | None" = None
    tables: Mapping[str, str] = field(default_factory=dict)
    table_analysis: TableAnalysis | None = None
    rank: int = 100
