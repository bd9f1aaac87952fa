"""manypath against a SimPy model of the rules of motion, visit for visit.

Small cases with known results check the model. Random plants then check manypath against it.
MANYPATH_CASES multiplies the number of plants.
"""

import os
import random
from collections import Counter, defaultdict
from math import inf

import pytest
from simpy_plant import NO_CLASS, as_toml, read_trace, sequence, simulate

CASES = float(os.environ.get("MANYPATH_CASES", "1"))


# The model alone


def plant(*stations, **top):
    """A scenario in hours, whose stations are a, b, c and so on."""
    named = [{"name": name, **keys} for name, keys in zip("abcdefgh", stations)]
    return {"time_unit": "h", **top, "station": named}


def exits(scenario, routes=None):
    return sorted(visit.leave for visit in simulate(scenario, routes) if visit.next == "exit")


def rate(times):
    """Parts for each unit of time, away from the first and last parts."""
    middle = times[len(times) // 10 : -len(times) // 10]
    return (len(middle) - 1) / float(middle[-1] - middle[0])


@pytest.mark.parametrize(("buffer", "times"), [(1, [13, 15, 25]), (2, [13, 15, 17])])
def test_a_riding_part_holds_its_place(buffer, times):
    conveyor = {"service": 2, "travel": 10, "buffer": buffer}
    assert exits(plant({"supply": 3, "service": 1}, conveyor)) == times


def test_a_long_ride_does_not_slow_arrivals():
    visits = simulate(plant({"arrival": 1, "supply": 600, "travel": 500, "service": 0}))
    assert [(visit.arrive, visit.leave) for visit in visits] == [
        (time, time + 500) for time in range(1, 601)
    ]


def test_a_batch_starts_full_and_leaves_one_by_one():
    scenario = plant(
        {"supply": 7, "service": 1},
        {"service": 10, "batch": 3, "buffer": 0},
        {"service": 1, "buffer": 0},
    )
    assert exits(scenario) == [14, 15, 16, 26, 27, 28]
    assert [visit.station for visit in simulate(scenario) if visit.leave is None] == ["b"]


def test_a_setup_comes_between_lots():
    station = {"supply": 5, "service": 2, "mix": ["x", "y"], "lot": 2, "setup": 5}
    assert exits(plant(station)) == [2, 4, 11, 13, 20]


def test_work_resumes_in_the_next_shift():
    assert exits(plant({"supply": 4, "service": 3}, shifts=["06:00-14:00"])) == [9, 12, 31, 34]


def test_calendar_outages_overlap():
    modes = [
        {"uptime": "sequence(2, 100)", "repair": 20, "clock": "calendar"},
        {"uptime": "sequence(3, 100)", "repair": 3, "clock": "calendar"},
    ]
    assert exits(plant({"supply": 1, "service": 5, "breakdown": modes})) == [25]


@pytest.mark.parametrize(("clock", "share"), [("working", 1 / 3), ("calendar", 1 / 4)])
def test_two_modes_that_are_each_up_half_the_time(clock, share):
    rng = random.Random(1)

    def times():
        return sequence(round(rng.expovariate(1), 3) for _ in range(12_000))

    modes = [{"uptime": times(), "repair": times(), "clock": clock} for _ in range(2)]
    scenario = plant({"supply": 400, "service": 10, "breakdown": modes})
    assert 10 * rate(exits(scenario)) == pytest.approx(share, rel=0.05)


def test_one_operator_serves_two_stations():
    def with_supply(parts):
        return plant(
            {"supply": parts, "service": 2, "needs": "operators"},
            {"service": 3, "buffer": 2, "needs": "operators"},
            crews={"operators": 1},
        )

    assert exits(with_supply(3)) == [7, 12, 15]
    assert rate(exits(with_supply(200))) == pytest.approx(0.2)


def test_a_part_takes_the_first_machine_with_room():
    def with_supply(parts):
        return plant(
            {"supply": parts, "service": 1, "next": ["b", "c"]},
            {"service": 2, "buffer": 0, "next": "exit"},
            {"service": 6, "buffer": 0, "next": "exit"},
        )

    assert exits(with_supply(5)) == [3, 5, 7, 8, 9]
    assert rate(exits(with_supply(400))) == pytest.approx(2 / 3, rel=0.01)


def test_scrap_does_not_exit():
    routes = {("a", NO_CLASS): (["scrap"] + ["exit"] * 9) * 10}
    times = exits(plant({"supply": 100, "service": 1, "scrap": "10%"}), routes)
    assert (len(times), times[-1]) == (90, 100)


# Random plants

SHOP_FLOOR = [
    *("travel", "batch", "setup", "mix list", "same-class", "crews", "shifts"),
    *("modes", "calendar", "next list", "scrap", "pallets"),
]

SHIFTS = [
    ["06:00-14:00"],
    ["22:00-06:00"],
    ["00:00-05:00", "06:00-12:00", "13:00-21:00"],
    ["06:00-14:00", "14:00-22:00"],
    ["Mon-Fri 06:00-10:00", "Mon-Fri 11:00-18:00", "Sat 22:00-06:00"],
    ["Mon-Thu 07:00-23:00", "Sun 20:00-04:00"],
    ["Tue-Sat 03:00-19:00"],
]
SHIFTS_TO_THE_MINUTE = [["Mon-Fri 06:00-10:00", "Mon-Fri 10:30-14:00"], ["00:07-11:53"]]


class RandomPlant:
    """Draws a scenario that cannot deadlock, and whose sequences cannot run out.

    It uses the basic keys and the given `features`. With `ties`, durations are a few whole hours.
    Without, they are minutes to two places.
    """

    def __init__(self, rng, features, ties):
        self.rng, self.features, self.ties = rng, features, ties
        self.is_line = self.chance(0.3)
        self.kinds = ["x", "y", "z"][: rng.randint(2, 3)] if self.chance(0.6) else [NO_CLASS]
        self.stations = {name: {"name": name} for name in "abcdef"[: rng.randint(2, 6)]}
        self.targets = {name: [] for name in self.stations}
        self.kinds_at = {name: [] for name in self.stations}
        self.reworked = set()
        self.scenario = {"time_unit": "h" if ties else "min", "resolution": 1 if ties else 0.01}

        self.connect()
        for name in self.entries:
            self.add_entry(self.stations[name])
        # Enough for every part, every initial part, and any likely amount of rework.
        parts = sum(keys.get("supply", 0) + 4 for keys in self.stations.values())
        self.length = parts * (4 if self.reworked else 1)
        for keys in self.stations.values():
            self.add_capacity(keys)
            self.add_routes(keys)
            self.add_breakdowns(keys)
            self.add_classes(keys)
            self.add_initial_parts(keys)
        self.add_shifts()
        self.add_crews()
        self.add_wip_limit()
        self.add_services()
        self.scenario["station"] = list(self.stations.values())

    def chance(self, probability):
        return self.rng.random() < probability

    def uses(self, feature, probability):
        return feature in self.features and self.chance(probability)

    def shuffled(self, values):
        return self.rng.sample(values, len(values))

    def duration(self, size):
        if self.ties:
            return self.rng.randint(1, 2 * size)
        return round(self.rng.expovariate(1 / (40 * size)) + 0.01, 2)

    def durations(self, size, count):
        return [self.duration(size) for _ in range(count)]

    def is_source(self, keys):
        return "supply" in keys and "arrival" not in keys

    def connect(self):
        """Parts flow forward, except for rework. The file may list the stations in any order."""
        names = list(self.stations)
        self.entries = names[: 1 if self.is_line else self.rng.randint(1, (len(names) + 1) // 2)]
        inner = names[len(self.entries) :]
        for index, name in enumerate(names):
            if name in inner:
                feeder = names[index - 1] if self.is_line else self.rng.choice(names[:index])
                self.targets[feeder].append(name)
        if self.is_line:
            return
        for index, name in enumerate(names):
            targets = self.targets[name]
            later = [to for to in inner if names.index(to) > index and to not in targets]
            if later and self.chance(0.3 if targets else 0.8):
                targets.append(self.rng.choice(later))
            targets[:] = targets or ["exit"]
            if self.chance(0.12):
                back = self.rng.choice([name, *(to for to in inner if names.index(to) < index)])
                targets.append(back)
                self.reworked.add((name, back))
        self.stations = {name: self.stations[name] for name in self.shuffled(names)}

    def add_entry(self, keys):
        keys["supply"] = self.rng.choice([12, 24])  # Whole batches of 2, 3 or 4.
        if self.chance(0.4):
            keys["arrival"] = sequence(self.durations(2, keys["supply"] + 1))
        kinds = [self.rng.choice(self.kinds)]
        if kinds != [NO_CLASS]:
            keys["mix"] = kinds[0]
            if self.uses("mix list", 0.8):
                kinds = keys["mix"] = self.shuffled(self.kinds + kinds * self.rng.randint(0, 1))
                if self.chance(0.5):
                    keys["lot"] = self.rng.randint(1, 3)
        for kind in kinds:
            self.follow(keys["name"], kind)

    def follow(self, name, kind):
        """Notes each station that a class reaches, and lets it change class here and there."""
        if name == "exit" or kind in self.kinds_at[name]:
            return
        self.kinds_at[name].append(kind)
        if kind != NO_CLASS and self.chance(0.15):
            becomes = self.rng.choice([other for other in self.kinds if other != kind])
            self.stations[name].setdefault("class", {})[kind] = {"becomes": becomes}
            kind = becomes
        for to in self.targets[name]:
            self.follow(to, kind)

    def add_capacity(self, keys):
        name, kinds = keys["name"], self.kinds_at[keys["name"]]
        if len(kinds) == 1 and (name, name) not in self.reworked and self.uses("batch", 0.4):
            keys["batch"] = self.rng.randint(2, 4)
        elif len(kinds) > 1 and self.uses("setup", 0.6):
            keys["setup"] = self.setup()
            if self.chance(0.5):
                keys["setup"] = {a: {b: self.setup() for b in kinds if b != a} for a in kinds}
        elif self.chance(0.35):
            keys["servers"] = self.rng.randint(2, 3)
        if self.is_source(keys):
            return
        if any(back == name != sender for sender, back in self.reworked):
            keys["buffer"] = "unlimited"  # So that the loop cannot fill.
        elif len(kinds) > 1 and self.chance(0.2):
            for kind in kinds:
                self.table(keys, kind)["buffer"] = self.rng.randint(0, 2)
            return
        else:
            keys["buffer"] = self.rng.choice([0, 0, 1, 1, 2, 3, 5, "unlimited"])
        if self.uses("travel", 0.4):
            keys["travel"] = self.duration(3)

    def setup(self):
        return self.duration(2) if self.chance(0.5) else sequence(self.durations(2, self.length))

    def table(self, keys, kind):
        return keys.setdefault("class", {}).setdefault(kind, {})

    def add_routes(self, keys):
        if self.uses("scrap", 0.3):
            keys["scrap"] = self.rng.choice([0.1, "15%"])
        if self.is_line:
            return
        keys["next"] = self.route(keys["name"])
        for kind in self.kinds_at[keys["name"]][1:]:
            if self.chance(0.2):
                self.table(keys, kind)["next"] = self.route(keys["name"])

    def route(self, name):
        targets = self.shuffled(self.targets[name])
        back = [to for to in targets if (name, to) in self.reworked]
        if len(targets) == 1:
            return targets[0]
        if not back and self.uses("next list", 0.7):
            return targets
        weights = {to: 1 if to in back else self.rng.randint(5, 9) for to in targets}
        return {to: weight / sum(weights.values()) for to, weight in weights.items()}

    def add_breakdowns(self, keys):
        def mode():
            # The last uptime outlasts the run.
            uptimes = [*self.durations(5, 30), 10**6 if self.ties else 200_000]
            clock = {"clock": "calendar"} if self.uses("calendar", 0.6) else {}
            return {"uptime": sequence(uptimes), "repair": sequence(self.durations(2, 31)), **clock}

        if self.uses("modes", 0.3):
            keys["breakdown"] = [mode() for _ in range(self.rng.randint(1, 3))]
        elif self.chance(0.3):
            keys["breakdown"] = mode()

    def add_classes(self, keys):
        kinds = self.kinds_at[keys["name"]]
        # The rules do not say whether a ride that ends as a server is freed counts as waiting.
        if len(kinds) == 1 or self.is_source(keys) or (self.ties and "travel" in keys):
            return
        schedules = ["fifo", "priority", "cyclic"]
        keys["schedule"] = (
            "same-class" if self.uses("same-class", 0.5) else self.rng.choice(schedules)
        )
        keys["class"] = {kind: self.table(keys, kind) for kind in self.shuffled(kinds)}

    def add_initial_parts(self, keys):
        if "supply" in keys or "buffer" not in keys or not self.chance(0.2):
            return
        buffer = 3 if keys["buffer"] == "unlimited" else keys["buffer"]
        count = self.rng.randint(1, min(4, buffer + keys.get("servers", keys.get("batch", 1))))
        kind = self.rng.choice(self.kinds_at[keys["name"]])
        keys["initial"] = count if kind == NO_CLASS else {kind: count}
        draws_a_route = "scrap" in keys or isinstance(keys.get("next"), dict)
        if kind == NO_CLASS and "batch" not in keys and not draws_a_route and self.chance(0.5):
            keys["remaining"] = self.durations(2, min(count, keys.get("servers", 1)))

    def add_shifts(self):
        patterns = SHIFTS if self.ties else SHIFTS + SHIFTS_TO_THE_MINUTE
        if self.uses("shifts", 0.6):
            self.scenario["shifts"] = self.rng.choice(patterns)
        for keys in self.stations.values():
            if self.uses("shifts", 0.35):
                keys["shifts"] = "always" if self.chance(0.3) else self.rng.choice(patterns)

    def add_crews(self):
        crews = ["operators", "fitters"][: self.rng.randint(1, 2)]
        for keys in self.stations.values():
            ruled_out = "remaining" in keys or ("batch" in keys and self.is_source(keys))
            if not ruled_out and self.uses("crews", 0.7):
                keys["needs"] = self.rng.choice(crews)
                self.scenario.setdefault("crews", {})[keys["needs"]] = self.rng.choice([1, 1, 2, 3])

    def add_wip_limit(self):
        if len(self.entries) == 1 and (self.uses("pallets", 0.8) or self.is_line):
            # Unfilled batches must not be able to hold all the pallets.
            least = 1 + sum(keys.get("batch", 1) - 1 for keys in self.stations.values())
            for keys in self.stations.values():
                initial = keys.get("initial", 0)
                least += sum(initial.values()) if isinstance(initial, dict) else initial
            if not self.is_line or self.chance(0.4):
                self.scenario["wip_limit"] = least + self.rng.randint(0, 5)

    def add_services(self):
        for keys in self.stations.values():
            keys["service"] = self.service(keys)
            for kind in self.kinds_at[keys["name"]][1:]:
                if self.chance(0.4):
                    self.table(keys, kind)["service"] = self.service(keys)

    def service(self, keys):
        size = self.rng.randint(1, 2) * keys.get("servers", keys.get("batch", 1))
        times = self.durations(size, self.length)
        # Some services take no time, where the rules still settle the order of events.
        if self.ties and not keys.keys() & {"travel", "needs", "breakdown"} and self.chance(0.25):
            times = [time - 1 for time in times]
        return sequence(times)


def routes_of(visits):
    """Where each station sent each class, in order of start."""
    routes = defaultdict(list)
    for visit in visits:
        if visit.start is not None:
            routes[visit.station, visit.kind].append(visit.next)
    return routes


def first_unmatched(visits, others):
    """The first visit to finish that the others lack, as text."""

    def when(visit):
        return visit.arrive if visit.next == "lost" else visit.finish

    unmatched = Counter(visits) - Counter(others)
    if not unmatched:
        return "nothing"
    first = min(unmatched, key=lambda visit: inf if when(visit) is None else when(visit))
    return ", ".join(f"{key} {value}" for key, value in first._asdict().items())


def compare(scenario, command, folder):
    text = as_toml(scenario)
    (folder / "plant.toml").write_text(text)
    done = command("trace", folder / "plant.toml")
    if not done.stdout:  # A plant with no output, which is rare, still has visits to compare.
        pytest.fail(f"{text}\n{done.stderr}", pytrace=False)
    traced = read_trace(done.stdout)
    modelled = simulate(scenario, routes_of(traced))
    if Counter(traced) != Counter(modelled):
        pytest.fail(
            f"{text}\nThe first visits that differ:\n"
            f"  manypath: {first_unmatched(traced, modelled)}\n"
            f"  SimPy:    {first_unmatched(modelled, traced)}",
            pytrace=False,
        )


def seeds(count):
    return range(max(1, round(count * CASES)))


@pytest.mark.parametrize("times", ["irregular", "tied"])
@pytest.mark.parametrize("seed", seeds(10))
def test_a_basic_plant_is_the_same(seed, times, command, tmp_path):
    rng = random.Random(f"basic {times} {seed}")
    compare(RandomPlant(rng, [], times == "tied").scenario, command, tmp_path)


@pytest.mark.parametrize("times", ["irregular", "tied"])
@pytest.mark.parametrize("seed", seeds(65))
def test_a_shop_floor_is_the_same(seed, times, command, tmp_path):
    rng = random.Random(f"shop floor {times} {seed}")
    features = rng.sample(SHOP_FLOOR, rng.choice([2, 4, 8, len(SHOP_FLOOR)]))
    compare(RandomPlant(rng, features, times == "tied").scenario, command, tmp_path)
