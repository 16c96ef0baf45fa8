import contextlib
import contextvars
import ctypes
import dataclasses
import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from mtcli.cli import main, startup
from mtcli.notes import LOG
from mtcli.runtime import resources

# Idle BLAS threads spin, on the cores that the other workers need. NumPy reads these when it is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
# As the command does, have glibc keep what one run frees for the next, instead of faulting it in again.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
with contextlib.suppress(OSError, AttributeError):
    ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 32 << 20)
    ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 256 << 20)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Imports make many objects and no garbage, so the collector need not walk them, now or later."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def cli_in_process(monkeypatch, tmp_path, capfd):
    """Runs a command line in `tmp_path` without the second that a new process takes. Returns `out` and `err`."""

    def run(*arguments, status=0):
        level = LOG.level
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr(sys, "argv", ["mtcli", *map(str, arguments)])
            # A command sets up its process and its log for good, which other tests must not inherit.
            patch.setattr(startup, "loading_libraries", lambda *_, **__: contextlib.nullcontext())
            patch.setattr(LOG, "handlers", [])
            patch.setattr(LOG, "propagate", False)
            try:
                found = contextvars.copy_context().run(main._status)
            finally:
                LOG.setLevel(level)
        printed = capfd.readouterr()
        assert found == status, printed.err
        return printed

    return run


@pytest.fixture
def tiny_buffers(monkeypatch):
    """Call it to force chunk edges, spills and merges on a small table."""

    def shrink(rows=97):
        def allot(*arguments):
            sizes = {"batch_rows": rows, "block_bytes": 23 * rows, "buffer_bytes": 512, "sort_rows": 2 * rows}
            return dataclasses.replace(original(*arguments), sample_rows=rows, **sizes)

        monkeypatch.setattr(resources, "allot", allot)

    original = resources.allot
    return shrink


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of a report's words: drawing takes nearly all of its time."""
    monkeypatch.setattr("mtcli.report.page.figures", lambda evidence: {})


@pytest.fixture
def short_fits(monkeypatch):
    """For tests of `adapt` that do not depend on how well its model fits."""
    for name in ("_FIRST_ITERATIONS", "_MOST_ITERATIONS", "_REFIT_ITERATIONS"):
        monkeypatch.setattr(f"mtcli.stats.adapt.analyst.{name}", 1)


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="results.tsv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
