"""Tells a factory where to put its buffers and kanbans.

Each function does what the command of its name does. A scenario is a path, a dict with the keys of
a scenario file, or such a file's text, as `init` returns:

    manypath.run("cell.toml", top="all", seed=3, set={"b2": 1}, metrics=["wip"])

`table`, `log` and `candidates` take a path, a DataFrame or a list of dicts.
"""

import os
import sys

from ._errors import Error, InputError
from ._functions import control, explain, init, run, select, trace
from ._native import VERSION
from ._results import Ranking, Rows
from ._types import Scenario as Scenario
from ._types import ScenarioText

__all__ = [
    "Error",
    "InputError",
    "Ranking",
    "Rows",
    "ScenarioText",
    "control",
    "explain",
    "init",
    "run",
    "select",
    "trace",
]
__version__ = VERSION

# With no desktop, a layer of Mesa's that only reorders adapters prints an error at every job.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")
