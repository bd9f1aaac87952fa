"""A DataFrame or a list of dicts as the CSV that the library reads."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from ._errors import InputError


def to_csv(keyword: str, table: Any) -> bytes:
    if hasattr(table, "to_csv") and hasattr(table, "columns"):
        return _from_frame(table, has_moments=keyword != "table").encode()
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return _from_rows(table).encode()
    raise InputError(f"{keyword} must be a path, a pandas DataFrame or a list of dicts")


def _from_frame(frame: Any, has_moments: bool) -> str:
    import pandas

    # A timedelta must not lose its unit. In a log, it is written as a time on an arbitrary day.
    spans = frame.select_dtypes("timedelta")
    if len(spans.columns):
        frame = frame.copy()
        for title, column in spans.items():
            lengths = column.dt.total_seconds().map("{:.6f} s".format, na_action="ignore")
            frame[title] = column + pandas.Timestamp(2000, 1, 1) if has_moments else lengths
    has_index = any(title not in (None, *frame.columns) for title in frame.index.names)
    return str(frame.to_csv(index=has_index))


def _from_rows(rows: Sequence[Mapping[str, Any]]) -> str:
    """A row of a ranking's results stands for its candidate."""
    rows = [row["values"] if isinstance(row.get("values"), Mapping) else row for row in rows]
    text = io.StringIO(newline="")
    writer = csv.DictWriter(text, {title: None for row in rows for title in row})
    writer.writeheader()
    writer.writerows({key: it for key, it in row.items() if not _is_gap(it)} for row in rows)
    return text.getvalue()


def _is_gap(cell: object) -> bool:
    """Whether it is how NumPy or pandas writes a missing value."""
    return not isinstance(cell, str) and str(cell) in ("nan", "NaT", "<NA>")
