"""Every pinned release's commands, flags and Python program. `tests/releases` explains them."""

import subprocess
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "releases"))
import pinned

each_release = pytest.mark.parametrize("release", pinned.RELEASES, ids=lambda path: path.name)


@each_release
@pytest.mark.parametrize("backend", ["gpu", "simd", "scalar"])
def test_its_commands_give_the_same_figures(program, release, backend):
    assert list(pinned.check_commands([program], release, backend)) == []


@each_release
def test_its_flags_are_still_there(program, release):
    assert list(pinned.check_flags([program], release)) == []


@each_release
def test_its_python_program_works(release):
    words = [sys.executable, release / "program.py"]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.stdout == "It all works.\n", done.stderr


def test_a_change_would_be_seen_and_an_addition_would_not():
    assert "4cd4109" in [release.name for release in pinned.RELEASES]
    old = {"seconds": 0.1, "results": [{"id": 1, "interval": [0.1, 0.3]}]}
    for new, differs in [
        ({"seconds": 0.2, "results": [{"id": 1, "interval": [0.1, 0.3], "gain": 2}]}, False),
        ({"seconds": 0.1, "results": [{"id": 1, "interval": [0.1, 0.1 + 0.2]}]}, True),
        ({"seconds": 0.1, "results": [{"id": 1.0, "interval": [0.1, 0.3]}]}, True),
        ({"seconds": 0.1, "results": []}, True),
        ({"results": old["results"]}, True),
    ]:
        assert bool(list(pinned.differences(old, new, ""))) == differs
