"""Reports as headless Chromium lays them out, on a phone and on paper."""

import html
import itertools
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

SCENARIOS = Path(__file__).parents[2] / "scenarios"
PHONE = 360
SMALLEST_TYPE = 9
# A label's box is taller than its letters, so boxes may share this many pixels without touching.
LEADING = 3
MARKUP = ["<script>f()</script>", "</svg>", "<img src=x.png>", "a&amp;b", '"><b>', "<!--"]
LONG = [
    "Washing and deburring, north hall",
    "CNC MACHINING WORKCENTRE WM-400",
    "自動車部品の最終組立と検査の工程",
    "Oberflächenbeschichtungsanlagenvorbehandlungsstation",
]

# Chromium's window cannot be as narrow as a phone, so each report has a frame of that width. A
# content security policy reports every request, also one that would have failed.
HARNESS = """<!DOCTYPE html><meta charset="utf-8"><body><script>
const reports = REPORTS, found = {};
for (const [name, report] of Object.entries(reports)) {
  const frame = document.createElement("iframe");
  frame.style = "width: PHONEpx; height: 640px; border: 0";
  frame.srcdoc = report.replace(">", `><script>
    requests = [];
    addEventListener("securitypolicyviolation", event => requests.push(event.blockedURI));
    document.currentScript.remove();
    <\\/script><meta http-equiv="Content-Security-Policy"
    content="default-src 'none'; style-src 'unsafe-inline'">`);
  frame.onload = () => setTimeout(() => {
    found[name] = measure(frame.contentWindow);
    document.getElementById("found").textContent = JSON.stringify(found);
  }, 100);
  document.body.append(frame);
}
function measure({ document, requests, getComputedStyle }) {
  const all = (root, selector) => [...root.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect().toJSON();
  const label = text => ({
    ...box(text),
    text: text.textContent,
    size: parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a,
  });
  return {
    requests,
    width: document.documentElement.scrollWidth,
    tags: all(document, "*").map(element => element.localName),
    text: document.body.textContent,
    pictures: all(document, "svg").map(svg => ({
      ...box(svg),
      title: svg.ariaLabel,
      labels: all(svg, "text").map(label),
    })),
  };
}
</script><pre id="found"></pre>"""


def line(names, variables):
    """A line with a variable for each of the first few buffers, which share two slots apiece."""
    lines = [
        f"name = {json.dumps(names[0])}",
        f'constraints = ["{" + ".join(variables)} == {2 * len(variables)}"]',
        *(f"variables.{variable} = {{ min = 1, max = 3, now = 2 }}" for variable in variables),
    ]
    buffers = itertools.chain([None], variables, itertools.repeat(2))
    for index, (name, buffer) in enumerate(zip(names, buffers, strict=False)):
        lines += [
            "[[station]]",
            f"name = {json.dumps(name)}",
            f'service = "exponential(mean = {1 + index % 3 / 4})"',
            f"buffer = {json.dumps(buffer)}" if buffer else "",
        ]
    return "\n".join(lines)


PLANTS = {
    "cell": (SCENARIOS / "cell.toml").read_text(),
    "hundred": line([f"machine {index}" for index in range(100)], ["a", "b", "c"]),
    "markup": line(MARKUP, ["a", "b"]),
    "long": line(LONG, [f"slots_before_the_machining_workcentre_{end}" for end in "abc"]),
}
COMMANDS = {"run": [], "select": ["--tolerance=0.02"], "control": [], "explain": []}
REPORTS = [f"{command}-{plant}" for plant in PLANTS for command in COMMANDS]
each_report = pytest.mark.parametrize("name", REPORTS)


def chromium(folder, *arguments):
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert program, "these tests need Chromium: name it in CHROMIUM, as tests/run does"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        program,
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--hide-scrollbars",
        f"--user-data-dir={folder / 'profile'}",
        *(["--no-sandbox"] if is_root else []),
        *arguments,
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory, program):
    """Holds every command's report on every plant."""
    folder = tmp_path_factory.mktemp("reports")
    for plant, scenario in PLANTS.items():
        (folder / f"{plant}.toml").write_text(scenario, encoding="utf-8")
        for command, flags in COMMANDS.items():
            report = f"--report={command}-{plant}.html"
            arguments = [program, command, f"{plant}.toml", "--parts=2000", report, *flags]
            subprocess.run(arguments, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return folder


@pytest.fixture(scope="module")
def pages(folder):
    """What each report measures on a phone."""
    reports = {name: (folder / f"{name}.html").read_text(encoding="utf-8") for name in REPORTS}
    reports["spoilt"] = reports["run-cell"] + '<img src="x.png"><hr style="width: 900px">'
    script = json.dumps(reports).replace("<", "\\u003c")
    harness = folder / "harness.html"
    harness.write_text(HARNESS.replace("PHONE", str(PHONE)).replace("REPORTS", script))
    dom = chromium(folder, "--virtual-time-budget=5000", "--dump-dom", harness.as_uri())
    return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))


def labels(page):
    found = [(picture, label) for picture in page["pictures"] for label in picture["labels"]]
    assert found
    return found


def test_a_request_and_an_overflow_would_be_seen(pages):
    assert pages["spoilt"]["requests"]
    assert pages["spoilt"]["width"] > PHONE


@each_report
def test_it_fits_a_phone(pages, name):
    assert pages[name]["width"] == PHONE


@each_report
def test_it_requests_nothing(pages, name):
    assert pages[name]["requests"] == []


@each_report
def test_labels_are_inside_their_picture(pages, name):
    outside = [
        (picture["title"], label["text"])
        for picture, label in labels(pages[name])
        if max(picture["left"] - label["left"], label["right"] - picture["right"]) > 1
        or max(picture["top"] - label["top"], label["bottom"] - picture["bottom"]) > LEADING
    ]
    assert outside == []


@each_report
def test_labels_are_large_enough_to_read(pages, name):
    assert min(label["size"] for _, label in labels(pages[name])) >= SMALLEST_TYPE


@each_report
def test_no_two_labels_overlap(pages, name):
    overlaps = [
        (picture["title"], a["text"], b["text"])
        for (picture, a), (_, b) in itertools.combinations(labels(pages[name]), 2)
        if min(a["right"], b["right"]) > max(a["left"], b["left"])
        and min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) > LEADING
    ]
    assert overlaps == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_one_of_a_hundred_stations_is_named(pages, command):
    texts = {label["text"] for _, label in labels(pages[f"{command}-hundred"])}
    assert texts >= {f"machine {index}" for index in range(100)}


@pytest.mark.parametrize("command", COMMANDS)
def test_markup_in_names_is_shown_as_text(pages, command):
    page = pages[f"{command}-markup"]
    assert [name for name in MARKUP if name not in page["text"]] == []
    assert {"script", "img", "b"}.isdisjoint(page["tags"])
    assert page["tags"][-3:] == pages[f"{command}-cell"]["tags"][-3:], "the page is cut short"


@pytest.mark.parametrize(
    ("name", "fewest", "most"),
    [*((f"{command}-cell", 1, 3) for command in COMMANDS), ("run-hundred", 4, 20)],
)
def test_it_prints(folder, name, fewest, most):
    path = folder / f"{name}.pdf"
    chromium(folder, f"--print-to-pdf={path}", (folder / f"{name}.html").as_uri())
    assert fewest <= len(re.findall(rb"/Type /Page\b", path.read_bytes())) <= most
