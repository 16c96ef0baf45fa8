"""Settings for a process that is the command's own. The Python functions leave their host's process alone."""

import contextlib
import ctypes
import gc
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for mallopt


class _NoPandas:
    """pyarrow imports pandas wherever it is installed, only to ask if an array is a Series."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name, name=name)


@contextlib.contextmanager
def loading_libraries(threads: int, may_skip_pandas: bool) -> Iterator[None]:
    """Set what the libraries read when they are imported. mtcli's own threads do the work."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[name] = "1"
    os.environ["POLARS_MAX_THREADS"] = os.environ["ARROW_IO_THREADS"] = str(threads)
    # Keep a batch's buffers for the next, instead of faulting them in again.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # a second allocator would keep its own
    with contextlib.suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 7 << 20)
        mallopt(_TRIM_THRESHOLD, 32 << 20)
        mallopt(_ARENA_MAX, threads)  # else every idle thread keeps what it freed, and reserves 64 MB of addresses
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:50,muzzy_decay_ms:0")  # polars' allocator
    if may_skip_pandas:
        sys.meta_path.insert(0, _NoPandas())
    gc.disable()  # imports make many objects and no garbage
    yield
    gc.freeze()
    gc.enable()


def prepare_matplotlib() -> None:
    """Keep its list of fonts beside our compiled code. Without a writable home it would warn, and leave a folder."""
    from mtcli.runtime.jit import cache_folder  # it loads numba

    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it talks of that list
    if folder := cache_folder():
        os.environ["MPLCONFIGDIR"] = str(folder / "matplotlib")
        os.environ["XDG_CACHE_HOME"] = str(folder)  # for fontconfig, which it asks
