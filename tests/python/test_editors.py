"""The JSON Schema and the shell completions, against what the program itself accepts."""

import json
import re
import subprocess
from pathlib import Path

import jsonschema
import pytest
import tomllib

ROOT = Path(__file__).parents[2]
STATION = 'name = "a", service = 1'
# For each table: where the schema has it, and a scenario with an unknown key in it.
TABLES = {
    "variables": "variables.b = { KEY }",
    "run": "run = { KEY }",
    "station": "station = [{ KEY }]",
    "station/class": f"station = [{{ {STATION}, class.c = {{ KEY }} }}]",
    "station/mode": f"station = [{{ {STATION}, breakdown = {{ KEY }} }}]",
    "change": "change = [{ KEY }]",
    "transition": "transition = [{ KEY }]",
    "event": "event = [{ KEY }]",
    "event/rules": "event = [{ rules = [{ KEY }] }]",
    "event/either": "event = [{ either = [{ KEY }] }]",
    "": "KEY",
}


@pytest.fixture
def schema(command):
    return json.loads(command("schema").stdout)


def test_every_example_is_valid_and_a_slip_is_not(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    texts = [path.read_text() for path in ROOT.glob("scenarios/*.toml")]
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        texts += re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)
    assert len(texts) > 20
    for text in texts:
        validator.validate(tomllib.loads(text))
    assert not validator.is_valid({"station": [{"name": "a", "servise": 1}]})


@pytest.mark.parametrize("path", TABLES)
def test_the_schema_has_the_keys_that_the_reader_knows(schema, command, tmp_path, path):
    table = schema
    for key in filter(None, path.split("/")):
        table = schema["definitions"].get(key) or table["properties"][key]
        table = table.get("items") or table.get("additionalProperties") or table
    (tmp_path / "slip.toml").write_text(TABLES[path].replace("KEY", f"{'z' * 30} = 1"))
    known = re.search("use one of: (.*)", command("check", tmp_path / "slip.toml").stderr)[1]
    assert set(table["properties"]) == set(known.split(", "))


def test_bash_completes_a_flag(command):
    ask = 'COMP_WORDS=(manypath run --rep); COMP_CWORD=2; _manypath manypath --rep run; echo "${COMPREPLY[@]}"'
    script = command("completions", "bash").stdout + ask
    done = subprocess.run(["bash"], input=script, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["--replications", "--report"]


def test_every_command_has_an_example(command):
    listed = command("--help").stdout.split("Commands:")[1].split("\n\n")[0]
    names = set(re.findall(r"^  (\w+)", listed, re.MULTILINE)) - {"help"}
    assert len(names) >= 12
    for name in names:
        assert re.search(f"Examples?: .*manypath {name}", command(name, "--help").stdout)
