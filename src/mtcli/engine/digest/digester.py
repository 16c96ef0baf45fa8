"""Makes a digest in the first pass, and answers from it in the later ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.engine.digest.counts import CodesByGroup, CountsByLabel, SlotCoder, SlotCounts, WorkerCounts
from mtcli.engine.digest.kept import KeptBatch, KeptTests
from mtcli.engine.digest.slots import MOST_KEPT, Slots, choose_slots
from mtcli.engine.folds import HashedFolds, RandomFolds, deal
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.margins import LabelCounts
from mtcli.engine.passes.tally import Layout, tally
from mtcli.engine.scan import Scan
from mtcli.errors import DataError
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights import round_breaks
from mtcli.tables.filtered import FilteredBatch

_SAMPLES_ON_DISK = 8  # an input that takes less room than so many samples' p-values is not worth a digest
_BUFFERS_FOR_COUNTS = 4  # the most that a thread's counters may take
_SAMPLES_TO_JUDGE = 4  # so many samples' worth of tests show whether too many are kept
_ONE_PLANE = np.zeros(1, np.int32)


@dataclass(frozen=True)
class DigestRequest:
    """What is known of the tally before the first pass."""

    alpha: float
    exact: Sequence[float]  # points at which it has edges
    breaks: Sequence[float] | None
    folds: RandomFolds | HashedFolds | None  # for a column of folds, those that too many labels would be hashed into
    needs_every_key: bool  # True if a later pass reads them all in any case


class TallyPlaces(NamedTuple):
    """Where a digest's slots and cells belong in the tally, once the bins are known."""

    bins: Ints  # of each slot
    is_unsure: Flags  # for a slot that spans several bins
    cells: Ints  # of each of the digest's cells


@dataclass(frozen=True)
class Digest:
    """The counts and the kept tests of a first pass, from which later passes are answered."""

    slots: Slots
    kept: Scan  # of the kept tests alone
    counts: list[WorkerCounts]  # that add up; none if nothing was counted

    def has_all_up_to(self, reach: float | Floats, layout: Layout | None = None) -> bool:
        """Whether every test with p ≤ `reach` was kept. With the `layout`, `reach` may be given for each bin."""
        kept_up_to = self.slots.kept_up_to
        reach = np.minimum(reach, 1.0)
        if layout is None or self.slots.bins is None or not np.ndim(reach):
            return bool(np.max(reach) <= kept_up_to.min())
        spans = zip(*self.slots.spans(layout.covariates[0]), kept_up_to, strict=True)
        return all(reach[first : last + 1].max(initial=0) <= up_to for first, last, up_to in spans)

    def places(self, layout: Layout, grid: PGrid) -> TallyPlaces | None:
        """None if nothing was counted, or if the tally has an edge that the digest lacks."""
        digest_edges = self.slots.grid.edges
        if not self.counts or not np.isin(grid.edges[grid.edges >= digest_edges[0]], digest_edges).all():
            return None
        firsts = lasts = np.zeros(1, np.int64)
        if layout.covariates:
            firsts, lasts = self.slots.spans(layout.covariates[0])
        return TallyPlaces(firsts, firsts != lasts, grid.cell_of(digest_edges))

    def take_tally(self, layout: Layout, grid: PGrid) -> Ints | None:
        """The tally [fold, bin, cell], or None if the digest cannot tell it. It can be taken only once."""
        places = self.places(layout, grid)
        counts = list(self.counts)
        self.counts.clear()  # free the counters once they are tallied
        is_dealt_by_ids = isinstance(layout.folds, RandomFolds) and layout.folds.id_columns  # and not by their order
        if places is None or is_dealt_by_ids:
            return None
        is_counted = np.arange(len(places.cells)) > self.slots.kept_cells[:, None]  # the others were kept
        counters = (places.bins[:, None] * grid.cells + places.cells)[is_counted]
        is_unsure = (is_counted & places.is_unsure[:, None]).ravel()
        total = np.zeros((*layout.shape, grid.cells), np.int64)
        for worker_counts in counts:
            assert not isinstance(worker_counts, CodesByGroup)
            for fold, plane in worker_counts.by_fold(layout.folds):
                if plane[is_unsure].any():
                    return None
                np.add.at(total[fold].reshape(-1), counters, plane[is_counted.ravel()])
        del counts
        # Its batches are so short that more threads would only wait for each other.
        return total + tally(self.kept.with_resources(replace(self.kept.resources, threads=1)), layout, grid)


class BatchDigest(NamedTuple):
    """What a worker makes of one batch: the tests that it keeps, and the codes that it could not count."""

    kept_tests: int
    kept: KeptBatch
    codes: Codes | None  # left to count, as random folds depend on the number of tests before the batch


class Digester:
    """Makes a digest batch by batch, and gives up if that would keep too many tests."""

    def __init__(self, scan: Scan, request: DigestRequest, slots: Slots) -> None:
        self._scan = scan
        self._request = request
        self._slots = slots
        self._coder = SlotCoder(slots)
        self._store = KeptTests(scan)
        self._tests = self._kept = 0
        self._has_given_up = False
        self._codes = slots.count * len(slots.grid.edges)
        folds = request.folds
        if folds is None:
            planes = 1
        elif isinstance(folds, RandomFolds):
            planes = folds.count
        else:
            planes = limits.FOLDS
        fits = 4 * planes * self._codes <= _BUFFERS_FOR_COUNTS * scan.resources.buffer_bytes
        self._is_counting = fits and len(scan.reader.covariates) < 2
        self._counts: list[WorkerCounts] = []
        self._dealt = None
        if isinstance(folds, RandomFolds) and self._is_counting:
            self._dealt = SlotCounts(planes, self._codes)

    def begin(self) -> WorkerCounts | None:
        """Make a worker's own counts, or None if the workers count nothing."""
        folds = self._request.folds
        if not self._is_counting or isinstance(folds, RandomFolds):
            return None
        counts: WorkerCounts
        if self._scan.reader.group is not None:
            counts = CodesByGroup(self._scan.open_spool(0))
        elif folds is None:
            counts = SlotCounts(1, self._codes)
        else:
            counts = CountsByLabel(folds, self._codes)
        self._counts.append(counts)
        return counts

    def step(self, counts: WorkerCounts | None, batch: KeyedBatch, seen: LabelCounts) -> BatchDigest | None:
        if self._has_given_up:
            return None
        keys = batch.keys
        if isinstance(counts, CodesByGroup) and keys.group is not None:
            apart, kept = self._coder.apart(keys)
            counts.add(apart, subset(keys.group, keys.test_rows))
            return BatchDigest(len(kept), self._store.keep(batch, kept), codes=None)
        codes, kept = self._coder(keys)
        if isinstance(counts, SlotCounts):
            counts.add(codes, _ONE_PLANE)
        elif isinstance(counts, CountsByLabel) and keys.fold is not None and keys.tests:
            counts.add(codes, subset(keys.fold, keys.test_rows), seen)
        left_to_count = codes if self._dealt else None
        return BatchDigest(len(kept), self._store.keep(batch, kept), left_to_count)

    def take(self, digested: BatchDigest | None) -> None:
        """Hear of each batch in turn."""
        if digested is None or self._has_given_up:
            return
        folds = self._request.folds
        if self._dealt and digested.codes is not None and isinstance(folds, RandomFolds):
            ordinals = np.arange(self._tests, self._tests + digested.kept.tests)
            self._dealt.add(digested.codes, deal(ordinals, folds.seed, folds.count))
        self._store.add(digested.kept)
        self._tests += digested.kept.tests
        self._kept += digested.kept_tests
        judged_tests = max(self._tests, _SAMPLES_TO_JUDGE * self._scan.resources.sample_rows)
        # Too many are kept when the input is sorted by the covariate, and its first rows were nothing like the rest.
        self._has_given_up = self._kept > MOST_KEPT * judged_tests
        will_do = self._is_counting and not self._has_given_up and self._tests >= round_breaks.FEWEST_TESTS
        self._scan.spools_keys = self._request.needs_every_key or not will_do

    def finish(self) -> Digest | None:
        if self._has_given_up:
            self._store.close()
            return None
        counts = self._counts
        if self._dealt:
            counts = [self._dealt]
        return Digest(self._slots, self._store.as_scan(), counts)


def start_digest(scan: Scan, request: DigestRequest) -> Digester | None:
    """Choose the slots from the first rows, and start a digest. None if it would not pay."""
    sample = _sample(scan)
    slots = None
    if sample:
        slots = choose_slots(sample, request.breaks, request.alpha, request.exact)
    del sample
    pa.system_memory_pool().release_unused()  # the workers cannot reuse what this thread freed
    if slots is None:
        return None
    return Digester(scan, request, slots)


def _sample(scan: Scan) -> list[Keys]:
    """The keys of the first rows, or none for a small input."""
    rows = scan.resources.sample_rows
    sources = scan.table.sources
    is_on_disk = sources and not any(source.is_pipe for source in sources)
    if not scan.is_local or (is_on_disk and sum(source.size for source in sources) < _SAMPLES_ON_DISK * 8 * rows):
        return []
    try:
        read = scan.table.read(lambda batch: (batch.rows, scan.reader(FilteredBatch(batch, scan.reader.where))), rows)
    except DataError:
        return []  # the first pass reports it
    if sum(count for count, _ in read) < rows:
        return []
    return [keys for _, keys in read]
