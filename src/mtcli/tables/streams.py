"""The bytes of a file or a pipe, decompressed, as often as a run needs them."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterator
from typing import IO, Any

from mtcli.errors import DataError
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Spool
from mtcli.tables import compression

STANDARD_INPUT = "-"
_COPY_BYTES = 1 << 20


class ByteSource:
    """A path, or `-`. What is read from a pipe is spooled, so that a later pass can read it again."""

    def __init__(self, path: str, resources: Resources) -> None:
        self.path = path if path == STANDARD_INPUT else os.path.join(os.getcwd(), path)  # workers have their own
        self.name = "standard input" if path == STANDARD_INPUT else path
        self._resources = resources
        self._pipe: IO[bytes] | None = None
        self._spool: Spool | None = None
        self._keep = True
        with self._reading():
            if path == STANDARD_INPUT:
                if sys.stdin is None or sys.stdin.isatty():
                    raise DataError("standard input is a terminal or closed; pipe a table in, or name a file.")
                self._pipe = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
            elif not stat.S_ISREG(os.stat(path).st_mode):
                self._pipe = open(path, "rb", buffering=0)  # noqa: SIM115
            if self._pipe is not None:
                self._spool = Spool(resources.tmpdir, resources.buffer_bytes)
                _widen(self._pipe)
            self._signature = self._stat()
            with self._raw() as raw:
                self.codec = compression.codec_of(read_fully(raw, compression.SIGNATURE_BYTES))

    @property
    def is_pipe(self) -> bool:
        return self._signature is None

    @property
    def size(self) -> int:
        """The number of bytes on disk; 0 for a pipe."""
        return self._signature[0] if self._signature else 0

    @property
    def seekable(self) -> bool:
        return not self.is_pipe and self.codec is None

    def stop_spooling(self) -> None:
        """Declare that the next pass is the last, so that a pipe need not be kept."""
        self._keep = False

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return bytes(stream.read(size))

    @contextlib.contextmanager
    def open(self) -> Iterator["Stream"]:
        with self._raw() as raw, contextlib.ExitStack() as stack:
            decoded: Any = raw
            if self.codec:
                if self.codec == "gz":
                    raw.end_marker = compression.EndMarkerCheck()
                buffer_bytes = 1 << 16 if self.is_pipe else _COPY_BYTES
                buffered = io.BufferedReader(raw, buffer_bytes)
                decoded = stack.enter_context(compression.decompressed(buffered, self.codec))
            yield Stream(self, raw, decoded)

    def check_unchanged(self) -> None:
        try:
            unchanged = self._stat() == self._signature
        except OSError:
            unchanged = False
        if not unchanged:
            raise changed(self.name)

    def close(self) -> None:
        for resource in (self._pipe, self._spool):
            if resource is not None:
                resource.close()

    def _stat(self) -> tuple[int, int, int] | None:
        if self._pipe is not None:
            return None
        status = os.stat(self.path)
        return status.st_size, status.st_mtime_ns, status.st_ino

    def _raw(self) -> "_RawBytes":
        if self._pipe is None:
            with self._reading():
                return _RawBytes(open(self.path, "rb", buffering=0), None, False)
        return _RawBytes(self._pipe, self._spool, self._keep)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise unreadable(self.name, error) from None


class _RawBytes(io.RawIOBase):
    """Reads a file, or replays a pipe's spool and then goes on with the pipe."""

    def __init__(self, file: IO[bytes], spool: Spool | None, keep: bool) -> None:
        self._file: Any = file
        self._spool = spool
        self._keep = keep
        self.offset = 0
        self.end_marker: compression.EndMarkerCheck | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if self._spool is not None and self.offset < self._spool.size:
            size = min(len(view), self._spool.size - self.offset)
            view[:size] = self._spool.read(self.offset, size)
        else:
            size = self._file.readinto(view)
            if self._spool is not None and self._keep:
                self._spool.append(view[:size])
        self.offset += size
        if self.end_marker and size:
            self.end_marker.see(view[:size])
        return size

    def close(self) -> None:
        if self._spool is None:
            self._file.close()
        super().close()


class Stream(io.RawIOBase):
    """One pass over the decompressed bytes. A read is short only at the end, and damage is a `DataError`."""

    def __init__(self, source: ByteSource, raw: _RawBytes, decoded: Any) -> None:
        self._source = source
        self._raw = raw
        self._decoded = decoded
        self._reported = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        done = 0
        try:
            while done < len(view) and (size := self._decoded.readinto(view[done:])):
                done += size
        except DataError:
            raise
        except Exception as error:  # each codec has an exception class of its own
            if isinstance(error, OSError) and error.errno:
                raise unreadable(self._source.name, error) from None
            raise damaged(self._source.name, f"its {self._source.codec} stream breaks off ({error})") from None
        if done < len(view) and self._raw.end_marker and self._raw.end_marker.is_missing():
            raise damaged(self._source.name, "it lacks the marker that ends every bgzip file")
        return done

    def share_since_last_asked(self) -> float:
        done = self._raw.offset - self._reported
        self._reported = self._raw.offset
        if not self._source.size:
            return 0.0
        return done / self._source.size


def read_fully(raw: io.RawIOBase, size: int) -> bytes:
    data = b""
    while len(data) < size and (more := raw.read(size - len(data))):
        data += more
    return data


def unreadable(name: str, error: OSError) -> DataError:
    return DataError(f"cannot read {name}: {error.strerror or error}. Check the path and its permissions.")


def damaged(name: str, sign: str) -> DataError:
    return DataError(f"{name} is cut short or damaged: {sign}. Copy or write the file again.")


def changed(name: str) -> DataError:
    return DataError(f"{name} changed while it was being read. Run again once nothing is writing to it.")


def _widen(pipe: IO[bytes]) -> None:
    """A larger pipe buffer lets the writer run ahead, with fewer switches between the two processes."""
    with contextlib.suppress(OSError, AttributeError, ImportError):
        import fcntl

        fcntl.fcntl(pipe.fileno(), fcntl.F_SETPIPE_SZ, _COPY_BYTES)
