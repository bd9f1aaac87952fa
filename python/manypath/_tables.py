"""Turns a function's arguments into the command's words, with files for those that need one."""

import csv
import json
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from . import _native
from ._errors import InputError

TABLES = ("log", "candidates")


class Words:
    """The files last until `remove_files`, or as long as this does."""

    def __init__(self, command: str, scenario: object, flags: Mapping[str, Any]) -> None:
        if "format" in flags:
            raise InputError("there is no format keyword: use .results or .to_pandas()")
        if "client" in flags:
            raise InputError("only run and select take a client")
        self._folder: str | None = None
        self.remove_files: Callable[[], object] = lambda: None
        given = {name: it for name, it in flags.items() if _is_given(name, it)}
        form = "csv" if command == "trace" else "json"
        words = [self._flag(name, value) for name, value in given.items()]
        self.list = [command, f"--format={form}", *words, "--", self._scenario(scenario)]
        shown = [
            _shown(scenario) if _is_path(scenario) else "scenario",
            *(
                f"{name}={name if name in TABLES and not _is_path(value) else _shown(value)}"
                for name, value in given.items()
            ),
        ]
        self.as_typed = f"manypath.{command}({', '.join(shown)})"

    def tidy(self, text: str) -> str:
        """The text without the files' folder, which means nothing to the user."""
        return text.replace(self._folder + os.sep, "") if self._folder else text

    def _file(self, name: str) -> Path:
        if self._folder is None:
            self._folder = tempfile.mkdtemp(prefix="manypath-")
            self.remove_files = weakref.finalize(
                self, shutil.rmtree, self._folder, ignore_errors=True
            )
        return Path(self._folder, name)

    def _scenario(self, scenario: Any) -> str:
        if _is_path(scenario):
            return os.fsdecode(scenario)
        if not isinstance(scenario, Mapping):
            raise InputError(f"a scenario is a path or a dict, not {type(scenario).__name__}")
        path = self._file("scenario")
        path.write_text(
            _native.scenario(json.dumps(_plain(scenario, "scenario"))), encoding="utf-8"
        )
        return str(path)

    def _flag(self, name: str, value: Any) -> str:
        flag = "--" + name.replace("_", "-")
        if _is_path(value):
            return f"{flag}={os.fsdecode(value)}"
        if name in TABLES:
            return f"{flag}={self._table(name, value)}"
        if isinstance(value, timedelta):
            return f"{flag}={value.total_seconds()}s"
        match _plain(value, name):
            case True:
                return flag
            case dict(pairs):
                return f"{flag}={','.join(f'{key}={each}' for key, each in pairs.items())}"
            case list(items):
                return f"{flag}={','.join(map(str, items))}"
            case other:
                return f"{flag}={other}"

    def _table(self, name: str, table: Any) -> Path:
        path = self._file(name)
        if hasattr(table, "to_csv") and hasattr(table, "columns"):
            _write_frame(table, path)
        elif isinstance(table, list) and all(isinstance(row, Mapping) for row in table):
            _write_rows(table, path)
        else:
            raise InputError(f"{name} must be a path, a pandas DataFrame or a list of dicts")
        return path


def _write_frame(frame: Any, path: Path) -> None:
    import pandas

    # As times of some day, spans since a start keep their unit.
    spans = frame.select_dtypes("timedelta")
    if len(spans.columns):
        frame = frame.copy()
        frame[spans.columns] = spans + pandas.Timestamp(2000, 1, 1)
    has_index = any(title not in (None, *frame.columns) for title in frame.index.names)
    frame.to_csv(path, index=has_index)


def _write_rows(rows: list[Mapping[str, Any]], path: Path) -> None:
    """A result stands for its candidate."""
    rows = [row["values"] if isinstance(row.get("values"), Mapping) else row for row in rows]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, {title: None for row in rows for title in row})
        writer.writeheader()
        writer.writerows({key: it for key, it in row.items() if not _is_gap(it)} for row in rows)


def _is_gap(cell: object) -> bool:
    """Whether it is how NumPy or pandas writes a missing value."""
    return not isinstance(cell, str) and str(cell) in ("nan", "NaT", "<NA>")


def _is_given(name: str, value: object) -> bool:
    is_empty = isinstance(value, Mapping | list | tuple) and not value and name not in TABLES
    return not (value is None or value is False or is_empty)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _shown(value: Any) -> str:
    return repr(os.fsdecode(value) if _is_path(value) else value)


def _plain(value: Any, key: str) -> Any:
    """The same in the types of JSON. A key whose value is None is left out."""
    # A Series with names for its index is a dict, and any other a list.
    is_named = getattr(getattr(value, "index", None), "inferred_type", None) == "string"
    if isinstance(value, Mapping) or is_named:
        return {str(name): _plain(it, name) for name, it in value.items() if it is not None}
    if hasattr(value, "dtype") and value.dtype.kind not in "mM":
        return _plain(value.tolist(), key)
    if isinstance(value, list | tuple | range):
        return [_plain(each, key) for each in value]
    if isinstance(value, str | int) or isinstance(value, float) and math.isfinite(value):
        return value
    raise InputError(f"{key} cannot be {value!r}: use a finite number, a string, a list or a dict")
