"""How many threads and how much memory a run may use, and the buffer sizes that follow. Imports nothing heavy."""

import contextlib
import math
import os
import re
import resource
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from mtcli import limits
from mtcli.errors import DataError, UsageError

MB = 1 << 20
_LIBRARIES = 272 * MB  # the interpreter with NumPy, numba, pyarrow and polars loaded
_PER_THREAD = 96 * MB  # one batch in flight, with its decoding buffers and tally
_SMALLEST_PER_THREAD = 24 * MB
_DEFAULT_SHARED = 96 * MB  # spools, queued results and the sorter
_SMALLEST_SHARED = 14 * MB
SMALLEST_MEMORY = 300 * MB
# `ulimit -v` counts address space, of which libraries, stacks and allocators reserve far more than they use.
_SMALLEST_ADDRESS_SPACE = 900 * MB  # for one thread
_ADDRESS_SPACE_PER_THREAD = 256 * MB
# Of SLURM (two), Grid Engine, LSF, PBS Pro and Torque. OMP_NUM_THREADS is no grant: people set it to 1 to keep
# their maths libraries quiet, and so does our own start-up.
CPU_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "LSB_DJOB_NUMPROC", "NCPUS", "PBS_NUM_PPN")
_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}


@dataclass(frozen=True)
class Resources:
    """The threads, scratch folder and buffer sizes of a run. Results never depend on any of these."""

    threads: int = 1
    tmpdir: str | None = None
    batch_rows: int = 1 << 18
    block_bytes: int = 4 * MB
    buffer_bytes: int = 16 * MB  # of each spool, queue and output row group
    sort_rows: int = 1 << 20
    memory: int | None = None  # --memory, in bytes
    sample_rows: int = 1 << 18  # from which a digest is planned
    held: int = 0  # bytes of `memory` that are set aside for other things than buffers

    def holding(self, size: int, size_per_thread: int) -> "Resources":
        """Set more memory aside. The batches keep their size, as the input has been divided into them."""
        assert self.memory is not None
        room = self.memory - _LIBRARIES - self.held - size
        per_thread = self._bytes_in_flight + size_per_thread
        threads = max(1, min(self.threads, room // per_thread))
        scale = max(room - threads * per_thread, _SMALLEST_SHARED) / _DEFAULT_SHARED
        full = Resources()
        return replace(
            self,
            threads=threads,
            buffer_bytes=min(self.buffer_bytes, int(full.buffer_bytes * scale)),
            sort_rows=min(self.sort_rows, int(full.sort_rows * scale)),
            held=self.held + size + threads * size_per_thread,
        )

    @property
    def fit_memory(self) -> bool:
        return self.memory is None or _LIBRARIES + self.held + self.threads * self._bytes_in_flight <= self.memory

    @property
    def ample_memory(self) -> int:
        """A round size that has room for what is set aside, whatever the batches."""
        step = 50 * MB
        return step * math.ceil((SMALLEST_MEMORY + _PER_THREAD + self.held) / step)

    @property
    def _bytes_in_flight(self) -> int:
        """What each thread needs for its batch."""
        return _PER_THREAD * self.block_bytes // Resources().block_bytes

    def for_reading_keys(self) -> "Resources":
        """Lengthen the batches, which spares a tenth of the time: of each row, only the keys are in flight."""
        if self.memory:
            return self
        return replace(self, batch_rows=2 * self.batch_rows)

    def for_writing_every_row(self) -> "Resources":
        """Halve the batches, as a row then takes several times the room: decoded whole, with results, and encoded."""
        return replace(self, batch_rows=-(-self.batch_rows // 2), buffer_bytes=self.buffer_bytes // 2)


def allot(
    threads: int | None, memory: int | str | None, tmpdir: str | os.PathLike[str] | None, held: int = 0
) -> Resources:
    """Fit threads and buffers into `memory` beside `held` bytes, giving up threads before anything else."""
    if threads is not None and not 1 <= threads <= limits.THREADS:
        raise UsageError(f"--threads is {threads}; give a number from 1 to {limits.THREADS}.")
    threads = _within_address_space(threads or available_cpus())
    folder = _scratch_folder(tmpdir)
    if memory is None:
        return Resources(threads, folder)
    total = parse_size(memory)
    if total < SMALLEST_MEMORY:
        raise UsageError(
            f"--memory {memory} is less than the libraries need to load; give at least {SMALLEST_MEMORY // MB}M."
        )
    room = max(total - held, SMALLEST_MEMORY) - _LIBRARIES
    threads = max(1, min(threads, room // (2 * _SMALLEST_PER_THREAD)))
    scale = min(1.0, room / (threads * _PER_THREAD + _DEFAULT_SHARED))
    full = Resources()
    return Resources(
        threads=threads,
        tmpdir=folder,
        batch_rows=int(full.batch_rows * scale),
        block_bytes=int(full.block_bytes * scale),
        buffer_bytes=int(full.buffer_bytes * scale),
        sort_rows=int(full.sort_rows * scale),
        memory=total,
        held=held,
    )


def address_space_limit() -> int | None:
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit


def _within_address_space(threads: int) -> int:
    """Limit the threads to what `ulimit -v` allows. A library that runs out of address space hangs or aborts."""
    limit = address_space_limit()
    if limit is None:
        return threads
    if limit < _SMALLEST_ADDRESS_SPACE:
        raise UsageError(
            f"this job may use {limit // MB}M of virtual memory (ulimit -v), which is too little for the libraries. "
            f"Raise that limit to at least {_SMALLEST_ADDRESS_SPACE // MB}M."
        )
    return min(threads, 1 + (limit - _SMALLEST_ADDRESS_SPACE) // _ADDRESS_SPACE_PER_THREAD)


def parse_size(size: int | str) -> int:
    """Bytes in a size such as 500M, 2G or 1.5GiB."""
    match = re.fullmatch(r"(\d{1,18}(?:\.\d+)?)\s*([kmgt]?)(?:i?b)?", str(size).strip().lower())
    if not match:
        raise UsageError(f"--memory {size} is not a size; write it like 500M or 2G.")
    return int(float(match[1]) * _UNITS[match[2]])


def available_cpus() -> int:
    """The CPUs this job was given: the least of its affinity, its cgroup's quota and its scheduler's grant."""
    counts = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        counts = [len(os.sched_getaffinity(0))]
    for name in CPU_VARIABLES:
        granted = os.environ.get(name, "").strip()
        if granted.isdecimal() and int(granted) > 0:
            counts.append(int(granted))
    return min(counts + cgroup_cpus(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")))


def available_memory() -> int:
    """The machine's memory, or the cgroup's limit if that is less."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _cgroups(Path("/proc/self/cgroup")):
        for name in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                sizes.append(int(Path(f"/sys/fs/cgroup/{name}").read_text()))
    return min(sizes)


def peak_memory() -> int:
    """The most that this process has held, or 0 if that is unknown. `getrusage` would count its parent's too."""
    with contextlib.suppress(OSError):
        if peak := re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes()):
            return int(peak[1]) << 10
    return 0


def _cgroups(membership: Path) -> set[str]:
    """This process's cgroups and their ancestors."""
    groups = {"/"}
    with contextlib.suppress(OSError):
        groups.update(line.split(":", 2)[-1] for line in membership.read_text().splitlines())
    return {str(up).lstrip("/") for name in groups for up in (Path(name), *Path(name).parents)}


def cgroup_cpus(membership: Path, root: Path) -> list[int]:
    """The CPU quotas of this process's cgroup and its ancestors, version 1 or 2."""
    quotas = []
    for group in _cgroups(membership):
        version_1 = [root / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in ([root / group / "cpu.max"], version_1):
            with contextlib.suppress(OSError, ValueError):  # "max" is no number, and no limit
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


def _scratch_folder(tmpdir: str | os.PathLike[str] | None) -> str | None:
    if tmpdir is None:
        return None
    try:
        tempfile.TemporaryFile(dir=tmpdir).close()
    except OSError as error:
        raise DataError(
            f"cannot write in --tmpdir {tmpdir}: {error.strerror}. Name a folder that exists and is writable."
        ) from None
    return os.fspath(tmpdir)
