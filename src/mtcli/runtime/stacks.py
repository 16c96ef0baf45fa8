"""glibc gives each thread a stack of the size of `ulimit -s`. Some schedulers set that to all of a job's memory."""

import contextlib
import ctypes
import resource
from collections.abc import Iterator

_USUAL_STACK = 8 << 20
_ATTRIBUTES_BYTES = 128  # more than a pthread_attr_t on any platform


@contextlib.contextmanager
def small_stacks() -> Iterator[None]:
    """Meanwhile new threads get the usual stack, the libraries' too, which `threading.stack_size` would not reach."""
    limit, _ = resource.getrlimit(resource.RLIMIT_STACK)
    libc = ctypes.CDLL(None)
    if limit <= _USUAL_STACK or not hasattr(libc, "pthread_setattr_default_np"):
        yield
        return
    attributes = ctypes.create_string_buffer(_ATTRIBUTES_BYTES)
    libc.pthread_getattr_default_np(attributes)
    before = ctypes.c_size_t()
    libc.pthread_attr_getstacksize(attributes, ctypes.byref(before))

    def set_default(size: ctypes.c_size_t) -> None:
        libc.pthread_attr_setstacksize(attributes, size)
        libc.pthread_setattr_default_np(attributes)

    set_default(ctypes.c_size_t(_USUAL_STACK))
    try:
        yield
    finally:
        set_default(before)
        libc.pthread_attr_destroy(attributes)
