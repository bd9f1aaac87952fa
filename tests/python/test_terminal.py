"""The command on a pseudo-terminal: long work shows progress, and stops when it is told to."""

import os
import select
import signal
import subprocess
import time

import pytest

pty = pytest.importorskip("pty")

# The job below takes many minutes. The manual's two seconds are for a quiet machine.
PATIENCE = 20
STATIONS = 200


@pytest.fixture
def plant(tmp_path):
    """A long line with a bypass, which the slower kernel has to run."""
    names = [f"b{index}" for index in range(1, STATIONS)]
    lines = [f'constraints = ["{" + ".join(names)} == {3 * len(names)}"]']
    lines += [f"variables.{name} = {{ min = 1, max = 20, now = 3 }}" for name in names]
    for index in range(STATIONS):
        lines += ["[[station]]", f'name = "s{index}"', 'service = "exponential(mean = 1)"']
        lines += [f'buffer = "b{index}"'] if index else []
        onward = f"s{index + 1}" if index + 1 < STATIONS else "exit"
        lines += ["next = { s11 = 0.5, s12 = 0.5 }" if index == 10 else f'next = "{onward}"']
    (tmp_path / "plant.toml").write_text("\n".join(lines))
    return tmp_path / "plant.toml"


class Terminal:
    def __init__(self, *command):
        self.screen, theirs = pty.openpty()
        env = {**os.environ, "TERM": "xterm"}
        self.process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=env)
        os.close(theirs)
        self.seen = b""

    def wait_for(self, text):
        deadline = time.monotonic() + PATIENCE
        while text.encode() not in self.seen:
            left = max(0, deadline - time.monotonic())
            assert left and select.select([self.screen], [], [], left)[0], self.seen[-500:]
            self.seen += os.read(self.screen, 1 << 16)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.screen)


def test_select_shows_progress_and_answers_the_first_ctrl_c(program, plant):
    with Terminal(program, "select", plant) as terminal:
        terminal.wait_for(" s: simulating")
        terminal.process.send_signal(signal.SIGINT)
        terminal.wait_for("Stopped early, with the best so far")
        terminal.wait_for("Times in s")
        assert terminal.process.wait(PATIENCE) == 0


def test_a_time_limit_is_kept_and_its_short_run_is_owned_up_to(program, plant):
    with Terminal(program, "select", plant, "--time-limit=1") as terminal:
        terminal.wait_for("Stopped early, with the best so far")
        assert b"may not be long-run figures" in terminal.seen


def test_explain_shows_progress_and_ends_at_ctrl_c(program, plant):
    with Terminal(program, "explain", plant, "--parts=10000000") as terminal:
        terminal.wait_for(" s: timing the stations")
        terminal.process.send_signal(signal.SIGINT)
        assert terminal.process.wait(PATIENCE) != 0
