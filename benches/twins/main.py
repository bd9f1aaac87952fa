"""How good the advice is that comes from a log alone, on plants whose truth is known.

python3 benches/twins/main.py PROGRAM [PLANTS [FIRST_SEED [STATIONS]]]

Each random plant's path is saved in every form. `init --log` and `select --log` see only that file.
The logs of odd seeds begin with the line at work, a tenth of the way along the path.
Their advice is then run on the true plant, beside today's buffers and the best ones.

A log cannot show slots that were never used. So the advice is tried in two ways: as moves, which leave
those slots where they are, and as sizes, which take them out of the plant.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import forms
import plants

PARTS = 5000
# A plant is passed over if its best buffers gain less than this, since shares of that are noise.
LEAST_GAIN = 0.01
# Advice is worse than today's buffers if it loses more than the true plant's run can tell.
NOISE = 0.001


@dataclass
class Result:
    seed: int
    form: str
    features: list[str]
    fit: str
    is_confident: bool
    # The gains over today, as shares of its throughput.
    gain: float
    gain_as_sizes: float
    possible: float


def output(program: str, *words: object) -> str:
    done = subprocess.run(
        [program, *map(str, words)], capture_output=True, encoding="utf-8", check=False, timeout=300
    )
    if done.returncode != 0:
        raise RuntimeError(f"{words}\n{done.stderr}")
    return done.stdout


def answer(program: str, *words: object) -> Any:
    return json.loads(output(program, *words, "--threads", 1, "--format", "json"))


def judge(program: str, seed: int, folder: Path, stations: int | None = None) -> list[Result]:
    """One result for each form, or none if the plant has too little to gain."""
    plant, true = plants.draw(seed, stations), folder / "true.toml"
    true.write_text(plant.text, encoding="utf-8")
    best = answer(program, "select", true, "--procedure", "search")
    if best["gain"]["amount"] < LEAST_GAIN * best["baseline"]["objective"]:
        return []
    trace = output(program, "trace", true, "--parts", PARTS, "--warmup", 0, "--seed", seed + 2)
    visits, advice = forms.visits_in(trace, plant.twins), {}
    if seed % 2:
        begin = visits[len(visits) // 10].start
        visits = [visit for visit in visits if visit.start >= begin]
    for name, write in forms.FORMS.items():
        log, found = folder / f"{name}.log".replace(" ", "-"), folder / "found.toml"
        log.write_bytes(write(visits))
        found.write_text(output(program, "init", "--log", log), encoding="utf-8")
        advice[name] = answer(program, "select", found, "--log", log)

    def sizes(found: Any) -> tuple[int, ...]:
        values = found["results"][0]["values"]
        return tuple(values.get(name, now) for name, now in plant.today.items())

    def moved(found: Any) -> tuple[int, ...]:
        seen, today = found["baseline"]["values"], plant.today.items()
        unseen = (max(0, now - seen.get(name, now)) for name, now in today)
        return tuple(map(sum, zip(sizes(found), unseen, strict=True)))

    plans = {plan(found) for found in [best, *advice.values()] for plan in [sizes, moved]}
    (folder / "plans.csv").write_bytes(forms.table(",".join(plant.today), plans))
    length = ["--parts", 50_000, "--warmup", 2_000, "--replications", 16, "--top", "all"]
    run = answer(
        program, "run", true, "--candidates", folder / "plans.csv", *length, "--seed", 1000
    )
    today = run["baseline"]["objective"]
    gains = {tuple(it["values"].values()): it["objective"] / today - 1 for it in run["results"]}
    return [
        Result(
            seed,
            name,
            plant.features,
            found["fit"]["verdict"],
            found["confidence"] is not None,
            gains[moved(found)],
            gains[sizes(found)],
            gains[sizes(best)],
        )
        for name, found in advice.items()
    ]


def is_good(result: Result) -> bool:
    return result.gain >= 0.8 * result.possible


def misleads(result: Result) -> bool:
    return result.is_confident and min(result.gain, result.gain_as_sizes) < -NOISE


def main() -> None:
    given = [int(word) for word in sys.argv[2:]]
    count, first, stations = given + [50, 0, 0][len(given) :]

    def judge_apart(seed: int) -> list[Result]:
        with tempfile.TemporaryDirectory() as folder:
            return judge(sys.argv[1], seed, Path(folder), stations or None)

    counts: Counter[tuple[str, str]] = Counter()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for results in pool.map(judge_apart, range(first, first + count)):
            for it in results:
                facts = {
                    "logs": True,
                    "4/5 of the gain, as moves": is_good(it),
                    "as sizes": it.gain_as_sizes >= 0.8 * it.possible,
                    "poor fit": it.fit == "poor",
                    "confident": it.is_confident,
                    "confident and worse": misleads(it),
                }
                counts.update(
                    {
                        (row, fact): int(holds)
                        for fact, holds in facts.items()
                        for row in [it.form, "all"]
                    }
                )
                if not is_good(it) or it.fit == "poor":
                    print(it, file=sys.stderr, flush=True)
    titles = list(dict.fromkeys(fact for _, fact in counts))
    print("| Form |", " | ".join(titles), "|")
    for row in [*forms.FORMS, "all"]:
        print(f"| {row} |", " | ".join(str(counts[row, title]) for title in titles), "|")


if __name__ == "__main__":
    main()
