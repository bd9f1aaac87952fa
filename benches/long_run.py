"""How often the stated intervals and choices hold with no flags, on the plants of tests/long_run.

python3 benches/long_run.py PROGRAM [SEEDS [PLANT...]]

A plant's true figures come from theory, or else from a run of 32 times the chosen length on a
seed of its own.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

PLANTS = Path(__file__).parents[1] / "tests" / "long_run"
PROGRAM = sys.argv[1]
Json = dict[str, Any]
# A claim takes a plant and a seed, and returns the names of the things that came true.
Claim = Callable[[Path, int], list[str]]


def output(*words: object) -> str:
    return subprocess.run(
        [PROGRAM, *map(str, words)], capture_output=True, encoding="utf-8", check=True
    ).stdout


def answer(command: str, plant: Path, seed: int, *flags: object) -> Json:
    found: Json = json.loads(output(command, plant, "--seed", seed, "--format", "json", *flags))
    return found


def truth(plant: Path) -> dict[int | None, float]:
    """Each candidate's objective by its id, and today's under `None`."""
    run = answer("run", plant, 0)["run"]
    flags = ["--parts", 32 * run["parts"], "--warmup", 4 * run["warmup"]]
    found = answer("run", plant, 0, *flags, "--replications", run["replications"], "--top", "all")
    figures = {row["id"]: row["objective"] for row in found["results"] if row["status"] == "ok"}
    return figures | ({None: found["baseline"]["objective"]} if found["baseline"] else {})


def covers(interval: list[float], value: float) -> bool:
    return interval[0] <= value <= interval[1]


def intervals_and_choice(plant: Path, *, selects: bool) -> Claim:
    true: dict[int | None, float] = {0: 2940.0} if plant.stem == "heavy-load" else truth(plant)
    sign = -1 if "minimize" in plant.read_text(encoding="utf-8") else 1

    def claim(plant: Path, seed: int) -> list[str]:
        found = answer("run", plant, seed, "--threads", 1)
        best = found["results"][0]
        own = true[best["id"]]
        held = {"run: objective covered": covers(best["interval"], own)}
        if found["gain"]:
            held["run: gain covered"] = covers(found["gain"]["interval"], sign * (own - true[None]))
        if selects:
            found = answer("select", plant, seed, "--threads", 1)
            chosen = true[found["results"][0]["id"]]
            regret = max(sign * (other - chosen) for other in true.values())
            held["select: within its tolerance"] = regret <= found["tolerance"]
        return [name for name, holds in held.items() if holds]

    return claim


def fewest(plant: Path, seed: int) -> list[str]:
    slots = answer("select", plant, seed, "--threads", 1)["results"][0]["objective"]
    return [f"select: {slots:.0f} slots"]


def all_tied(plant: Path, seed: int) -> list[str]:
    low, _ = answer("run", plant, seed, "--threads", 1)["gain"]["interval"]
    return ["run: advises a change" if low > 0 else "run: advises none"]


def overload(plant: Path, seed: int) -> list[str]:
    return [f"run: {answer('run', plant, seed, '--threads', 1)['results'][0]['status']}"]


def one_shift(plant: Path, seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        trace = output("trace", plant, "--parts", 1000, "--warmup", 0, "--seed", seed)
        log.write_text(trace, encoding="utf-8")
        found = answer("select", plant, seed, "--log", log, "--threads", 1)
    return [f"select --log: {'no confidence' if found['confidence'] is None else 'confident'}"]


def main() -> None:
    seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    special = {"fewest": fewest, "all-tied": all_tied, "overload": overload, "one-shift": one_shift}
    for plant in [PLANTS / f"{name}.toml" for name in sys.argv[3:]] or sorted(PLANTS.glob("*")):
        began = time.perf_counter()
        found = answer("run", plant, 1)
        seconds = time.perf_counter() - began
        selects = found["candidates"] > 1
        claim = special.get(plant.stem) or intervals_and_choice(plant, selects=selects)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            each = pool.map(claim, [plant] * seeds, range(1, seeds + 1))
            counts = Counter(name for names in each for name in names)
        length = "{replications} x {parts:,} after {warmup:,}".format(**found["run"])
        print(f"{plant.stem}: {length}, in {seconds:.2f} s; of {seeds} seeds:", flush=True)
        for name, count in sorted(counts.items()):
            print(f"  {count:4}  {name}", flush=True)


if __name__ == "__main__":
    main()
