"""Records what a release's commands print, and checks that a later build prints the same.

pinned.py record FOLDER PROGRAM...
pinned.py check PROGRAM...

PROGRAM is the `manypath` program, after any emulator that runs it.
"""

import csv
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/commands.txt"))
# These depend on the machine or the kernel, so only their presence and type are promised.
UNSTABLE_FIELDS = {"backend", "device", "seconds", "steps"}


def commands(release: Path) -> list[str]:
    lines = (release / "commands.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def run(program: Sequence[str], release: Path, words: Sequence[str]) -> str:
    done = subprocess.run(
        [*program, *words],
        cwd=release / "files",
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def parse(command: str, output: str) -> Any:
    if "--format json" not in command:
        return list(csv.DictReader(output.splitlines()))
    if command.startswith("control"):
        return [json.loads(line) for line in output.splitlines()]
    document = json.loads(output)
    if command.startswith("bench"):
        # Its rows depend on the adapters present, and its figures are times.
        document["backends"] = dict.fromkeys(document["backends"][0])
    return document


def flags(program: Sequence[str], release: Path) -> dict[str, list[str]]:
    """Each command's flags, as its help lists them."""
    names = re.findall(r"^  ([a-z]+) ", run(program, release, ["--help"]), re.MULTILINE)
    helps = {name: run(program, release, [name, "-h"]) for name in names if name != "help"}
    flag = re.compile(r"^ +(?:-\w, )?(--[a-z-]+)", re.MULTILINE)
    return {name: sorted(flag.findall(text)) for name, text in helps.items()}


def differences(old: Any, new: Any, where: str) -> Iterator[str]:
    """Where `new` lacks or contradicts something in `old`. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for field, value in old.items():
            if field not in new:
                yield f"{where}: {field} is missing"
            elif field not in UNSTABLE_FIELDS or type(new[field]) is not type(value):
                yield from differences(value, new[field], f"{where}: {field}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from differences(before, after, f"{where}[{index}]")
    elif old != new or type(old) is not type(new):
        yield f"{where} was {old!r:.200} and is {new!r:.200}"


def check_commands(program: Sequence[str], release: Path, backend: str) -> Iterator[str]:
    outputs = json.loads((release / "outputs.json").read_text(encoding="utf-8"))
    for line in commands(release):
        command, _, file = line.partition(" > ")
        if command.startswith("init"):
            run(program, release, command.split())
            continue
        if file:
            old = parse(command, (release / "files" / file).read_text(encoding="utf-8"))
        else:
            old = outputs[command]
        new = run(program, release, [*command.split(), "--backend", backend])
        yield from differences(old, parse(command, new), command)


def check_flags(program: Sequence[str], release: Path) -> Iterator[str]:
    present = flags(program, release)
    for command, old in json.loads((release / "flags.json").read_text(encoding="utf-8")).items():
        missing = sorted(set(old) - set(present.get(command, [])))
        yield from (f"{command} has lost {flag}" for flag in missing)


def record(program: Sequence[str], release: Path) -> None:
    outputs = {}
    for line in commands(release):
        command, _, file = line.partition(" > ")
        output = run(program, release, command.split())
        if file:
            (release / "files" / file).write_text(output, encoding="utf-8")
        else:
            outputs[command] = parse(command, output)
    for name, content in [("outputs.json", outputs), ("flags.json", flags(program, release))]:
        lines = (f"{json.dumps(key)}:\n  {json.dumps(value)}" for key, value in content.items())
        (release / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def absolute(program: Sequence[str]) -> list[str]:
    """The commands run in another folder."""
    return [os.path.abspath(word) if os.path.exists(word) else word for word in program]


def main() -> None:
    match sys.argv[1:]:
        case ["record", folder, *program] if program:
            record(absolute(program), Path(folder))
        case ["check", *program] if program:
            faults = [
                f"{release.name} on {backend}: {fault}"
                for release in RELEASES
                for backend in ["simd", "scalar"]
                for fault in check_commands(absolute(program), release, backend)
            ]
            if faults:
                sys.exit("\n".join(faults))
            print("The figures are those of", ", ".join(release.name for release in RELEASES))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
