"""Output files that appear under their final names only when all of them are complete."""

import contextlib
import os
import secrets
import select
import stat
import sys
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from mtcli.errors import DataError, UsageError
from mtcli.runtime import temporary_files

STANDARD_OUTPUT = "-"
_NAME_KEPT = 60  # of the final name in the temporary one, which must fit the file system's limit too


class Destination:
    """An open output. A device or a pipe is written directly; a file under a hidden name beside its own."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "standard output" if path == STANDARD_OUTPUT else path
        self._final = os.path.realpath(path)  # so that a link is written through, not replaced
        self._temporary: str | None = None
        self._file: BinaryIO | None = None

    @property
    def file(self) -> BinaryIO:
        assert self._file is not None
        return self._file

    def open(self) -> None:
        with self.writing():
            self._file = self._open()

    def _open(self) -> BinaryIO:
        if self.path == STANDARD_OUTPUT:
            if sys.stdout is None:
                raise DataError("standard output is closed. Name an output file with -o.")
            sys.stdout.flush()
            return sys.stdout.buffer
        exists = os.path.exists(self.path)
        if self.path.endswith(os.sep) or os.path.isdir(self.path):
            raise DataError(f"cannot write {self.path}: it is a directory. Name a file.")
        if exists and (not stat.S_ISREG(os.stat(self.path).st_mode) or _is_descriptor(self.path)):
            return open(self.path, "ab")
        if exists and not os.access(self.path, os.W_OK):
            raise DataError(f"cannot write {self.path}: it is read-only. Name another file.")
        folder, name = os.path.split(self._final)
        self._temporary = os.path.join(folder, f".{name[:_NAME_KEPT]}.{secrets.token_hex(4)}.partial")
        temporary_files.register(self._temporary)
        file = open(self._temporary, "xb")  # noqa: SIM115
        if exists:
            with contextlib.suppress(OSError):
                os.chmod(self._temporary, stat.S_IMODE(os.stat(self.path).st_mode))
        return file

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            if isinstance(error, FileNotFoundError):
                reason = "its folder does not exist"
                remedy = "Create the folder"
            else:
                reason = error.strerror or str(error)
                remedy = "Check the folder's permissions and free space"
            raise DataError(f"cannot write {self.name}: {reason}. {remedy}, or write elsewhere.") from None

    def write(self, data: bytes) -> None:
        rest = memoryview(data).cast("B")
        with self.writing():
            while len(rest):  # under PYTHONUNBUFFERED, standard output may take only a part and raise nothing
                written: int | None = self.file.write(rest)
                if written is None:
                    select.select([], [self.file], [])
                rest = rest[written or 0 :]

    def set_aside(self) -> None:
        """Close a file until `write_whole`, as a process may hold only so many open."""
        if self._temporary:
            self.finish()

    def write_whole(self, data: bytes) -> None:
        """Write all that the file will hold."""
        if self._temporary and self.file.closed:
            with self.writing():
                self._file = open(self._temporary, "r+b")  # noqa: SIM115
        self.write(data)
        self.set_aside()

    def finish(self) -> None:
        with self.writing():
            if self.path == STANDARD_OUTPUT:
                self.file.flush()
            else:
                self.file.close()

    def publish(self) -> None:
        if self._temporary:
            with self.writing():
                os.replace(self._temporary, self._final)

    def discard(self) -> None:
        if self._temporary:
            temporary_files.remove(self._temporary)
        with contextlib.suppress(OSError):
            if self._file is not None and self.path != STANDARD_OUTPUT:
                self._file.close()


def _is_descriptor(path: str) -> bool:
    """Whether a path such as /dev/stdout stands for a file that the shell has opened."""
    return os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))


class Staging:
    """A run's outputs. They are opened first, so that a bad path is found before any work is done."""

    def __init__(self) -> None:
        self._destinations: dict[str, Destination] = {}

    def open(self, path: str | os.PathLike[str], option: str) -> Destination:
        destination = Destination(os.fspath(path) or os.curdir)
        for other_option, other in self._destinations.items():
            if other.path != os.devnull and other._final == destination._final:
                raise UsageError(f"{other_option} and {option} both write to {destination.name}. Name two files.")
        self._destinations[option] = destination
        destination.open()
        return destination

    def protect(self, inputs: Iterable[str]) -> None:
        for path in inputs:
            for option, destination in self._destinations.items():
                if _is_same_file(path, destination.path):
                    raise UsageError(
                        f"{option} {destination.name} is also an input, and would be lost. Name another file."
                    )

    def publish(self) -> None:
        for destination in self._destinations.values():
            destination.finish()
        for destination in self._destinations.values():
            destination.publish()

    def close(self) -> None:
        for destination in self._destinations.values():
            destination.discard()


def _is_same_file(input_path: str, output_path: str) -> bool:
    def status(path: str, standard_descriptor: int) -> os.stat_result:
        if path == "-":
            return os.fstat(standard_descriptor)
        return os.stat(path)

    try:
        first = status(input_path, 0)
        second = status(output_path, 1)
    except OSError:
        return False
    return stat.S_ISREG(first.st_mode) and os.path.samestat(first, second)
