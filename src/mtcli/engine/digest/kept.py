"""Stores the tests that a digest keeps."""

import itertools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import Keys
from mtcli.engine.scan import Scan
from mtcli.engine.tasks import PartFacts
from mtcli.runtime.spool import Extent
from mtcli.tables.values import joined_labels, joined_values

_BUNDLES_IN_A_BUFFER = 8


class KeptBatch(NamedTuple):
    """The tests that are kept of one batch: their keys, or where those lie in the spool."""

    file: int
    rows: int
    tests: int
    keys: Keys | None
    stored: list[Extent] | None

    @property
    def nbytes(self) -> int:
        if self.keys and isinstance(self.keys.held, pa.RecordBatch):
            return self.keys.held.nbytes
        return 0


class KeptTests:
    """The store of kept tests.

    Of a table that is slow to read, whole rows are kept. Those owe nothing to their batches, and are bundled.
    """

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._has_rows = scan.table.slow
        self._spool = scan.open_spool(scan.resources.buffer_bytes // 4)
        self._stored: list[list[Extent]] = []
        self._bundles: list[PartFacts] = []
        self._waiting: list[KeptBatch] = []
        self._waiting_bytes = self._tests = 0

    def keep(self, batch: KeyedBatch, entries: Ints) -> KeptBatch:
        """Keep these entries of a batch. It may be called on any thread."""
        keys = batch.thinned(entries, self._has_rows)
        rows = batch.filtered().batch.rows
        if self._has_rows:
            return KeptBatch(batch.file, rows, batch.keys.tests, keys=keys, stored=None)
        return KeptBatch(batch.file, rows, batch.keys.tests, keys=None, stored=self._spool.store(keys))

    def add(self, kept: KeptBatch) -> None:
        """Add what `keep` returned. Batches must come in the order of the input."""
        if kept.stored is not None:
            self._stored.append(kept.stored)
            return
        is_full = self._waiting_bytes * _BUNDLES_IN_A_BUFFER > self._scan.resources.buffer_bytes
        if self._waiting and (is_full or kept.file != self._waiting[0].file):
            self._bundle()
        self._waiting.append(kept)
        self._waiting_bytes += kept.nbytes + 1024

    def as_scan(self) -> Scan:
        if not self._has_rows:
            return self._scan.thinned(self._spool, self._stored)
        if self._waiting:
            self._bundle()
        return self._scan.of_stored_rows(self._spool, self._bundles)

    def close(self) -> None:
        self._spool.close()

    def _bundle(self) -> None:
        waiting = self._waiting
        self._waiting = []
        self._waiting_bytes = 0
        rows = sum(batch.rows for batch in waiting)
        tests = sum(batch.tests for batch in waiting)
        stored = self._spool.store(_joined(waiting))
        bundle = PartFacts(
            file=waiting[0].file,
            share=0.0,
            first_batch=len(self._bundles),
            first_test=self._tests,
            batches=[(rows, tests)],
            spooled=[stored],
        )
        self._bundles.append(bundle)
        self._tests += tests


def _joined(batches: list[KeptBatch]) -> Keys:
    parts = [batch.keys for batch in batches if batch.keys]
    tests_before = itertools.accumulate((batch.tests for batch in batches), initial=0)
    ranks = [part.ranks + before for part, before in zip(parts, tests_before, strict=False) if part.ranks is not None]
    p = np.concatenate([part.p for part in parts])
    folds = [part.fold for part in parts if part.fold]
    groups = [part.group for part in parts if part.group]
    return Keys(
        p=p,
        tests=len(p),
        covariates=[joined_values(column) for column in zip(*(part.covariates for part in parts), strict=True)],
        fold=joined_labels(folds) if folds else None,
        group=joined_labels(groups) if groups else None,
        kept=None,
        p_range=(0.0, 1.0),
        extras={name: np.concatenate([part.extras[name] for part in parts]) for name in parts[0].extras},
        ranks=np.concatenate(ranks),
        held=pa.concat_batches([part.held for part in parts]),
    )
