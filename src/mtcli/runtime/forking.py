"""A forked process inherits polars' pool but not its threads, so polars would wait there for ever."""

import contextlib
import functools
import os
import threading
import time
from pathlib import Path

from mtcli.errors import UsageError

_FORKED_WITHOUT_EXEC = 0x40  # among the flags in /proc/self/stat
_THREADS = Path("/proc/self/task")
_SECONDS_TO_START = 10
_LOCKS: dict[int, threading.Lock] = {}  # by process, as a fork would copy a lock that is held


def check_polars_can_run() -> None:
    """Call this before polars works on a frame. It tells only on Linux; other systems do not fork by default."""
    if not _can_run_polars(os.getpid()):
        raise UsageError(
            "this process was forked from one that had used polars, which would hang here. Start the workers with "
            'spawn, as in multiprocessing.get_context("spawn").Pool().'
        )


@functools.cache
def _can_run_polars(process: int) -> bool:
    """Ask polars for its pool. That starts the threads, unless the parent had started them before the fork."""
    if not _is_forked():
        return True
    import polars as pl

    with _LOCKS.setdefault(process, threading.Lock()):
        before = set(_THREADS.iterdir())
        pl.thread_pool_size()
        has_started_threads = bool(set(_THREADS.iterdir()) - before)
        deadline = time.monotonic() + _SECONDS_TO_START
        while has_started_threads and not _has_polars_thread() and time.monotonic() < deadline:
            time.sleep(0.005)  # a new thread names itself
        return _has_polars_thread()


def _is_forked() -> bool:
    try:
        status = Path("/proc/self/stat").read_bytes()
    except OSError:
        return False
    flags = status.rpartition(b")")[2].split()[6]
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


def _has_polars_thread() -> bool:
    for thread in _THREADS.iterdir():
        with contextlib.suppress(OSError):  # it has just ended
            if (thread / "comm").read_bytes().rstrip() == b"polars-0":
                return True
    return False
