"""The types of the functions' arguments."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    import pandas

# A float that is whole, such as 1e6, will do.
Count: TypeAlias = int | float
Events: TypeAlias = Mapping[str, str | Sequence[str]]
Path: TypeAlias = str | os.PathLike[str]
Scenario: TypeAlias = Path | Mapping[str, Any]
Table: TypeAlias = "Path | pandas.DataFrame | Sequence[Mapping[str, Any]]"
Values: TypeAlias = "Mapping[str, float] | pandas.Series[Any]"

Backend = Literal["auto", "gpu", "simd", "scalar"]
Dates = Literal["dmy", "mdy"]
Method = Literal["adaptive", "time-local", "basic"]
Metric = Literal["throughput", "cycle_time", "wip", "lead_time", "loss", "marked"]
Neighbours = Literal["all", "one-move"]
Procedure = Literal["guaranteed", "ordinal", "search"]
Start = Literal["empty", "common", "nearest", "a", "b"]


class ScenarioText(str):
    """The text of a scenario file. If it was found in a log, its `notes` say how well it fits."""

    __module__ = "manypath"
    notes: list[str]

    def __new__(cls, text: str, notes: Iterable[str] = ()) -> ScenarioText:  # noqa: PYI034
        self = super().__new__(cls, text)
        self.notes = list(notes)
        return self
