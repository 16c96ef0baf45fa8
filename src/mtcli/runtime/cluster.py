"""Runs partition functions on a Dask cluster whose workers share a file system with this process."""

import contextlib
import json
import logging
import os
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

import mtcli
from mtcli.errors import DataError, MtcliError, UsageError
from mtcli.notes import Notes

Shared = TypeVar("Shared")
Outcome = TypeVar("Outcome")
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120  # with no worker at all, at the start or after the last one has died
_POLL_SECONDS = 2
_CALLS_AHEAD = 3  # for each thread of the cluster
_MOST_TASKS_A_CALL = 64


class Cluster:
    """A connection to a Dask scheduler. Its failures become errors that say what to check."""

    def __init__(self, scheduler: str, notes: Notes) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask. In a clone of mtcli, run: pip install '.[cluster]', here and on the workers."
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are reported once, below
        self._name = scheduler
        self._notes = notes
        address = _address(scheduler)
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError):
            raise DataError(
                f"cannot reach a Dask scheduler at {address}. Check that it is running, and that this host can see it."
            ) from None

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._client.close(timeout=_POLL_SECONDS)

    def check_files(self, sizes: dict[str, int]) -> None:
        """Refuse files, given with their sizes, that the workers cannot see as this process does."""
        with self._reporting():
            threads = self._wait_for_workers()
            for worker, fault in self._client.run(_fault, sizes, mtcli.__version__).items():
                if fault:
                    raise DataError(f"the worker {worker} {fault}")
        self._notes.tell(f"cluster: {threads} thread(s) at {self._name}")

    def map(self, call: Callable[[Shared, range], Outcome], shared: Shared, tasks: int) -> Generator[Outcome]:
        """`call(shared, some)` for consecutive ranges of `tasks`, in order. Dask repeats what a dead worker held."""
        pending: deque[Any] = deque()
        with self._reporting(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            ahead = _CALLS_AHEAD * self._wait_for_workers()
            size = min(max(tasks // (2 * ahead), 1), _MOST_TASKS_A_CALL)
            # Scattered data would be lost with its worker; the result of a task can be made again.
            loaded = self._client.submit(pickle.loads, pickle.dumps(shared), pure=False)
            for start in range(0, tasks, size):
                pending.append(self._client.submit(call, loaded, range(start, min(start + size, tasks)), pure=False))
                if len(pending) >= ahead:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                self._wait_for_workers()

    def _wait_for_workers(self) -> int:
        """Wait until there is a worker, and return the number of all their threads."""
        deadline = None
        while not (threads := sum(self._client.nthreads().values())):
            if deadline is None:
                deadline = time.monotonic() + _WORKER_SECONDS
                self._notes.tell(f"cluster: waiting up to {_WORKER_SECONDS} s for a worker")
            if time.monotonic() > deadline:
                raise DataError(
                    f"the scheduler at {self._name} has no worker. Start some, and run again once they are up."
                )
            time.sleep(0.2)
        return threads

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except MtcliError:
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:300]}"
            raise DataError(
                f"the cluster at {self._name} failed ({reason}). Check that it is still running, and that its "
                "workers have this version of mtcli and enough memory."
            ) from None


def _address(scheduler: str) -> str:
    if ":" in scheduler and not os.path.exists(scheduler):
        return scheduler
    try:
        with open(scheduler, "rb") as file:
            return str(json.loads(file.read(1 << 24))["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise DataError(
            f"--scheduler {scheduler} is neither an address, such as tcp://host:8786, nor a readable file from "
            "`dask scheduler --scheduler-file`."
        ) from None


def _fault(sizes: dict[str, int], version: str) -> str | None:
    """Say why the worker on which this runs cannot take part, or return None if it can."""
    if version != mtcli.__version__:
        return f"has mtcli {mtcli.__version__}, not {version}. Install the same version everywhere."
    for path, size in sizes.items():
        if not os.access(path, os.R_OK) or os.path.getsize(path) != size:
            return f"cannot see {path} as this host does. Put the input on a file system that all share, at one path."
    return None
