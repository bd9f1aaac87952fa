"""What the functions give."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ._job import Job

if TYPE_CHECKING:
    import pandas

Row = dict[str, Any]


class Rows(list[Row]):
    """A list of dicts. Its `notes` are what the command says beside them on standard error."""

    __module__ = "manypath"

    def __init__(self, rows: Iterable[Row] = (), notes: Iterable[str] = ()) -> None:
        super().__init__(rows)
        self.notes = list(notes)

    def to_pandas(self) -> pandas.DataFrame:
        """With a column for each variable, and `interval_low` and `interval_high`."""
        import pandas

        return pandas.DataFrame([dict(_cells(row)) for row in self])


class Ranking:
    """What `run` or `select` found, with the fields of the command's JSON.

    It prints as the command does, and shows its report in a notebook.
    """

    __module__ = "manypath"

    results: Rows
    baseline: Row | None
    run: Row | None
    gain: Row | None
    warnings: list[str]
    backend: str
    device: str
    candidates: int
    steps: int
    seconds: float
    # With a log and a baseline.
    fit: Row | None = None
    # From `select`.
    procedure: str | None = None
    confidence: float | None = None
    tolerance: float | None = None
    stages: list[Row] | None = None

    def __init__(self, job: Job) -> None:
        vars(self).update(json.loads(job.text()))
        assert job.answer
        self.results = Rows(self.results, job.notes)
        self._answer = job.answer
        self._pages: dict[str, str] = {}

    def to_pandas(self) -> pandas.DataFrame:
        """The results, with the columns of the command's CSV."""
        return self.results.to_pandas()

    def report(self) -> str:
        """The HTML that `report=` writes."""
        if "report" not in self._pages:
            self._pages["report"] = self._answer.report()
        return self._pages["report"]

    def __repr__(self) -> str:
        if "text" not in self._pages:
            self._pages["text"] = self._answer.text(min(len(self.results), 30)).rstrip()
        return self._pages["text"]

    def _repr_html_(self) -> str:
        # A frame keeps the report's style from the notebook's.
        style = "width: 100%; height: 40rem; border: 0"
        return f'<iframe sandbox srcdoc="{html.escape(self.report())}" style="{style}"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the text and the report, in place of what they are made from."""
        self._pages = {"text": repr(self), "report": self.report()}
        return {key: it for key, it in vars(self).items() if key != "_answer"}


def _cells(row: Row) -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if key == "values":
            # A variable may be named as a field is.
            yield from ((f"values.{name}" if name in row else name, value[name]) for name in value)
        elif key == "interval":
            yield from zip(("interval_low", "interval_high"), value or (None, None), strict=True)
        elif key != "intervals":
            yield key, value
