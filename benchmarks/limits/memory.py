"""Samples the resident memory of a process and its descendants while work is done."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import NamedTuple

import psutil  # type: ignore[import-untyped]

from benchmarks.timing import new_process, timed

_SAMPLE_SECONDS = 0.02
_SHORTEST_WATCH_SECONDS = 1
_SETTLED_BYTES = 2**20


class Usage(NamedTuple):
    seconds: float
    added: int  # The most by which all the processes together grew
    peak: int  # That, and the largest of them at rest, which stands for the one that did the work


def _resident(pid: int) -> list[int]:
    root, sizes = psutil.Process(pid), []
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_info().rss)
    return sizes


def _at_rest(pid: int) -> list[int]:
    """Waits out processes that are still starting, or are being replaced after a large job."""
    while True:
        before = sum(_resident(pid))
        time.sleep(1)
        if abs(sum(sizes := _resident(pid)) - before) < _SETTLED_BYTES:
            return sizes


def watched(pid: int, work: Callable[[], object]) -> Usage:
    resting = _at_rest(pid)
    most = sum(resting)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(timed, work)
        while wait([running], _SAMPLE_SECONDS).not_done:
            most = max(most, sum(_resident(pid)))
    added = most - sum(resting)
    return Usage(running.result(), added, added + max(resting))


def in_new_process(work: Callable[[], object]) -> Usage:
    """So that no memory is left over from earlier work. Imports are not counted. `work` must pickle."""
    with new_process(_import_library) as pool:
        usage = watched(pool.submit(os.getpid).result(), lambda: pool.submit(_repeat, work).result())
        return usage._replace(seconds=pool.submit(timed, work).result())


def _repeat(work: Callable[[], object]) -> None:
    """One short run could peak between two samples."""
    spent = 0.0
    while spent < _SHORTEST_WATCH_SECONDS:
        spent += timed(work)


def _import_library() -> None:
    import planner.queries.local  # noqa: F401
