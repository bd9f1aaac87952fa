"""A plant in SimPy, written from the rules of motion and not from manypath's code.

`simulate` takes a scenario as a dict and gives the visits that `manypath trace` should print.
Every duration is a number or a `sequence(...)`, and every source and arrival has a `supply`.
Times are decimals, so ties are exact. Cards, assembly and blocking before service are left out.
"""

import csv
import itertools
import json
from collections import defaultdict, deque
from dataclasses import dataclass, field
from decimal import Decimal
from math import inf
from typing import NamedTuple

import simpy

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
DAY = 24 * 60
WEEK = 7 * DAY
NO_CLASS = ""
OUTSIDE = ("exit", "scrap")


class Visit(NamedTuple):
    """A row of a trace. What never happened is None."""

    station: str
    kind: str
    arrive: Decimal
    start: Decimal | None = None
    finish: Decimal | None = None
    leave: Decimal | None = None
    next: str | None = None


def simulate(scenario, routes=None):
    """Runs the plant until nothing more can happen, and gives its visits.

    Random routes and scrap cannot be listed in a scenario. `routes` gives them: for each
    (station, class), where its parts went, in order of start.
    """
    plant = Plant(scenario, routes or {})
    plant.env.run(plant.env.process(plant.run()))
    stayed = [part.visit(station) for station in plant.stations.values() for part in station.parts]
    return plant.visits + stayed


def durations(value):
    """The stream of a constant or a sequence."""
    text = str(value)
    if text.startswith("sequence("):
        return map(Decimal, text.removeprefix("sequence(").removesuffix(")").split(","))
    return itertools.repeat(Decimal(text))


def as_list(value):
    return value if isinstance(value, list) else [value]


def breaks(shifts):
    """The (from, to) minutes of the week that no shift covers."""
    spans = []
    for shift in shifts:
        days, _, hours = shift.rpartition(" ")
        days = [DAYS.index(day) for day in (days or "Mon-Sun").split("-")]
        begin, end = (60 * int(clock[:2]) + int(clock[3:]) for clock in hours.split("-"))
        if end <= begin:
            end += DAY
        for day in range(days[0], days[-1] + 1):
            spans.append((day * DAY + begin, day * DAY + end))
    # Sunday's night shift runs into Monday, in the first week too.
    spans += [(0, end - WEEK) for _, end in spans if end > WEEK]
    gaps, covered = [], 0
    for begin, end in [*sorted(spans), (WEEK, WEEK)]:
        if begin > covered:
            gaps.append((covered, begin))
        covered = max(covered, end)
    return gaps


class Last(simpy.Event):
    """Happens now, but after all else that is due now."""

    def __init__(self, env):
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, priority=simpy.events.NORMAL + 1)


class Wear:
    """One class's working clock, for one failure mode."""

    def __init__(self, mode):
        self.uptimes, self.repairs = durations(mode["uptime"]), durations(mode["repair"])
        self.left = next(self.uptimes)

    def repairs_during(self, service):
        """A failure that is due exactly at the end falls to the next service."""
        total = 0
        self.left -= service
        while self.left < 0:
            total += next(self.repairs)
            self.left += next(self.uptimes)
        return total


@dataclass(eq=False)
class Part:
    """A part during its stay at one station."""

    kind: str
    arrive: Decimal
    start: Decimal | None = None
    finish: Decimal | None = None
    is_new: bool = False

    def visit(self, station, leave=None, to=None):
        return Visit(station.name, self.kind, self.arrive, self.start, self.finish, leave, to)


@dataclass(eq=False)
class Job:
    """What holds a server: one part, or what is left of a batch."""

    station: "Station"
    parts: list[Part]
    choices: list[str] = field(default_factory=list)


class Station:
    def __init__(self, plant, keys, following, is_fed):
        self.plant, self.env = plant, plant.env
        self.keys = {"next": following, "shifts": plant.scenario.get("shifts", "always"), **keys}
        self.name = keys["name"]
        self.tables = keys.get("class", {})
        self.servers = keys.get("servers", 1)
        self.batch = keys.get("batch", 1)
        self.is_source = not (is_fed or "arrival" in keys or "initial" in keys)

        mix = as_list(keys.get("mix", NO_CLASS))
        lots = itertools.cycle(kind for kind in mix for _ in range(keys.get("lot", 1)))
        self.supply = deque(itertools.islice(lots, keys.get("supply", 0)))

        self.at_door = deque()  # The classes of the outside arrivals of this instant.
        self.parts = []  # All that hold a place: riding, waiting or on a server.
        self.waiting = []
        self.jobs = []  # In order of start.
        self.last_kind = None
        self.last_chosen = None  # A part that keeps its server does not move the cycle on.
        self.streams = {}

        modes = as_list(keys.get("breakdown", []))
        working = [mode for mode in modes if mode.get("clock", "working") == "working"]
        self.wear = defaultdict(lambda: [Wear(mode) for mode in working])
        self.pauses = 0
        self.pauses_changed = self.env.event()
        for mode in modes:
            if mode.get("clock") == "calendar":
                self.env.process(self.outages(mode))
        if self.keys["shifts"] != "always":
            self.env.process(self.off_shift(breaks(self.keys["shifts"])))
        if "arrival" in keys:
            plant.begin(self.arrivals())

    def key(self, name, kind):
        """The class's own value, or else the station's."""
        return self.tables.get(kind, {}).get(name, self.keys.get(name))

    def draw(self, value, *stream):
        """The next duration of a stream. Each stream reads its sequence from the beginning."""
        if stream not in self.streams:
            self.streams[stream] = durations(value)
        return next(self.streams[stream])

    # Pauses

    def outages(self, mode):
        for uptime, repair in zip(durations(mode["uptime"]), durations(mode["repair"])):
            yield self.env.timeout(uptime)
            yield from self.pause(repair)
        raise ValueError(f"the outages of {self.name} ran out")

    def off_shift(self, gaps):
        minutes = {"min": 1, "h": 60}[self.plant.scenario["time_unit"]]
        for week in itertools.count() if gaps else []:
            for begin, end in gaps:
                yield self.env.timeout(Decimal(week * WEEK + begin) / minutes - self.env.now)
                yield from self.pause(Decimal(end - begin) / minutes)

    def pause(self, length):
        self.count_pause(+1)
        yield self.env.timeout(length)
        self.count_pause(-1)

    def count_pause(self, change):
        self.pauses += change
        self.pauses_changed.succeed()
        self.pauses_changed = self.env.event()

    def work(self, left):
        """Works for so long, standing still in every pause."""
        while left > 0:
            if self.pauses:
                yield self.pauses_changed
            else:
                began = self.env.now
                yield self.env.timeout(left) | self.pauses_changed
                left -= self.env.now - began

    # Coming

    def arrivals(self):
        while self.supply:
            yield self.env.timeout(self.draw(self.keys["arrival"], "arrival"))
            self.at_door.append(self.supply.popleft())
            self.plant.wake()

    def has_room(self, kind):
        buffer = self.key("buffer", kind)
        if buffer in (None, "unlimited"):
            return True
        if "buffer" in self.keys:
            return len(self.parts) < buffer + self.servers * self.batch
        return len(self.jobs) < self.servers or not self.own_buffer_is_full(kind)

    def own_buffer_is_full(self, kind):
        buffer = self.tables.get(kind, {}).get("buffer", "unlimited")
        return buffer != "unlimited" and sum(part.kind == kind for part in self.waiting) >= buffer

    def place(self, kind, is_new=False):
        self.parts.append(Part(kind, self.env.now, is_new=is_new))
        return self.parts[-1]

    def place_initial_parts(self):
        initial = self.keys.get("initial", {})
        for kind, count in (initial if isinstance(initial, dict) else {NO_CLASS: initial}).items():
            self.waiting += [self.place(kind) for _ in range(count)]
        for remaining in self.keys.get("remaining", []):
            part = self.waiting.pop(0)
            self.last_kind = part.kind
            self.jobs.append(Job(self, [part]))
            self.start(self.jobs[-1], Decimal(str(remaining)))

    def receive(self, kind):
        part = self.place(kind)
        if self.keys.get("travel"):
            self.plant.begin(self.ride(part))
        else:
            self.waiting.append(part)

    def ride(self, part):
        yield self.env.timeout(self.draw(self.keys["travel"], "travel"))
        self.waiting.append(part)

    # Serving

    def fill_servers(self):
        while len(self.jobs) < self.servers and (parts := self.take_parts()):
            self.give_server(parts)

    def take_parts(self):
        """The parts for a free server, if there are enough."""
        if self.is_source:
            if min(len(self.supply), self.plant.free_pallets()) < self.batch:
                return []
            return [self.place(self.supply.popleft(), is_new=True) for _ in range(self.batch)]
        if len(self.waiting) < self.batch:
            return []
        kind = self.last_chosen = self.choose_class()
        parts = [part for part in self.waiting if part.kind == kind][: self.batch]
        self.waiting = [part for part in self.waiting if part not in parts]
        return parts

    def choose_class(self):
        schedule = self.keys.get("schedule", "fifo")
        if schedule == "fifo":
            return self.waiting[0].kind
        kinds = {part.kind for part in self.waiting}
        if schedule == "same-class" and self.last_kind in kinds:
            return self.last_kind
        order = list(self.tables)
        if schedule != "priority" and self.last_chosen is not None:
            first = order.index(self.last_chosen) + 1
            order = order[first:] + order[:first]
        return min(kinds, key=order.index)

    def give_server(self, parts):
        """A station's services start in the order that they get servers, so the draws are here."""
        kind = parts[0].kind
        service = self.draw(self.key("service", kind), "service", kind)
        repairs = sum(wear.repairs_during(service) for wear in self.wear[kind])
        work = self.setup_for(kind) + service + repairs
        self.last_kind = kind
        self.jobs.append(Job(self, parts))
        if "needs" in self.keys:
            self.plant.requests.append((self.env.now, self.jobs[-1], work))
        else:
            self.start(self.jobs[-1], work)

    def setup_for(self, kind):
        setup = self.keys.get("setup", 0)
        if self.last_kind in (None, kind):
            return 0
        if isinstance(setup, dict):
            return self.draw(setup[self.last_kind][kind], "setup", self.last_kind, kind)
        return self.draw(setup, "setup", kind)

    def start(self, job, work):
        for part in job.parts:
            part.start = self.env.now
            if part.is_new:  # A source's part is in the plant from the start of its service.
                part.arrive = self.env.now
        job.choices = self.route(job.parts[0].kind)
        self.plant.begin(self.serve(job, work))

    def route(self, kind):
        """Where a service's parts may go, in order of preference."""
        following = self.key("next", kind)
        if "scrap" in self.keys or isinstance(following, dict):
            given = self.plant.routes[self.name, kind]
            drawn = next(given, None)
            for _ in range(self.batch - 1):
                next(given, None)
            if drawn == "scrap" and "scrap" in self.keys:
                return [drawn]
            if isinstance(following, dict):
                # If the given routes do not fit, carry on: the visits will show where they part.
                return [drawn if drawn in following else "exit"]
        return as_list(following)

    def serve(self, job, work):
        yield from self.work(work)
        for part in job.parts:
            part.finish = self.env.now
        if "needs" in self.keys:
            self.plant.free_crew[self.keys["needs"]] += 1

    # Leaving

    def send(self, job):
        """Moves a finished job's first part, if it can move."""
        part = job.parts[0]
        kind = self.key("becomes", part.kind) or part.kind
        for to in job.choices:
            if to in (*OUTSIDE, self.name) or self.plant.stations[to].has_room(kind):
                break
        else:
            return False
        self.plant.visits.append(part.visit(self, self.env.now, to))
        self.parts.remove(part)
        job.parts.remove(part)
        if not job.parts:
            self.jobs.remove(job)
        if to == self.name and (self.is_source or self.own_buffer_is_full(kind)):
            self.give_server([self.place(kind)])
        elif to not in OUTSIDE:
            self.plant.stations[to].receive(kind)
        return True


class Plant:
    def __init__(self, scenario, routes):
        self.env = simpy.Environment(Decimal(0))
        self.scenario = scenario
        self.routes = defaultdict(lambda: iter([]), {key: iter(to) for key, to in routes.items()})
        self.free_crew = dict(scenario.get("crews", {}))
        self.requests = []  # (time, job, work), in the order made.
        self.visits = []
        self.under_way = 0
        self.woken = self.env.event()

        listed = scenario["station"]
        in_line = [keys["name"] for keys in listed[1:]] + ["exit"]
        fed = set()
        for keys, following in zip(listed, in_line, strict=True):
            for table in [keys, *keys.get("class", {}).values()]:
                to = table.get("next", keys.get("next", following))
                fed |= ({to} if isinstance(to, str) else set(to)) - {keys["name"]}
        self.stations = {
            keys["name"]: Station(self, keys, following, keys["name"] in fed)
            for keys, following in zip(listed, in_line, strict=True)
        }

    def begin(self, activity):
        """Starts a service, a ride or an arrival stream. The run lasts while any is under way."""

        def watched():
            yield from activity
            self.under_way -= 1
            self.wake()

        self.under_way += 1
        self.env.process(watched())

    def wake(self):
        if not self.woken.triggered:
            self.woken.succeed()

    def free_pallets(self):
        inside = sum(len(station.parts) for station in self.stations.values())
        return self.scenario.get("wip_limit", inf) - inside

    def run(self):
        """Settles each instant a step at a time: moves, then arrivals, then requests for crew."""
        for station in self.stations.values():
            station.place_initial_parts()
        while True:
            yield Last(self.env)  # Services and rides end.
            for station in self.stations.values():
                station.fill_servers()
            yield Last(self.env)  # Services that take no time end too.
            if self.move_a_part() or self.admit_an_arrival() or self.meet_a_request():
                continue
            if not self.under_way:
                return
            self.woken = self.env.event()
            yield self.woken

    def move_a_part(self):
        jobs = [job for station in self.stations.values() for job in station.jobs]
        finished = [job for job in jobs if job.parts[0].finish is not None]
        # The sort is stable, so ties go by station and then by start.
        finished.sort(key=lambda job: job.parts[0].finish)
        return any(job.station.send(job) for job in finished)

    def admit_an_arrival(self):
        for station in self.stations.values():
            if station.at_door:
                kind = station.at_door.popleft()
                if station.has_room(kind) and self.free_pallets() > 0:
                    station.receive(kind)
                else:
                    self.visits.append(Visit(station.name, kind, self.env.now, next="lost"))
                return True
        return False

    def meet_a_request(self):
        listed = list(self.stations.values())
        self.requests.sort(key=lambda request: (request[0], listed.index(request[1].station)))
        for index, (_, job, work) in enumerate(self.requests):
            crew = job.station.keys["needs"]
            if self.free_crew[crew]:
                self.free_crew[crew] -= 1
                del self.requests[index]
                job.station.start(job, work)
                return True
        return False


# To and from the command


def sequence(values):
    return f"sequence({', '.join(map(str, values))})"


def as_toml(scenario):
    def inline(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(pairs(value)) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return json.dumps(value)

    def pairs(table):
        return [f"{key} = {inline(value)}" for key, value in table.items() if key != "station"]

    lines = pairs(scenario)
    for station in scenario["station"]:
        lines += ["", "[[station]]", *pairs(station)]
    return "\n".join(lines) + "\n"


def read_trace(text):
    """The visits that `manypath trace` printed."""
    return [
        Visit(
            row["station"],
            row["class"],
            *(Decimal(row[key]) if row[key] else None for key in Visit._fields[2:6]),
            row["next"] or None,
        )
        for row in csv.DictReader(text.splitlines())
    ]
