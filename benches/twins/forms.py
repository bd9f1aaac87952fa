"""One path of a plant, written in each of the forms in which factories keep their logs."""

import csv
import gzip
import io
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

MONDAY = datetime(2025, 5, 5)


@dataclass(frozen=True)
class Visit:
    station: str
    part: int
    product: str
    arrive: int
    start: int
    finish: int
    leave: int


def visits_in(trace: str, twins: str | None) -> list[Visit]:
    """The finished visits of a trace. The station `twins` is logged as its two machines."""
    visits, free = [], [0, 0]
    for row in csv.DictReader(io.StringIO(trace)):
        if not row["leave"]:
            continue
        times = (int(row[key]) for key in ["arrive", "start", "finish", "leave"])
        visit = Visit(row["station"], int(row["part"]), row["class"], *times)
        if visit.station == twins:
            machine = int(free[0] > visit.start)
            free[machine] = visit.leave
            visit = replace(visit, station=f"{twins} {'AB'[machine]}")
        visits.append(visit)
    return visits


def stamp(seconds: int, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return (MONDAY + timedelta(seconds=seconds)).strftime(form)


def table(header: str, rows: Iterable[Iterable[object]], mark: str = ",") -> bytes:
    lines = [header, *(mark.join(map(str, row)) for row in rows)]
    return "".join(line + "\n" for line in lines).encode()


def spans(visits: list[Visit]) -> bytes:
    rows = ((it.station, it.part, it.product, it.start, it.finish) for it in visits)
    return table("station,part,product,start,finish", rows)


def events(visits: list[Visit]) -> bytes:
    rows = [(it.start, it, "Beginn") for it in visits] + [(it.finish, it, "Ende") for it in visits]
    rows.sort(key=lambda row: row[0])
    form = "%d.%m.%Y %H:%M:%S"
    cells = ((stamp(time, form), it.station, it.part, it.product, word) for time, it, word in rows)
    return table("Zeitstempel;Anlage;Teil;Produkt;Ereignis", cells, ";")


def exit_scans(visits: list[Visit]) -> bytes:
    rows = ((it.station, it.part, it.product, stamp(it.start), stamp(it.leave)) for it in visits)
    return table("EQP_ID,SERIAL_NO,PRODUCT,TRACK_IN_DTTM,TRACK_OUT_DTTM", rows)


def durations(visits: list[Visit]) -> bytes:
    rows = (
        (it.station, it.part, it.product, stamp(it.start), it.finish - it.start) for it in visits
    )
    return table("Machine,Job,Product,Actual_Start,duration_s", rows)


def one_time(time: Callable[[Visit], int]) -> Callable[[list[Visit]], bytes]:
    def write(visits: list[Visit]) -> bytes:
        rows = (
            (it.station, it.part, it.product, stamp(time(it))) for it in sorted(visits, key=time)
        )
        return table("station,serial,product,timestamp", rows)

    return write


def wide(visits: list[Visit]) -> bytes:
    stations = sorted({it.station for it in visits}, key=lambda name: (len(name.split()[0]), name))
    parts: dict[int, dict[str, Visit]] = defaultdict(dict)
    for visit in visits:
        parts[visit.part][visit.station] = visit

    def row(part: int) -> list[object]:
        cells: list[object] = [part, next(iter(parts[part].values())).product]
        for visit in map(parts[part].get, stations):
            cells += [stamp(visit.start), stamp(visit.finish)] if visit else ["", ""]
        return cells

    titles = "".join(f",{name} start,{name} end" for name in stations)
    return table(f"serial,product{titles}", map(row, parts))


def machine_states(visits: list[Visit]) -> list[tuple[int, int, str, str]]:
    """Each span's start, end, machine and state. A batch is one span, and no part is named."""
    services: dict[tuple[str, int], tuple[int, int]] = {}
    for visit in visits:
        services[visit.station, visit.start] = (visit.finish, visit.leave)
    rows = []
    free: dict[str, int] = {}
    for (machine, start), (finish, leave) in services.items():
        idle = (free.get(machine, start), start, machine, "STARVED")
        rows += [idle, (start, finish, machine, "RUNNING"), (finish, leave, machine, "BLOCKED")]
        free[machine] = leave
    return sorted(row for row in rows if row[0] < row[1])


def state_spans(visits: list[Visit]) -> bytes:
    rows = (
        (name, state, stamp(start), stamp(end))
        for start, end, name, state in machine_states(visits)
    )
    return table("machine,status,start,end", rows)


def state_changes(visits: list[Visit]) -> bytes:
    rows = ((stamp(start), name, state) for start, _, name, state in machine_states(visits))
    return table("timestamp,asset,state", rows)


def xes(visits: list[Visit]) -> bytes:
    cases: dict[int, list[str]] = defaultdict(list)
    for visit in visits:
        for time, step in [(visit.start, "start"), (visit.finish, "complete")]:
            cases[visit.part].append(
                f'<event><string key="concept:name" value="{visit.station}"/>'
                f'<string key="lifecycle:transition" value="{step}"/>'
                f'<string key="product" value="{visit.product}"/>'
                f'<date key="time:timestamp" value="{stamp(time, "%Y-%m-%dT%H:%M:%S+02:00")}"/></event>\n'
            )
    traces = (
        f'<trace><string key="concept:name" value="{part}"/>\n{"".join(steps)}</trace>\n'
        for part, steps in cases.items()
    )
    return gzip.compress(f'<?xml version="1.0"?>\n<log>\n{"".join(traces)}</log>'.encode(), 1)


FORMS: dict[str, Callable[[list[Visit]], bytes]] = {
    "start and finish": spans,
    "events": events,
    "start and duration": durations,
    "row for each part": wide,
    "XES": xes,
    "exit scans": exit_scans,
    "finishes only": one_time(lambda visit: visit.finish),
    "exits only": one_time(lambda visit: visit.leave),
    "state spans": state_spans,
    "state changes": state_changes,
}
