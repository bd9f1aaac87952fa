"""Follows a call of the library while it runs on a thread of its own."""

from __future__ import annotations

import json
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._keywords import as_typed, native_form

if TYPE_CHECKING:
    from distributed import Client


class Job:
    def __init__(self, function: str, arguments: Mapping[str, Any]) -> None:
        self.client: Client | None = arguments.get("client")
        arguments = {key: value for key, value in arguments.items() if key != "client"}
        self.function = function
        self.keywords = native_form(arguments)
        self.typed = as_typed(function, arguments)
        self.notes: list[str] = []
        self.answer: _native.Answer | None = None

    def output(self) -> Iterator[bytes]:
        """Does the job. Whatever ends this early, such as Ctrl-C, ends the job too."""
        cluster = None
        if self.client is not None:
            from ._cluster import Cluster

            cluster = Cluster(self.client)
        threads = cluster.threads if cluster else 0
        job = _native.Job(self.function, self.keywords, self.typed, threads)
        try:
            while (message := job.message())[0] != "end":
                kind, number, content = message
                if kind == "output":
                    yield content
                elif kind == "warning":
                    _warn(content.decode())
                elif kind == "note":
                    self.notes.append(content.decode())
                elif cluster:
                    cluster.serve(job, kind, number, content)
                    if cluster.has_fallen_empty():
                        _warn("the cluster has no workers, so the job waits for one")
            self.answer = job.finish()
        finally:
            job.cancel()
            if cluster:
                cluster.close()

    def text(self) -> str:
        return b"".join(self.output()).decode()

    def rows(self) -> Iterator[dict[str, Any]]:
        """For output with one JSON object to a line."""
        rest = b""
        for piece in self.output():
            *whole, rest = (rest + piece).split(b"\n")
            yield from map(json.loads, whole)


def _warn(text: str) -> None:
    """Points at the user's line, however deep this is."""
    frames = enumerate(traceback.walk_stack(sys._getframe()), start=1)
    ours = [level for level, (it, _) in frames if it.f_globals.get("__package__") == __package__]
    warnings.warn(text, stacklevel=ours[-1] + 1)
