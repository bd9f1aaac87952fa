"""The package's functions. Each hands its arguments to the library's function of the same name."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, overload

from ._errors import InputError
from ._job import Job
from ._keywords import refuses_unknown
from ._results import Ranking, Row, Rows
from ._types import (
    Backend,
    Count,
    Dates,
    Events,
    Method,
    Metric,
    Neighbours,
    Path,
    Procedure,
    Scenario,
    ScenarioText,
    Start,
    Table,
    Values,
)

if TYPE_CHECKING:
    from distributed import Client


@refuses_unknown
def run(
    scenario: Scenario,
    *,
    set: Values | None = None,
    candidates: Table | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    frontier: str | None = None,
    top: int | Literal["all"] | None = None,
    report: Path | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
    client: Client | None = None,
) -> Ranking:
    """Replays one shared input through every candidate, and ranks them.

    Args:
        scenario: A file's path, its text, or a dict with its keys.
        set: Pins variables, as in `{"b2": 1}`.
        candidates: Lists the candidates, with a column for each variable.
        log: A plant's log, from which to take every duration and route.
        column: Says which of the log's columns is which, as in `{"station": "Anlage"}`.
        events: Says what the log's words mean, as in `{"start": "Los", "down": ["E1", "E2"]}`.
        dates: Whether the log's 03/04/2025 has its day or its month first.
        timezone: The zone of the log's local times, as in "Europe/Berlin".
        parts: The parts to measure in each replication.
        warmup: The parts to count before measuring.
        replications: Independent runs of each candidate.
        seed: Decides the input.
        metrics: Metrics to report besides those that the scenario uses.
        frontier: Gives the best candidate for each value of an expression, such as "b2 + b3".
        top: How many results to return: by default 10, or a whole frontier.
        report: An HTML file to write.
        backend: Where the kernels run. The results are the same on all.
        device: The GPU adapter's number, or a part of its name.
        compact: Rounds durations to half precision.
        threads: CPU threads: by default one for each core.
        client: A Dask client, whose workers then do the replaying, with the same results.
    """
    return Ranking(Job("run", locals()))


@refuses_unknown
def select(
    scenario: Scenario,
    *,
    set: Values | None = None,
    candidates: Table | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    procedure: Procedure | None = None,
    confidence: float | None = None,
    tolerance: float | None = None,
    time_limit: float | timedelta | None = None,
    batch: int | None = None,
    keep: int | None = None,
    first_batches: int | None = None,
    every: int | None = None,
    keep_probability: float | None = None,
    frontier: str | None = None,
    top: int | Literal["all"] | None = None,
    report: Path | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
    client: Client | None = None,
) -> Ranking:
    """Finds the best candidate with a stated confidence, dropping the hopeless early.

    It takes the arguments of `run`, and these.

    Args:
        procedure: By default "guaranteed", or "search" if the candidates are too many to list.
        confidence: How likely the choice must be to lie within the tolerance of the best (0.95).
        tolerance: The least difference in the objective that matters: by default 0.1% of it.
        time_limit: The seconds after which to end with the best so far.
        batch: For the ordinal procedure, the parts in a batch (100).
        keep: It stops dropping once this few are left (5).
        first_batches: The batches before it drops any (9).
        every: The batches from one dropping to the next (5).
        keep_probability: The least probability that those kept hold the best (0.98).
    """
    return Ranking(Job("select", locals()))


@overload
def control(
    scenario: Scenario,
    *,
    set: Values | None = None,
    candidates: Table | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    period: int | str | timedelta | None = None,
    method: Method | None = None,
    neighbours: Neighbours | None = None,
    start: Start | None = None,
    must_fit: bool = False,
    follow: Literal[False] = False,
    report: Path | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
) -> Rows: ...
@overload
def control(
    scenario: Scenario,
    *,
    set: Values | None = None,
    candidates: Table | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    period: int | str | timedelta | None = None,
    method: Method | None = None,
    neighbours: Neighbours | None = None,
    start: Start | None = None,
    must_fit: bool = False,
    follow: Literal[True],
    report: Path | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
) -> Iterator[Row]: ...
@refuses_unknown
def control(
    scenario: Scenario,
    *,
    set: Values | None = None,
    candidates: Table | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    period: int | str | timedelta | None = None,
    method: Method | None = None,
    neighbours: Neighbours | None = None,
    start: Start | None = None,
    must_fit: bool = False,
    follow: bool = False,
    report: Path | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
) -> Rows | Iterator[Row]:
    """Re-allocates period by period, and gives a row for each period.

    The arguments that it shares with `run` mean the same.

    Args:
        period: A number of parts (500), or a span of time such as "8h".
        method: How the next period's candidate is chosen ("adaptive").
        neighbours: Which candidates to try: by default all, unless they are too many to list.
        start: The state from which each period is reconstructed ("empty").
        must_fit: Leaves out candidates that the plant's present parts would not fit in.
        follow: Keeps reading the log's file as it grows, and yields each row when it is known.
    """
    job = Job("control", locals())
    return job.rows() if follow else Rows(job.rows(), job.notes)


@refuses_unknown
def trace(
    scenario: Scenario,
    *,
    set: Values | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
) -> Rows:
    """One candidate's path, with a row for each visit. It can be given back as a `log`.

    The candidate is today's, changed by `set`. The arguments mean what they do in `run`.
    """
    job = Job("trace", locals())
    return Rows(job.rows(), job.notes)


@refuses_unknown
def explain(
    scenario: Scenario,
    *,
    set: Values | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    parts: Count | None = None,
    warmup: Count | None = None,
    replications: int | None = None,
    seed: int | None = None,
    metrics: Sequence[Metric] | None = None,
    matrix: bool = False,
    top: int | Literal["all"] | None = None,
    report: Path | None = None,
    backend: Backend | None = None,
    device: int | str | None = None,
    compact: bool = False,
    threads: int | None = None,
) -> dict[str, Any]:
    """Where one candidate's time goes, and what to speed up: the fields of the command's JSON.

    The candidate is today's, changed by `set`. With `matrix`, it adds an event graph's max-plus
    matrix. `top` limits the derivatives. The other arguments mean what they do in `run`.
    """
    return dict(json.loads(Job("explain", locals()).text()))


@refuses_unknown
def init(
    name: str | None = None,
    *,
    table: Table | None = None,
    log: Table | None = None,
    column: Mapping[str, str] | None = None,
    events: Events | None = None,
    dates: Dates | None = None,
    timezone: str | None = None,
    pnml: Path | None = None,
) -> ScenarioText:
    """A scenario's text, to print, to save, or to give to the other functions.

    Args:
        name: A bundled scenario, such as "cell".
        table: A sheet with a row for each station, in the order of the line.
        log: A plant's log, in which to find one. The next four are as in `run`.
        pnml: A file that holds a Petri net.
    """
    arguments = dict(locals())
    sources = [it for it in (name, table, log, pnml) if it is not None]
    if not isinstance(name, str | None) or len(sources) != 1:
        raise InputError('init takes a name such as "cell", or one of table=, log= and pnml=')
    job = Job("init", arguments)
    return ScenarioText(job.text(), job.notes)
