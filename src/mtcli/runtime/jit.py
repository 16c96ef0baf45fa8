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
from numba.core import caching, cgutils, compiler, serialize, types
from numba.extending import intrinsic

from mtcli.notes import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])
# Hot kernels work on this many rows at a time: first the arithmetic, which vectorises, then the look-ups.
STRIP = 1024
# Where the container image keeps compiled code. Whoever may write here may change the source too.
SHIPPED = Path(__file__).with_name("compiled")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


# Kernels allocate nothing, so they need none of numba's reference counts. Those take time to compile and to run.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the GIL. It cannot make arrays, except by `new_strip`."""
    dispatcher = numba.njit(function, **_OPTIONS)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT hands the function back
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Mark a small helper that kernels call. LLVM inlines it, in a fraction of the time that numba would take."""
    dispatcher = numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    if dispatcher is not function:
        # numba would compile it again for each constant that it is called with.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda kinds, named: template(tuple(map(types.unliteral, kinds)), named)
    return cast(Function, dispatcher)


@intrinsic
def new_strip(_context: Any, kind: Any) -> Any:
    """In a kernel, an array of STRIP numbers on the stack."""
    array_type = types.Array(kind.instance_type, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        element = context.get_data_type(array_type.dtype)
        size = context.get_constant(types.intp, context.get_abi_sizeof(element))
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, element, size=STRIP)
        shape = [context.get_constant(types.intp, STRIP)]
        context.populate_array(array, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return array_type(kind), generate


@intrinsic
def bits_of(_context: Any, _number: Any) -> Any:
    """In a kernel, the bits of a float as an integer. A view of the array would take long to compile."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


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
        if stat.S_ISDIR(status.st_mode) and _is_only_of(os.getuid(), status) and os.access(folder, os.W_OK):
            return folder
    return None


def _is_only_of(owner: int, status: os.stat_result) -> bool:
    """Whether nobody else can write a file or folder. That matters because entries are executed."""
    return status.st_uid == owner and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _read_entry(path: Path, owner: int) -> bytes | None:
    """None if it is missing, damaged, or open to others."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        # Whoever can write to the folder above ours could have swapped it since it was checked.
        if _is_only_of(owner, os.fstat(file.fileno())):
            checksum = file.read(_CHECKSUM_BYTES)
            payload = file.read()
            if hashlib.sha256(payload).digest() == checksum:
                return payload
    return None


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

    def _name(self, signature: Any, codegen: Any) -> str:
        checks_bounds = bool(numba.config.BOUNDSCHECK)
        built_for = (
            self._function.__module__,
            str(signature),
            codegen.magic_tuple(),
            numba.__version__,
            sys.version,
            checks_bounds,
        )
        digest = hashlib.sha256(
            _source_digest(__name__) + _source_digest(self._function.__module__) + repr(built_for).encode()
        )
        return f"{self._function.__name__}-{digest.hexdigest()[:32]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        folder = cache_folder()
        with contextlib.suppress(Exception):
            name = self._name(sig, target_context.codegen())
            payload = _read_entry(SHIPPED / name, owner=os.stat(__file__).st_uid)
            if payload is None and folder is not None:
                payload = _read_entry(folder / name, owner=os.getuid())
            if payload is not None:
                # numba's own way would first load its whole compiler, a third of a second.
                if b"NRT_" in payload:  # one of numba's own functions may count references
                    numba.core.runtime.rtsys.initialize(target_context)
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        COMPILING.debug("compiling, once" if folder else "compiling; to keep the result, set NUMBA_CACHE_DIR")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            folder = cache_folder()
            if folder is None or cres.library.has_dynamic_globals:
                return
            payload = serialize.dumps(cres._reduce())
            handle, name = tempfile.mkstemp(dir=folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(hashlib.sha256(payload).digest() + payload)
                os.replace(name, folder / self._name(sig, cres.codegen))
            finally:
                Path(name).unlink(missing_ok=True)
