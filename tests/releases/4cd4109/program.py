"""A program that uses everything that the Python package of release 4cd4109 made public."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from datetime import timedelta
from pathlib import Path

import pandas
import tomllib
from distributed import Client

import manypath
from manypath import Error, InputError, Ranking, Rows, control, explain, run, select, trace

os.chdir(Path(__file__).parent / "files")
OUTPUTS = json.loads(Path("../outputs.json").read_text())
warnings.simplefilter("ignore")


def printed(beginning):
    """What the release printed for the first command that begins with these words."""
    return next(output for command, output in OUTPUTS.items() if command.startswith(beginning))


def holds(found, expected):
    """Later releases may add fields."""
    if isinstance(expected, dict):
        return all(holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def assert_ranking(ranking, command):
    assert isinstance(ranking, Ranking) and isinstance(ranking.results, Rows)
    for field, value in printed(command).items():
        if field in ("backend", "device", "seconds", "steps"):
            assert type(getattr(ranking, field)) is type(value), field
        else:
            assert holds(getattr(ranking, field), value), (command, field)


def rankings(folder):
    length = {"parts": 2000, "warmup": 200, "replications": 1, "seed": 1}
    ranking = run("cell.toml", top=3, report=folder / "run.html", **length)
    assert_ranking(ranking, "run cell.toml --parts 2000")
    assert (ranking.fit, ranking.procedure, ranking.confidence) == (None, None, None)
    assert (ranking.tolerance, ranking.stages, ranking.results.notes) == (None, None, [])
    assert {"rank", "b2", "interval_low", "throughput"} <= set(ranking.to_pandas())
    assert ranking.report() == (folder / "run.html").read_text(encoding="utf-8")
    assert "<iframe" in ranking._repr_html_() and repr(ranking)
    assert pickle.loads(pickle.dumps(ranking)).results == ranking.results

    scenario = tomllib.loads(Path("cell.toml").read_text())
    with Client(processes=False, dashboard_address=None) as client:
        found = run(scenario=scenario, client=client, top=3, **length)
        assert_ranking(found, "run cell.toml --parts 2000")

    frame = pandas.read_csv("candidates.csv")
    for listed in [Path("candidates.csv"), frame, frame.to_dict("records")]:
        found = run("cell.toml", candidates=listed, parts=500, warmup=0, seed=3, threads=1)
        assert_ranking(found, "run cell.toml --parts 500")
    found = run("kanban-1.toml", parts=3000, seed=4, compact=True, backend="scalar", top=2)
    assert_ranking(found, "run kanban-1.toml --parts")
    assert_ranking(run("every-key.toml", frontier="slots"), "run every-key.toml --frontier")


def the_flags_own_spellings():
    """Any keyword could be given as it is typed after its flag, and None left it out."""
    typed = {"parts": 300, "set": {"b2": 1, "b3": 0}, "metrics": ["wip", "lead_time"], "top": 45}
    expected = run("cell.toml", **typed).results
    for spelling in [
        {"parts": "3e2", "set": "b2=1,b3=0", "metrics": "wip,lead_time", "top": "all"},
        {"parts": "3_00", "set": ["b2=1", "b3=0"], "metrics": ("wip", "lead_time"), "top": "45"},
        {**typed, "parts": 300.0, "threads": "1", "seed": False, "column": {}, "tolerance": None},
        {**typed, "parts": [300], "backend": ["scalar"], "seed": "+1"},
    ]:
        assert run("cell.toml", **spelling).results == expected
    for limit in [60, 60.5, "60", "60s", timedelta(minutes=1)]:
        assert select("every-key.toml", tolerance="9", time_limit=limit).tolerance == 9
    assert select("every-key.toml", tolerance=9, **{"time-limit": 60}).tolerance == 9


def logs():
    rows = trace("cell.toml", parts=60, warmup=0, seed=2)
    frame = pandas.read_csv("cell-trace.csv", float_precision="round_trip")
    assert isinstance(rows, list) and rows.to_pandas()["finish"].equals(frame["finish"])
    assert [row["part"] for row in rows] == list(frame["part"])
    for log in ["cell-trace.csv", rows, frame]:
        found = run("cell.toml", log=log, top=2)
        assert_ranking(found, "run cell.toml --log")
        assert any("exact" in note for note in found.results.notes)
    titles = {"station": "Anlage", "part": "Teil", "start": "Von", "finish": "Bis"}
    for column in [titles, "station=Anlage,part=Teil,start=Von,finish=Bis"]:
        form = {"column": column, "dates": "dmy", "timezone": "Europe/Berlin"}
        assert_ranking(run("two-stations.toml", log="german-log.csv", **form), "run two-stations")
    assert any("record ends" in note for note in trace("cell.toml", log=rows).notes)


def selections():
    length = {"parts": 1000, "warmup": 100, "replications": 1, "seed": 1}
    found = select("cell.toml", confidence=0.9, tolerance=0.01, client=None, top=2, **length)
    assert_ranking(found, "select cell.toml")
    ordinal = {"batch": 50, "keep": 3, "first_batches": 6, "every": 4, "keep_probability": 0.95}
    found = select("kanban-1.toml", procedure="ordinal", parts=4000, seed=2, top=2, **ordinal)
    assert_ranking(found, "select kanban-1.toml")


def controls(folder):
    length = {"parts": 900, "warmup": 0, "seed": 1}
    for start in ["b", "nearest"]:
        settings = {"method": "time-local", "neighbours": "one-move", "start": start}
        periods = control("cell.toml", period=300, must_fit=True, **settings, **length)
        assert holds(periods, printed("control cell.toml --parts 900"))
    assert "3 periods" in periods.notes[0] and list(periods.to_pandas()["period"]) == [1, 2, 3]
    spans = [control("cell.toml", period=span, **length) for span in ["6min", timedelta(0, 360)]]
    assert spans[0] == spans[1] and spans[0][0]["end_time"] == 360
    control("cell.toml", candidates="candidates.csv", report=folder / "control.html", **length)
    assert "<h1>" in (folder / "control.html").read_text(encoding="utf-8")
    for log in ["cell-trace.csv", pandas.read_csv("cell-trace.csv")]:
        following = control("cell.toml", log=log, period=20, follow=True)
        assert holds(next(following), printed("control cell.toml --log")[0])
        following.close()


def explanations(folder):
    length = {"parts": 500, "warmup": 50, "replications": 1, "seed": 1}
    report = folder / "explain.html"
    found = explain("kanban-1.toml", set={"k2": 2, "k3": 7}, matrix=True, report=report, **length)
    assert type(found) is dict and holds(found, printed("explain kanban-1.toml"))
    assert "<h1>" in report.read_text(encoding="utf-8")


def errors():
    assert issubclass(InputError, Error) and issubclass(InputError, ValueError)
    for keywords in [{"parts": 0}, {"part": 5}, {"device": "no such"}, {"backend": "abacus"}]:
        try:
            run("cell.toml", **keywords)
        except InputError:
            continue
        raise AssertionError(keywords)


def the_command():
    words = [sys.executable, "-m", "manypath", "--version"]
    assert manypath.__version__ in subprocess.check_output(words, text=True)


with tempfile.TemporaryDirectory() as name:
    rankings(Path(name))
    controls(Path(name))
    explanations(Path(name))
the_flags_own_spellings()
logs()
selections()
errors()
the_command()
print("It all works.")
