"""manypath against Ciw (Palmer, Knight, Harper and Hawa, 2019), service for service.

Both are given the same listed durations on random merging networks with several servers and
finite buffers, on such networks with shifts, and on unlike parallel machines. The last two also
check the SimPy model. `tests/run` sets MANYPATH to the program under test.
"""

import csv
import json
import os
import random
import subprocess
from math import inf

import ciw
import pytest
from simpy_plant import as_toml, read_trace, sequence, simulate

ARRIVALS = 150
TICK = 1e-6


def listed(rng, mean, count):
    """Durations in whole ticks. They are fine enough that no two events tie."""
    return [round(rng.expovariate(1 / mean) + 0.01, 6) for _ in range(count)]


def merging_network(rng):
    """A tree in which each station feeds a later one. Its leaves have outside arrivals."""
    size = rng.randint(3, 7)
    nexts = [rng.randint(max(index + 1, 2), size - 1) for index in range(size - 1)] + [None]
    stations = []
    for index, following in enumerate(nexts):
        servers = rng.randint(1, 3)
        stations.append(
            {
                "next": following,
                "servers": servers,
                "buffer": rng.randint(0, 2),
                "arrivals": None if index in nexts else listed(rng, 1, ARRIVALS),
                "services": listed(rng, rng.uniform(0.3, 1) * servers, ARRIVALS * size),
            }
        )
    return stations


def scenario(stations):
    tables = []
    for index, station in enumerate(stations):
        table = {
            "name": str(index),
            "next": "exit" if station["next"] is None else str(station["next"]),
            "servers": station["servers"],
            "buffer": "unlimited" if station["buffer"] == inf else station["buffer"],
            "service": sequence(station["services"]),
        }
        if station["arrivals"]:
            table |= {"arrival": sequence(station["arrivals"]), "supply": ARRIVALS}
        tables.append(table)
    return {"time_unit": "h", "resolution": TICK, "station": tables}


def simulate_in_ciw(stations, **overrides):
    def arrivals(times):
        return times and ciw.dists.Sequential([*times, inf])

    network = {
        "arrival_distributions": [arrivals(station["arrivals"]) for station in stations],
        "service_distributions": [
            ciw.dists.Sequential(station["services"]) for station in stations
        ],
        "number_of_servers": [station["servers"] for station in stations],
        "queue_capacities": [station["buffer"] for station in stations],
        "routing": [
            [float(station["next"] == to) for to in range(len(stations))] for station in stations
        ],
    }
    simulation = ciw.Simulation(ciw.create_network(**network | overrides))
    simulation.simulate_until_max_time(100 * ARRIVALS)
    return simulation.get_all_records()


def manypath(*arguments):
    command = [os.environ["MANYPATH"], *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("seed", range(25))
def test_every_service_is_the_same(seed, tmp_path):
    stations = merging_network(random.Random(seed))
    path = tmp_path / "plant.toml"
    path.write_text(as_toml(scenario(stations)))
    rows = list(csv.DictReader(manypath("trace", path).splitlines()))
    records = simulate_in_ciw(stations)
    served = [record for record in records if record.record_type == "service"]

    ours = sorted(
        (int(row["station"]), *(float(row[key]) for key in ("arrive", "start", "finish", "leave")))
        for row in rows
        if row["next"] != "lost"
    )
    theirs = sorted(
        (r.node - 1, r.arrival_date, r.service_start_date, r.service_end_date, r.exit_date)
        for r in served
    )
    assert len(ours) == len(theirs) > ARRIVALS
    for our, their in zip(ours, theirs, strict=True):
        assert our == pytest.approx(their, abs=TICK / 2)
    assert any(leave > finish for *_, finish, leave in ours), "no part was ever blocked"
    assert len(rows) == len(records)

    exits = [record.exit_date for record in served if record.node == len(stations)]
    for backend in ("scalar", "simd", "gpu"):
        [result] = json.loads(manypath("run", path, "--format=json", "--backend", backend))[
            "results"
        ]
        assert result["parts"] == len(exits)
        assert result["throughput"] == pytest.approx(len(exits) / max(exits), rel=1e-9)


@pytest.fixture(params=["manypath", "simpy"])
def visits_of(request, tmp_path):
    """Gives a scenario's visits, from the command or from the SimPy model."""

    def trace(plant):
        path = tmp_path / "plant.toml"
        path.write_text(as_toml(plant))
        return read_trace(manypath("trace", path))

    return trace if request.param == "manypath" else simulate


def assert_same_visits(visits, records, times, name_of):
    """Compares the given times of every service, and the time of every lost arrival."""
    dates = {
        "arrive": "arrival_date",
        "start": "service_start_date",
        "finish": "service_end_date",
        "leave": "exit_date",
    }
    ours, theirs = [], []
    for visit in visits:
        keys = ["arrive"] if visit.next == "lost" else times
        ours.append((visit.station, *(round(float(getattr(visit, key)) / TICK) for key in keys)))
    for record in records:
        if record.record_type != "interrupted service":
            keys = ["arrive"] if record.record_type == "rejection" else times
            ticks = (round(getattr(record, dates[key]) / TICK) for key in keys)
            theirs.append((name_of(record), *ticks))
    assert len(ours) > ARRIVALS
    assert sorted(ours) == sorted(theirs)


@pytest.mark.parametrize("seed", range(10))
def test_shifts_are_a_schedule_that_resumes(seed, visits_of):
    """Ciw has the same rules, with three exceptions that this test steps around.

    It serves a blocked part again after a break, so no station with shifts is ever blocked here.
    It leaves scheduled servers out of a node's capacity, so they are added to the queue's.
    It starts no service off shift and dates a service from its last resumption, so `start` is
    not compared.
    """
    rng = random.Random(seed)
    stations = merging_network(rng)
    with_shifts = rng.sample(range(len(stations)), rng.randint(1, len(stations)))
    for index in with_shifts:
        if stations[index]["next"] is not None:
            stations[stations[index]["next"]]["buffer"] = inf
    plant = scenario(stations)
    servers = [station["servers"] for station in stations]
    capacities = [station["buffer"] for station in stations]
    for index in with_shifts:
        a, b, c, d = sorted(rng.sample(range(1, 24), 4))
        plant["station"][index]["shifts"] = [f"{a:02}:00-{b:02}:00", f"{c:02}:00-{d:02}:00"]
        capacities[index] += servers[index]
        servers[index] = ciw.Schedule(
            numbers_of_servers=[0, servers[index], 0, servers[index], 0],
            shift_end_dates=[a, b, c, d, 24],
            preemption="resume",
        )
    records = simulate_in_ciw(stations, number_of_servers=servers, queue_capacities=capacities)

    assert any(record.record_type == "interrupted service" for record in records)
    times = ["arrive", "finish", "leave"]
    assert_same_visits(visits_of(plant), records, times, lambda record: str(record.node - 1))


class ByServer(ciw.dists.Distribution):
    """Gives each of a node's servers its own listed durations."""

    def __init__(self, lists):
        self.lists = [ciw.dists.Sequential(times) for times in lists]

    def sample(self, t=None, ind=None):
        return self.lists[ind.server.id_number - 1].sample()


@pytest.mark.parametrize("seed", range(10))
def test_a_next_list_takes_the_first_free_server(seed, visits_of):
    """Machines with no buffers are one Ciw node with no queue, which takes its servers in order.

    Two stations feed the machines, and one more follows them.
    """
    rng = random.Random(seed)
    count = rng.randint(2, 4)
    machines = {
        f"m{number}": listed(rng, rng.uniform(0.2, 0.8) * count, 2 * ARRIVALS)
        for number in range(1, count + 1)
    }

    def station(following, mean, arrivals=None):
        return {
            "next": following,
            "servers": rng.randint(1, 2),
            "buffer": rng.randint(0, 2),
            "arrivals": arrivals,
            "services": listed(rng, mean, 2 * ARRIVALS),
        }

    feeders = [station(2, 0.5, listed(rng, 1, ARRIVALS)) for _ in range(2)]
    stations = [*feeders, station(3, 1) | {"servers": count, "buffer": 0}, station(None, 0.5)]
    services = [ciw.dists.Sequential(station["services"]) for station in stations]
    services[2] = ByServer(machines.values())
    records = simulate_in_ciw(stations, service_distributions=services)

    plant = scenario(stations)
    for feeder in plant["station"][:2]:
        feeder["next"] = list(machines)
    plant["station"][2:3] = [
        {"name": name, "buffer": 0, "next": "3", "service": sequence(times)}
        for name, times in machines.items()
    ]

    def name_of(record):
        return f"m{record.server_id}" if record.node == 3 else str(record.node - 1)

    blocked = {record.node for record in records if record.time_blocked > 0}
    assert blocked == {1, 2, 3}
    assert_same_visits(visits_of(plant), records, ["arrive", "start", "finish", "leave"], name_of)
