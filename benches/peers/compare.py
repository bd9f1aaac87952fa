"""The cell and the flow line in other simulators, beside manypath.

Each gives its throughput too, which shows that the model is the same. A step is one service.
"""

import json
import random
import subprocess
import sys
import time
from collections.abc import Callable, Generator

import ciw
import in_cimba
import numba
import numpy as np
import numpy.typing as npt
import simpy

MEANS = [0.5, 1.0, 3.0, 2.0, 1.0, 1.0]
SLOTS = [0, 1, 2, 2, 2, 1]
ROUTES: list[dict[int, float]] = [{1: 1}, {2: 0.05, 3: 0.05, 4: 0.9}, {5: 1}, {5: 1}, {5: 1}, {}]
RATES = (6.0, 7.0, 7.0)
PLACES = (12, 8)
HORIZON = 40_000

# Steps, seconds and throughput.
Timing = tuple[float, float, float]


def cell_in_ciw() -> Timing:
    """Ciw has no source that never starves, so parts that leave go back to a stock at the first station."""
    ciw.seed(1)
    stock = sum(SLOTS) + len(SLOTS) + 1
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([0.0] * stock + [float("inf")])] + [None] * 5,
        service_distributions=[ciw.dists.Exponential(1 / mean) for mean in MEANS],
        routing=[[float((routes or {0: 1}).get(to, 0)) for to in range(6)] for routes in ROUTES],
        number_of_servers=[1] * 6,
        queue_capacities=[stock, *SLOTS[1:]],
    )
    simulation, began = ciw.Simulation(network), time.perf_counter()
    simulation.simulate_until_max_time(HORIZON)
    seconds, records = time.perf_counter() - began, simulation.get_all_records()
    return len(records), seconds, sum(record.node == 6 for record in records) / HORIZON


def cell_in_simpy() -> Timing:
    draws, environment, done = random.Random(1), simpy.Environment(), [0] * 6
    room = [simpy.Container(environment, init=slots + 1) for slots in SLOTS]
    waiting = [simpy.Container(environment) for _ in SLOTS]

    def machine(index: int) -> Generator[simpy.Event, None, None]:
        routes = ROUTES[index]
        while True:
            if index > 0:
                yield waiting[index].get(1)
            yield environment.timeout(draws.expovariate(1 / MEANS[index]))
            done[index] += 1
            if routes:
                [to] = draws.choices(list(routes), list(routes.values()))
                yield room[to].get(1)
                waiting[to].put(1)
            room[index].put(1)

    for index in range(6):
        environment.process(machine(index))
    began = time.perf_counter()
    environment.run(HORIZON)
    return sum(done), time.perf_counter() - began, done[5] / HORIZON


@numba.njit
def last_departure(durations: npt.NDArray[np.float64], second: int, third: int) -> float:
    left = np.zeros((2, 64))
    a = b = c = 0.0
    for part in range(len(durations)):
        a = max(a + durations[part, 0], left[0, (part - second) & 63])
        b = max(max(a, b) + durations[part, 1], left[1, (part - third) & 63])
        c = max(b, c) + durations[part, 2]
        left[0, part & 63], left[1, part & 63] = b, c
    return c


def line_in_numba() -> Timing:
    """Drawing and compiling are not timed."""
    durations = np.random.default_rng(1).exponential(1 / np.array(RATES), (100_000, 3))
    end, began = last_departure(durations, *PLACES), time.perf_counter()
    for _ in range(1_000):
        last_departure(durations, *PLACES)
    return 1_000 * durations.size, time.perf_counter() - began, len(durations) / end


def in_manypath(scenario: str, values: list[float], *flags: str) -> Timing:
    """All the candidates are timed, drawing included. The throughput is that of the peers' one."""
    command = [
        sys.argv[1],
        "run",
        f"scenarios/{scenario}.toml",
        "--threads",
        "1",
        "--top",
        "all",
        *flags,
    ]
    run = json.loads(subprocess.check_output([*command, "--backend", "simd", "--format", "json"]))
    [same] = [row for row in run["results"] if list(row["values"].values()) == values]
    return run["steps"], run["seconds"], same["throughput"]


def main() -> None:
    models: dict[str, dict[str, Callable[[], Timing]]] = {
        "cell": {
            "manypath": lambda: in_manypath("cell", [*SLOTS[1:]]),
            "Cimba": lambda: in_cimba.cell(MEANS, SLOTS, 25 * HORIZON),
            "Ciw": cell_in_ciw,
            "SimPy": cell_in_simpy,
        },
        "flow-line-20": {
            "manypath": lambda: in_manypath("flow-line-20", [*RATES, *PLACES], "--parts", "6000"),
            "numba": line_in_numba,
        },
    }
    print(f"{'model':14}{'simulator':10}{'M steps/s':>11}{'manypath is':>13}{'throughput':>12}")
    for model, simulators in models.items():
        ours = 0.0
        for name, simulate in simulators.items():
            steps, seconds, throughput = simulate()
            rate = steps / seconds / 1e6
            ours = ours or rate
            print(f"{model:14}{name:10}{rate:11.3f}{ours / rate:12.0f}x{throughput:12.3f}")


if __name__ == "__main__":
    main()
