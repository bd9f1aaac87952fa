"""Hands a job's shards to Dask, which schedules them and does again what a lost worker had."""

import math
import threading
import time
import uuid
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from distributed import Client, Future, Reschedule, get_worker

from . import _native
from ._errors import Error, InputError

# What a cluster that has yet to start its workers is taken to have.
LIKELY_THREADS = 16
# A set-up with no log, or a tiny one, goes with each shard: Dask then favours no worker.
SMALL_BYTES = 20_000
# How often to look whether any worker is left.
QUIET_SECONDS = 5

_kept = threading.local()


class Cluster:
    def __init__(self, client: Client) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError("client must be a dask.distributed.Client that is not asynchronous")
        if client.status != "running":
            raise Error("the client is closed, or has lost its scheduler")
        self._client = client
        self._next_look = time.monotonic() + QUIET_SECONDS
        self._name = uuid.uuid4().hex
        self._setup: Future[bytes] | bytes = b""
        self._shards: list[Future[bytes]] = []
        self._failures: list[tuple[Future[bytes], BaseException]] = []
        self.threads: int = sum(client.nthreads().values()) or LIKELY_THREADS

    def serve(self, job: _native.Job, kind: str, number: int, content: bytes) -> None:
        """Does what one of the job's messages asks."""
        if kind == "setup" and len(content) < SMALL_BYTES:
            self._setup = content
        elif kind == "setup":
            # Unlike scattered data, a task can be run again once all who held it are lost.
            self._setup = self._client.submit(bytes, content, key=f"manypath-input-{self._name}")
        elif kind == "shard":
            key = f"manypath-shard-{self._name}-{number}"
            shard = self._client.submit(replay, self._name, self._setup, content, key, key=key)
            shard.add_done_callback(partial(self._reply, job, number))
            self._shards.append(shard)
        elif kind == "recall":
            self._recall()
        for shard, cause in self._failures:
            if shard not in self._shards:
                continue
            if isinstance(cause, Error):
                raise cause
            if isinstance(cause, CancelledError):
                raise Error(
                    "a shard was cancelled: the client or its cluster has closed"
                ) from cause
            raise Error(f"the cluster could not replay a shard: {cause!r}") from cause

    def has_fallen_empty(self) -> bool:
        """True once, if the job has to wait for a worker."""
        if time.monotonic() < self._next_look or self._client.status != "running":
            return False
        is_empty = not self._client.nthreads()
        self._next_look = math.inf if is_empty else time.monotonic() + QUIET_SECONDS
        return is_empty

    def close(self) -> None:
        self._recall()
        self._setup = b""

    def _reply(self, job: _native.Job, number: int, shard: Any) -> None:
        try:
            job.reply(number, shard.result())
        except BaseException as cause:  # noqa: BLE001 (it is raised again on the caller's thread)
            self._failures.append((shard, cause))

    def _recall(self) -> None:
        pending = [shard for shard in self._shards if not shard.done()]
        self._shards = []
        if pending:
            self._client.cancel(pending)


def replay(name: str, setup: bytes, shard: bytes, key: str) -> bytes:
    """Runs on a worker. Each of its threads keeps the last job's input and GPU for the next shard."""
    if getattr(_kept, "name", None) != name:
        _kept.worker, _kept.name = _native.Worker(setup), name
    worker: _native.Worker = _kept.worker
    tasks = get_worker().state.tasks
    reply = worker.replay(shard, lambda: key in tasks and tasks[key].state != "cancelled")
    if reply is None:
        # Dask may have come to want it again.
        raise Reschedule
    return reply
