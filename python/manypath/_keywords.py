"""Checks a function's arguments, and puts them in the types that the native half takes."""

import difflib
import functools
import inspect
import json
import math
import os
import sys
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any, ParamSpec, TypeVar

from . import _native
from ._errors import InputError, KeywordError
from ._tables import to_csv
from ._types import ScenarioText

TABLES = ("log", "candidates", "table")
Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def refuses_unknown(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Raises an `InputError` for a keyword that the function lacks, unless its value is None."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*values: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        for keyword in [each for each in keywords if each not in known]:
            value = keywords.pop(keyword)
            # A dict of settings may spell them as the flags do.
            if keyword.replace("-", "_") in known:
                keywords[keyword.replace("-", "_")] = value
            elif _is_given(keyword, value):
                raise KeywordError(_unknown(function.__name__, keyword, known))
        return function(*values, **keywords)

    return checked


def _unknown(function: str, keyword: str, known: list[str]) -> str:
    if keyword == "format":
        return "there is no format keyword: use .results or .to_pandas()"
    if keyword == "client":
        return "only run and select take a client"
    match difflib.get_close_matches(keyword, known, n=1):
        case [similar]:
            return f"{function} has no keyword {keyword!r}; a similar argument exists: {similar!r}"
        case _:
            return f"{function} has no keyword {keyword!r}; it takes {', '.join(known)}"


def native_form(arguments: Mapping[str, Any]) -> dict[str, Any]:
    native: dict[str, Any] = {}
    for keyword, value in _given(arguments).items():
        if keyword == "scenario":
            native.update(_scenario(value))
        elif keyword in TABLES and not _is_path(value):
            native[f"{keyword}_csv"] = to_csv(keyword, value)
        else:
            native[keyword] = CONVERTERS[keyword](keyword, value)
    if "log" not in native and "log_csv" not in native:
        for keyword in native.keys() & {"column", "events", "dates", "timezone"}:
            raise InputError(f"{keyword} says how to read a log, but no log was given")
    if native.get("follow") and "report" in native:
        raise InputError("a log that is followed never ends: leave out report, or follow")
    return native


def as_typed(function: str, arguments: Mapping[str, Any]) -> str:
    """The call as a report shows it. A table or a scenario in memory is shown by its keyword."""

    def shown(keyword: str, value: Any) -> str:
        if _is_path(value):
            return repr(os.fsdecode(value))
        return keyword if keyword in ("scenario", *TABLES) else repr(value)

    pieces = [
        shown(keyword, value) if keyword == "scenario" else f"{keyword}={shown(keyword, value)}"
        for keyword, value in _given(arguments).items()
    ]
    return f"manypath.{function}({', '.join(pieces)})"


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if _is_given(key, value)}


def _is_given(keyword: str, value: object) -> bool:
    is_empty = isinstance(value, Mapping | list | tuple) and not value and keyword not in TABLES
    return keyword == "scenario" or not (value is None or value is False or is_empty)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and not _is_scenario_text(value)


def _is_scenario_text(value: object) -> bool:
    """Editing what `init` returned gives a plain string, which its lines tell from a path."""
    return isinstance(value, ScenarioText) or isinstance(value, str) and "\n" in value.strip()


def _scenario(scenario: Any) -> dict[str, str]:
    if _is_path(scenario):
        return {"scenario": os.fsdecode(scenario)}
    if _is_scenario_text(scenario):
        return {"scenario_text": scenario}
    if isinstance(scenario, Mapping):
        return {"scenario_text": _native.scenario(json.dumps(_plain(scenario, "scenario")))}
    raise InputError(f"a scenario is a path or a dict, not {type(scenario).__name__}")


def _refuse(keyword: str, value: object, wanted: str) -> InputError:
    is_short = len(repr(value)) <= 60 and "\n" not in repr(value)
    shown = repr(value) if is_short else f"this {type(value).__name__}"
    return InputError(f"{keyword} cannot be {shown}: give {wanted}")


def _single(keyword: str, value: Any, wanted: str) -> Any:
    """A Python number or string, from NumPy's too, or from a list of one."""
    try:
        plain = _plain(value, keyword)
    except InputError:
        raise _refuse(keyword, value, wanted) from None
    return plain[0] if isinstance(plain, list) and len(plain) == 1 else plain


def _number(keyword: str, value: Any, wanted: str = "a number") -> float:
    plain = _single(keyword, value, wanted)
    try:
        if not isinstance(plain, bool):
            return float(plain)
    except (TypeError, ValueError, OverflowError):
        pass
    raise _refuse(keyword, value, wanted)


def _whole(keyword: str, value: Any, bits: int = 64) -> int:
    wanted = "a whole number that is not negative"
    number = _number(keyword, value, wanted)
    if not (number.is_integer() and number >= 0):
        raise _refuse(keyword, value, wanted)
    # A float does not hold every digit of a large seed.
    digits = str(_single(keyword, value, wanted)).strip().removeprefix("+").replace("_", "")
    whole = int(digits) if digits.isdecimal() else int(number)
    if whole >= 2**bits:
        raise _refuse(keyword, value, f"a number below {2**bits:,}")
    return whole


def _small(keyword: str, value: Any) -> int:
    return _whole(keyword, value, bits=32)


def _top(keyword: str, value: Any) -> int:
    wanted = 'a number from 1, or "all"'
    if isinstance(value, str) and value == "all":
        return sys.maxsize
    if not _number(keyword, value, wanted) >= 1:
        raise _refuse(keyword, value, wanted)
    return _whole(keyword, value)


def _seconds(keyword: str, value: Any) -> float:
    wanted = "a number of seconds, or a timedelta"
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    else:
        bare = value.removesuffix("s") if isinstance(value, str) else value
        seconds = _number(keyword, bare, wanted)
    if not seconds >= 0:
        raise _refuse(keyword, value, wanted)
    return seconds


def _period(keyword: str, value: Any) -> str:
    return f"{value.total_seconds()}s" if isinstance(value, timedelta) else _text(keyword, value)


def _text(keyword: str, value: Any) -> str:
    plain = os.fsdecode(value) if _is_path(value) else _single(keyword, value, "a string")
    if isinstance(plain, bool | list | dict):
        raise _refuse(keyword, value, "a string")
    return str(plain)


def _path(keyword: str, value: Any) -> str:
    if not _is_path(value) or not os.fspath(value):
        raise _refuse(keyword, value, "a path")
    return os.fsdecode(value)


def _switch(keyword: str, value: Any) -> bool:
    plain = _single(keyword, value, "True or False")
    if not isinstance(plain, bool):
        raise _refuse(keyword, value, "True or False")
    return plain


def _dates(keyword: str, value: Any) -> str:
    order = _text(keyword, value)
    if order not in ("dmy", "mdy"):
        raise _refuse(keyword, value, '"dmy" if the day comes first, or "mdy" if the month does')
    return order


def _list(keyword: str, value: Any) -> list[str]:
    """A string may hold several items, with commas between them."""
    plain = _plain(value, keyword)
    items = plain if isinstance(plain, list) else [plain]
    return [piece for item in items for piece in _text(keyword, item).split(",")]


def _pairs(keyword: str, value: Any) -> list[tuple[str, Any]]:
    """From a dict, or from items such as "b2=1"."""
    if isinstance(value, Mapping):
        return [(str(name), it) for name, it in value.items()]
    plain = _plain(value, keyword)
    if isinstance(plain, dict):
        return list(plain.items())
    pairs = [item.partition("=") for item in _list(keyword, plain)]
    if not all(sign for _, sign, _ in pairs):
        raise _refuse(keyword, value, "a dict")
    return [(name, text) for name, _, text in pairs]


def _set(keyword: str, value: Any) -> list[tuple[str, float]]:
    pairs = _pairs(keyword, value)
    return [(name.strip(), _number(f"{keyword}[{name!r}]", it)) for name, it in pairs]


def _column(keyword: str, value: Any) -> list[tuple[str, str]]:
    return [(name, _text(f"{keyword}[{name!r}]", it)) for name, it in _pairs(keyword, value)]


def _events(keyword: str, value: Any) -> list[tuple[str, str]]:
    return [
        (name, word) for name, words in _pairs(keyword, value) for word in _list(keyword, words)
    ]


CONVERTERS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(["parts", "warmup", "replications", "seed", "threads"], _whole),
    **dict.fromkeys(["batch", "keep", "first_batches", "every"], _small),
    **dict.fromkeys(["confidence", "tolerance", "keep_probability"], _number),
    **dict.fromkeys(["compact", "matrix", "must_fit", "follow"], _switch),
    **dict.fromkeys([*TABLES, "report", "pnml"], _path),
    **dict.fromkeys(["backend", "procedure", "method", "neighbours", "start"], _text),
    **dict.fromkeys(["device", "frontier", "timezone", "name"], _text),
    "column": _column,
    "dates": _dates,
    "events": _events,
    "metrics": _list,
    "period": _period,
    "set": _set,
    "time_limit": _seconds,
    "top": _top,
}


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
