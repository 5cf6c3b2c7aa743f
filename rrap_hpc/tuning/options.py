"""The keys of `tune` that are neither a problem's, an algorithm's nor a factor's."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rrap_hpc.config.options import RunOptions
from rrap_hpc.reading.schema import Schema, as_list


class StudyOptions(RunOptions):
    """The keys of a study that makes its own runs. They are stored with each of its commands."""

    method: str
    design: Literal["face_centred", "inscribed", "circumscribed", "box_behnken"] | None = None
    centre_points: Annotated[int, Field(ge=1, le=100)] = 4
    response: Literal["gap", "log_gap", "log_unreliability", "value"] = "gap"
    by: Literal["snr", "mean"] = "snr"
    confirm_seeds: Annotated[int, Field(ge=5, le=100_000)] = 30


class TableOptions(Schema):
    """The keys of `tune data=`."""

    method: str
    response: Any
    goal: Literal["maximise", "minimise", "maximize", "minimize", "max", "min"] = "maximise"
    factors: list[str] | None = None
    ignore: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    block: str | None = None
    by: Literal["snr", "mean"] = "snr"
    out: str | None = None

    @property
    def maximise(self) -> bool:
        return self.goal in ("maximise", "maximize", "max")
