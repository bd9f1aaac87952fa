"""The functions' keywords: their names, their types, and the errors that name them."""

import inspect
import pickle
import re
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

import pytest

import manypath
from manypath import _types

ROOT = Path(__file__).parents[2]
LINE = {
    "variables": {"b": {"min": 0, "max": 1}},
    "station": [{"name": "saw", "service": 1}, {"name": "mill", "service": 2, "buffer": "b"}],
}
LOG = [
    {"Anlage, Name": station, "part": part, "start": start, "finish": finish}
    for station, part, start, finish in [
        ("saw", 1, 0, 2),
        ("mill", 1, 2, 5),
        ("saw", 2, 2, 4),
        ("mill", 2, 5, 9),
    ]
]


@pytest.mark.parametrize("name", ["run", "select", "control", "trace", "explain", "init"])
def test_every_flag_is_a_named_keyword_with_the_same_choices(command, name):
    text = command(name, "-h").stdout
    flags = {flag.replace("-", "_") for flag in re.findall(r"^ +--([a-z-]+)", text, re.MULTILINE)}
    parameters = inspect.signature(getattr(manypath, name)).parameters
    assert set(parameters) - {"scenario", "name", "client"} == flags - {"format"}
    for flag, words in re.findall(
        r"--(\w+) <\w+>(?:(?!\n +--).)*?values: (.*?)\]", text, re.DOTALL
    ):
        if flag != "format":
            choices = getattr(_types, "Metric" if flag == "metrics" else flag.title())
            assert typing.get_args(choices) == tuple(words.split(", "))


def test_mypy_takes_right_calls_and_refuses_wrong_ones(tmp_path):
    right = [
        "manypath.run('a.toml', parts=1e6, set={'b': 1}, metrics=['wip'], top='all').results[0]",
        "manypath.select({'station': []}, tolerance=1, time_limit=2.5, procedure='search')",
        "next(manypath.control('a.toml', log='a.csv', follow=True))",
        "manypath.control('a.toml', period='8h').notes",
        "manypath.explain(manypath.init('cell'), log=manypath.trace('a.toml'))['bottleneck']",
    ]
    wrong = [
        "manypath.run('a.toml', part=5)",
        "manypath.select('a.toml', tolerance='x')",
        "manypath.run('a.toml', tolerance=0.1)",
        "manypath.control('a.toml', method='quick')",
        "manypath.trace('a.toml', log=3)",
    ]
    (tmp_path / "user.py").write_text("\n".join(["import manypath", *right, *wrong]))
    words = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "user.py"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    lines = {int(line) for line in re.findall(r"^user.py:(\d+): error", done.stdout, re.MULTILINE)}
    assert lines == {2 + len(right) + index for index in range(len(wrong))}, done.stdout


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("run", {"part": 5}, "run has no keyword 'part'.*'parts'"),
        ("run", {"tolerance": 1}, "run has no keyword 'tolerance'"),
        ("explain", {"client": 1}, "only run and select"),
        ("run", {"parts": 0}, "^parts cannot be 0"),
        ("run", {"parts": 2.5}, "^parts cannot be 2.5"),
        ("run", {"parts": True}, "^parts cannot be True"),
        ("run", {"seed": 2**64}, "^seed cannot be"),
        ("run", {"top": 0}, "^top cannot be 0"),
        ("run", {"compact": "yes"}, "^compact cannot be 'yes'"),
        ("run", {"backend": "smid"}, '(?s)^backend cannot be "smid".*"simd"'),
        ("run", {"metrics": ["WIP"]}, '(?s)^metrics cannot be "WIP".*"wip"'),
        ("run", {"set": {"c": 1}}, '^set: no variable is named "c"'),
        ("run", {"set": {"b": "x"}}, r"^set\['b'\] cannot be 'x'"),
        ("run", {"set": {"b": None}}, r"^set\['b'\] cannot be None"),
        ("run", {"report": ""}, "^report cannot be ''"),
        ("run", {"seed": LOG}, "^seed cannot be this list"),
        ("run", {"frontier": "b +"}, r"\[frontier:1"),
        ("run", {"dates": "dmy"}, "^dates says how to read a log"),
        ("run", {"log": [{"x": 1, "y": 2}]}, 'column={"station": "TITLE"'),
        ("select", {"tolerance": "x"}, "^tolerance cannot be 'x'"),
        ("select", {"time_limit": -1}, "^time_limit cannot be -1"),
        ("select", {"procedure": "ordinal", "first_batches": 1}, "^first_batches cannot be 1"),
        ("select", {"procedure": "ordinal", "tolerance": 1}, "for confidence and tolerance"),
        ("control", {"period": "soon"}, '^period cannot be "soon"'),
        ("control", {"method": "basic", "neighbours": "one-move"}, 'use neighbours="all"'),
        ("trace", {}, r'pass set={"b": \.\.\.}'),
    ],
)
@pytest.mark.filterwarnings("ignore:not every variable")
def test_an_error_names_the_keyword_and_no_flag(name, keywords, message):
    with pytest.raises(manypath.InputError, match=message) as caught:
        getattr(manypath, name)(LINE, **keywords)
    assert "--" not in str(caught.value) and "«" not in str(caught.value)


def test_a_warning_names_the_keyword(bundled):
    with pytest.warns(UserWarning) as warned:
        manypath.control(bundled("cell"), log=manypath.trace(bundled("cell"), parts=20))
    assert any("make period shorter" in str(each.message) for each in warned)


def test_no_message_of_the_library_has_a_flag_that_python_would_see():
    """`error/spelling.rs` explains the guillemets. Only the command's own output may do without."""
    exempt = ("cli", "report/bench", "report/reach", "error/spelling", "analysis/discover/text")
    exempt += ("analysis/table/text",)
    for file in (ROOT / "src").rglob("*.rs"):
        if not file.relative_to(ROOT / "src").as_posix().startswith(exempt):
            code = file.read_text(encoding="utf-8").split("#[cfg(test)]\nmod ")[0]
            assert not re.findall(r"(?<!«)--[a-z]+", re.sub(r"//.*", "", code)), file


def test_init_gives_what_the_other_functions_take(command, bundled, monkeypatch):
    monkeypatch.setattr(tempfile, "mkdtemp", None)
    assert manypath.init("cell") == bundled("cell").read_text()
    edited = manypath.init("cell").replace("30000", "100")
    assert manypath.run(edited).results[0]["parts"] == 100
    column = {"station": "Anlage, Name"}
    found = pickle.loads(pickle.dumps(manypath.init(log=LOG, column=column)))
    assert 'name = "mill"' in found and "exact" in found.notes[-1]
    ranking = manypath.run(found, log=LOG, column=column)
    assert ranking.fit["verdict"] == "exact"
    assert "manypath.run(scenario, log=log, column=" in ranking.report()

    net = ROOT / "tests/releases/4cd4109/files/loop.pnml"
    assert manypath.init(pnml=net) == command("init", "--pnml", net).stdout
    for arguments in [{}, {"name": LOG}, {"name": "cell", "log": LOG}, {"name": "sell"}]:
        with pytest.raises(manypath.InputError, match='"cell"'):
            manypath.init(**arguments)


def test_init_takes_a_sheet_as_a_file_or_a_frame(command, tmp_path):
    pandas = pytest.importorskip("pandas")
    path = tmp_path / "line.csv"
    path.write_text("Station,CT (s),SD (s),Buffer before\nSaw,45,4.5,\nMill,48,,3\nPack,40,9,1\n")
    expected = command("init", "--table", path).stdout
    assert "b_mill + b_pack == 4" in expected
    frame = pandas.read_csv(path)
    for table in [path, frame, frame.set_index("Station")]:
        assert manypath.init(table=table) == expected


def test_a_seed_keeps_every_digit(command, bundled):
    seed = 2**64 - 1
    printed = command("trace", bundled("cell"), "--parts=1", f"--seed={seed}").stdout
    finish = manypath.trace(bundled("cell"), parts=1, seed=seed)[0]["finish"]
    assert float(printed.splitlines()[1].split(",")[5]) == finish
