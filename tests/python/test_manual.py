"""Runs the manual's commands, and compares their output with what the manual shows.

Each page starts in a folder of its own, which holds only a copy of `scenarios/`.

- A `toml` block that begins with a comment such as `# line.toml` is saved under that name, and a
  `csv` block as `machines.csv`.
- In an `sh` block, each line that begins with `manypath` is run, unless it has `--follow`.
- A `text` block straight after such commands holds whole lines of their output, in order. `...`
  stands for any text. Spacing, running times and devices are not compared.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^```(?P<language>\w*)\n(?P<body>.*?)^```$(?:\s*^```text\n(?P<shown>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)


def blocks(page):
    return list(BLOCK.finditer(page.read_text(encoding="utf-8")))


def commands(block):
    lines = block["body"].replace("\\\n", " ").splitlines() if block["language"] == "sh" else []
    return [line for line in lines if line.startswith("manypath ") and "--follow" not in line]


def comparable(text):
    lines = (" ".join(line.split()) for line in text.splitlines())
    return [re.sub(r" steps in \S+ s on .*", " steps", line) for line in lines if line]


def first_missing(shown, output):
    """The first line shown that the output does not have in its turn, if there is one."""
    rest = iter(comparable(output))
    for line in comparable(shown):
        pattern = ".*".join(re.escape(piece.strip()) for piece in line.split("..."))
        if line != "..." and not any(re.fullmatch(pattern, each) for each in rest):
            return line
    return None


def run(command, folder):
    path = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=120,
        check=False,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}"
    return done.stdout


WITH_COMMANDS = [page for page in PAGES if any(map(commands, blocks(page)))]


def test_commands_and_output_are_found():
    assert {"README.md", "tutorial.md", "papers.md"} <= {page.name for page in WITH_COMMANDS}
    assert any(commands(block) and block["shown"] for block in blocks(ROOT / "docs/tutorial.md"))


def test_stale_output_would_be_seen():
    output = "Best: b=12\n\nrank  id\n9 steps in 0.1 s on simd (NEON, 8 threads).\n"
    assert first_missing("Best ... b=12\n...\n9 steps in 2 s on gpu.", output) is None
    assert first_missing("Best: b=1", output) == "Best: b=1"
    assert first_missing("rank id\nBest: b=12", output) == "Best: b=12"


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_a_page_does_what_it_shows(page, tmp_path, program):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/manypath").symlink_to(program)
    for block in blocks(page):
        if block["language"] == "toml" and (name := re.match(r"# ([\w-]+\.\w+)\n", block["body"])):
            (tmp_path / name[1]).write_text(block["body"], encoding="utf-8")
        if block["language"] == "csv":
            (tmp_path / "machines.csv").write_text(block["body"], encoding="utf-8")
        output = "".join(run(command, tmp_path) for command in commands(block))
        if commands(block) and block["shown"]:
            missing = first_missing(block["shown"], output)
            assert missing is None, f"{page.name} shows\n{missing}\nbut the output is\n{output}"


def test_the_python_examples_run(tmp_path):
    bodies = [it["body"] for it in blocks(ROOT / "docs/python.md") if it["language"] == "python"]
    notebook, local, _slurm_and_ssh = bodies
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    (tmp_path / "notebook.py").write_text(notebook + "print(ranking.results[0]['id'])")
    # Dask's dashboard would listen on every interface.
    local = local.replace("LocalCluster(", "LocalCluster(dashboard_address='127.0.0.1:0', ")
    (tmp_path / "local.py").write_text(local)
    assert run(f"'{sys.executable}' notebook.py", tmp_path).split()[-1] == "169"
    assert "on simd (a cluster of 2" in run(f"'{sys.executable}' local.py", tmp_path)
