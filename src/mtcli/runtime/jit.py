"""The one place that holds numba's settings, and a cache of compiled code that cannot fail a run.

numba's own cache raises when no folder is writable, crashes on a damaged index, and lets concurrent
runs race for its numbered files. Here an entry is a single checksummed file named after what it holds.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, serialize

Function = TypeVar("Function", bound=Callable[..., Any])
# Hot kernels work on this many rows at a time: first the arithmetic, which vectorises, then the look-ups.
STRIP = 1024
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the GIL."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    if dispatcher is not function:  # NUMBA_DISABLE_JIT hands the function back
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Mark a small helper that kernels call."""
    return cast(Function, numba.njit(function, nogil=True, error_model="numpy", inline="always"))


@functools.cache
def cache_folder() -> Path | None:
    """The first usable place for compiled code, or None if there is none."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), home_cache):
        if parent and os.path.isabs(parent) and (folder := _private_folder(parent)):
            return folder
    with contextlib.suppress(OSError):
        return _private_folder(tempfile.gettempdir())
    return None


def _private_folder(parent: str) -> Path | None:
    folder = Path(parent, f"mtcli-cache-{os.getuid()}")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and _is_ours_alone(status) and os.access(folder, os.W_OK):
            return folder
    return None


def _is_ours_alone(status: os.stat_result) -> bool:
    """Whether nobody else can write a file or folder. That matters because entries are executed."""
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@functools.cache
def _source_digest(module_name: str) -> bytes:
    """Digest a module's source, and that of the modules whose compiled helpers it imports."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    # Constants are compiled in, wherever they were defined.
    digest.update(repr([item for item in vars(module).items() if isinstance(item[1], int | float)]).encode())
    helpers = (value for value in vars(module).values() if isinstance(value, numba.core.dispatcher.Dispatcher))
    for name in sorted({helper.py_func.__module__ for helper in helpers} - {module_name}):
        digest.update(_source_digest(name))
    return digest.digest()


class _Cache(caching.NullCache):
    """Keeps one kernel's compiled code on disk. Whatever goes wrong in here, the kernel is simply compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _entry(self, signature: Any, codegen: Any) -> Path:
        folder = cache_folder()
        if folder is None:
            raise FileNotFoundError
        checks_bounds = bool(numba.config.BOUNDSCHECK)
        built_for = (
            self._function.__module__,
            str(signature),
            codegen.magic_tuple(),
            numba.__version__,
            sys.version,
            checks_bounds,
        )
        digest = hashlib.sha256(_source_digest(self._function.__module__) + repr(built_for).encode())
        return folder / f"{self._function.__name__}-{digest.hexdigest()[:32]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            with self._entry(sig, target_context.codegen()).open("rb") as file:
                # Whoever can write to the folder above ours could have swapped it since it was checked.
                if not _is_ours_alone(os.fstat(file.fileno())):
                    return None
                stored = file.read()
            checksum = stored[:_CHECKSUM_BYTES]
            payload = stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                # numba would first load its whole compiler, a third of a second; running needs only this.
                numba.core.runtime.rtsys.initialize(target_context)
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if cres.library.has_dynamic_globals:
                return
            entry = self._entry(sig, cres.codegen)
            payload = serialize.dumps(cres._reduce())
            handle, name = tempfile.mkstemp(dir=entry.parent)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(hashlib.sha256(payload).digest() + payload)
                os.replace(name, entry)
            finally:
                Path(name).unlink(missing_ok=True)
