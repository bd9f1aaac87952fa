"""The layout that `docs/architecture.md` describes: stages in order, and no import circle."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
USE = re.compile(r"^ *(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)


def read_crate(folder):
    """Each module's code, without its comments and unit tests, by its path from the crate's root."""
    modules = {}
    for file in folder.rglob("*.rs"):
        path = file.relative_to(folder).with_suffix("").parts
        code = file.read_text(encoding="utf-8").split("#[cfg(test)]\nmod ")[0]
        modules[() if path == ("lib",) else path] = re.sub(r"//.*", "", code)
    return modules


def expand(tree):
    """The paths in a use tree such as `a::{self, b, c::d as e}`."""
    inner = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if inner:
        items = (inner[1] + item.strip() for item in inner[2].split(",") if item.strip())
        return expand(tree[: inner.start()] + ",".join(items) + tree[inner.end() :])
    return [item.split(" as ")[0].removesuffix("::self").split("::") for item in tree.split(",")]


def home(modules, module, path):
    """The module that defines what a path names, past any re-exports. None for another crate's."""
    first = path[0]
    if first not in ("crate", "self", "super") and (*module, first) not in modules:
        return None
    for name in path:
        if name == "crate":
            module = ()
        elif name == "super":
            module = module[:-1]
        elif (*module, name) in modules:
            module = (*module, name)
        elif name != "self":
            used = (each for _, tree in USE.findall(modules[module]) for each in expand(tree))
            source = next((each for each in used if each[-1] == name), None)
            return home(modules, module, source) if source else module
    return module


def imports(modules):
    """For each module, the others whose items it uses. A re-export alone is no use."""
    graph = {}
    for module, code in modules.items():
        body = USE.sub("", code)
        paths = [path.split("::") for path in re.findall(r"(?<![\w:])\w+(?:::\w+)+", body)]
        for is_public, tree in USE.findall(code):
            paths += [
                path
                for path in expand(tree)
                if not is_public or re.search(rf"\b{path[-1]}\b", body)
                if not is_public or (*module, path[-1]) not in modules
            ]
        graph[module] = {home(modules, module, path) for path in paths} - {None, module}
    return graph


def test_each_stage_uses_only_those_before_it():
    modules = read_crate(ROOT / "src")
    stages = re.findall(r"^(?:pub )?mod (\w+);", modules[()], re.MULTILINE)
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert len(stages) <= 12
    assert re.findall(r"^\| `(\w+)/` \|", manual, re.MULTILINE) == stages
    for module, used in imports(modules).items():
        if module and module != ("main",):
            later = stages[stages.index(module[0]) + 1 :] + (["log"] * (module[0] == "model"))
            assert not [other for other in used if other[0] in later], module


def test_no_files_import_each_other_in_a_circle():
    graph = imports(read_crate(ROOT / "src"))
    assert ("engine", "lane") in graph["engine", "tile"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "code", ["use crate::{b::{Other, self}};", "use super::Thing;", "fn f() { crate::b::g() }"]
)
def test_a_circle_would_be_seen(code):
    modules = {(): "pub use b::Thing;", ("a",): code, ("b",): "use super::a::f;"}
    with pytest.raises(CycleError):
        TopologicalSorter(imports(modules)).prepare()
