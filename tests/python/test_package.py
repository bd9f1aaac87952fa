"""The Python package against the command, and against cases worked by hand."""

import html
import io
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time

import numpy
import pandas
import pytest
import tomllib

import manypath

THREE_PARTS = {
    "variables": {"b": {"min": 0, "max": 1, "now": 0}},
    "station": [
        {"name": "=a", "service": "sequence(1, 1, 4)", "supply": 3},
        {"name": "b", "service": "sequence(4, 1, 1)", "buffer": "b"},
    ],
}


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("run", {"top": "all", "seed": 3}, "--top all --seed 3"),
        (
            "run",
            {"set": {"b2": 1, "b3": 0}, "metrics": ["wip", "lead_time"], "compact": True},
            "--set b2=1,b3=0 --metrics wip,lead_time --compact",
        ),
        ("run", {"seed": numpy.int64(5), "compact": False, "log": None, "set": {}}, "--seed 5"),
        ("select", {"tolerance": 0.02, "time_limit": 600}, "--tolerance 0.02"),
    ],
)
def test_a_ranking_is_the_commands_json(command, bundled, name, flags, words):
    found = getattr(manypath, name)(bundled("cell"), parts=4e3, **flags)
    printed = command(name, bundled("cell"), "--parts=4000", "--format=json", *words.split())
    expected = json.loads(printed.stdout)
    del expected["seconds"]
    assert expected["results"]
    assert {key: getattr(found, key) for key in expected} == expected


def test_control_and_explain_are_the_commands_json(command, bundled):
    def printed(name):
        return command(name, bundled("cell"), "--parts=1500", "--format=json").stdout

    periods = manypath.control(bundled("cell"), parts=1500)
    assert periods == [json.loads(line) for line in printed("control").splitlines()]
    assert list(periods.to_pandas()["period"]) == [1, 2, 3]
    assert "in 3 periods" in periods.notes[0]
    assert manypath.explain(bundled("cell"), parts=1500) == json.loads(printed("explain"))


@pytest.mark.parametrize(("slots", "exits"), [(0, [5, 6, 10]), (1, [5, 6, 7])])
def test_a_trace_of_three_parts(slots, exits):
    rows = manypath.trace(THREE_PARTS, set={"b": slots})
    assert [row["leave"] for row in rows if row["next"] == "exit"] == exits
    assert rows[0] == {
        "station": "=a",
        "part": 1,
        "class": None,
        "next": "b",
        "arrive": 0,
        "start": 0,
        "finish": 1,
        "leave": 1,
    }


@pytest.mark.parametrize(
    "name", ["assembly-cell", "cell-shifting", "failing-queue", "kanban-graph"]
)
def test_a_dict_is_its_file(bundled, name):
    scenario = tomllib.loads(bundled(name).read_text())
    found, expected = (manypath.run(it, parts=100, top="all") for it in (scenario, bundled(name)))
    assert found.results == expected.results


def test_to_pandas_is_the_commands_csv(command, bundled):
    printed = command("run", bundled("cell"), "--parts=500", "--top=all", "--format=csv").stdout
    expected = pandas.read_csv(io.StringIO(printed))
    found = manypath.run(bundled("cell"), parts=500, top="all").to_pandas()
    pandas.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_log_can_be_a_path_a_frame_or_rows(command, bundled, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(command("trace", bundled("cell"), "--parts=400").stdout)
    rows = manypath.trace(bundled("cell"), parts=400)
    frame, spans, dated = (rows.to_pandas() for _ in range(3))
    for column in ["arrive", "start", "finish", "leave"]:
        spans[column] = pandas.to_timedelta(frame[column], "s")
        dated[column] = pandas.Timestamp("2026-03-01", tz="Asia/Tokyo") + spans[column]
    dated["start"] = dated["start"].dt.tz_convert("UTC")
    indexed = [frame.set_index("station"), frame.set_index("part", drop=False)]
    expected = manypath.run(bundled("cell"), log=path, top="all")
    assert expected.fit["mean_error"] == 0
    for log in [rows, pandas.read_csv(path), *indexed, spans, dated, dated.to_dict("records")]:
        assert manypath.run(bundled("cell"), log=log, top="all").results == expected.results


def test_candidates_can_be_a_frame():
    found = manypath.run(THREE_PARTS, candidates=pandas.DataFrame({"b": [1]}))
    assert [(row["id"], row["throughput"]) for row in found.results] == [(1, 3 / 7)]
    assert manypath.run(THREE_PARTS, candidates=found.results).results == found.results
    assert manypath.run(THREE_PARTS, set=pandas.Series({"b": 1})).results == found.results


def test_it_prints_and_shows_its_report_even_after_pickling(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    found = manypath.run(THREE_PARTS, log=manypath.trace(THREE_PARTS), seed=4)
    for each in [found, pickle.loads(pickle.dumps(found))]:
        assert "\nBest of 2: b=1\n" in repr(each)
        assert repr(each).startswith("Do not rely on this answer: the log is too short")
        assert "<code>manypath.run(scenario, log=log, seed=4)</code>" in each.report()
        assert str(tmp_path) not in each.report()
        assert html.escape(each.report()) in each._repr_html_()
    assert list(tmp_path.iterdir()) == []


def test_a_report_does_not_need_its_log_again(command, bundled, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(command("trace", bundled("cell"), "--parts=400").stdout)
    found = manypath.run(bundled("cell"), log=path, report=tmp_path / "report.html")
    path.unlink()
    assert "Where the time goes" in found.report()
    assert found.report() == (tmp_path / "report.html").read_text()


def test_a_dict_keeps_every_digit():
    means = numpy.linspace(0.1, 1.2, 30)
    scenario = {"variables": {"m": {"values": means}}, "station": [{"name": "a", "service": "m"}]}
    found = manypath.run(scenario, parts=1, top="all")
    assert [row["values"]["m"] for row in found.results] == list(means)


def test_errors_and_warnings_have_the_commands_words(command, bundled, tmp_path):
    path = tmp_path / "slip.toml"
    path.write_text(bundled("cell").read_text().replace("m5 = 0.9", "m55 = 0.9"))
    with pytest.raises(manypath.InputError) as caught:
        manypath.run(path)
    assert f"error: {caught.value}\n" == command("run", path).stderr
    with pytest.warns(UserWarning, match="breaks the constraint") as warned:
        manypath.trace(bundled("cell"), set={"b2": 8}, parts=1)
    assert warned[0].filename == __file__


@pytest.mark.parametrize(
    ("scenario", "flags", "message"),
    [
        (THREE_PARTS, {"sed": 3}, "similar argument exists: 'seed'"),
        (THREE_PARTS, {"parts": -1}, "not negative"),
        (THREE_PARTS, {"format": "csv"}, "no format keyword"),
        (THREE_PARTS, {"log": 3}, "log must be a path"),
        (THREE_PARTS, {"log": pandas.DataFrame({"x": [1]})}, r"\[log:1"),
        (THREE_PARTS, {"client": "here"}, "client must be"),
        ({"station": [{"name": "a", "servise": 1}]}, {}, r'(?s)\[scenario:3.*mean "service"'),
        ({"station": [None]}, {}, "station cannot be None"),
        ({"resolution": float("nan")}, {}, "resolution cannot be nan"),
        ({"resolution": numpy.timedelta64(5, "ns")}, {}, "resolution cannot be"),
        ([], {}, "a path or a dict"),
        ("--help", {}, "cannot read --help"),
    ],
)
def test_bad_input_is_refused(scenario, flags, message):
    with pytest.raises(manypath.InputError, match=message):
        manypath.run(scenario, **flags)


def assert_falls_idle():
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.2)
        if time.process_time() - before < 0.02:
            return
    pytest.fail("the job is still running")


@pytest.mark.parametrize("name", ["run", "select", "control", "explain"])
def test_other_threads_run_and_ctrl_c_stops_it(bundled, name):
    # The job would take hours, and this thread gets to send the signal only if the GIL is free.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        getattr(manypath, name)(bundled("cell"), parts=10**9)
    assert_falls_idle()


def test_control_follows_a_growing_log(command, bundled, tmp_path):
    lines = command("trace", bundled("cell"), "--parts=1200").stdout.splitlines(keepends=True)
    path = tmp_path / "live.csv"
    path.write_text("".join(lines[:3000]))
    decisions = manypath.control(bundled("cell"), log=path, follow=True)
    found = [next(decisions)]
    with path.open("a") as file:
        file.writelines(lines[3000:])
    found.append(next(decisions))
    decisions.close()
    with pytest.warns(UserWarning, match="not over"):
        assert found == manypath.control(bundled("cell"), log=path)


def test_the_package_is_also_the_command(command, bundled):
    for words in [["init", "cell"], ["run", bundled("cell"), "--parts=0"], ["--version"]]:
        done = subprocess.run(
            [sys.executable, "-m", "manypath", *words], capture_output=True, text=True, check=False
        )
        expected = command(*words)
        assert (done.returncode, done.stdout, done.stderr) == (
            expected.returncode,
            expected.stdout,
            expected.stderr,
        )
    assert manypath.__version__ in done.stdout
