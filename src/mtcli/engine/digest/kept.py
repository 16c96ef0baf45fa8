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
    """Of one batch."""

    file: int
    rows: int
    tests: int
    keys: Keys | None
    stored: list[Extent] | None

    @property
    def nbytes(self) -> int:
        return self.keys.held.nbytes if self.keys and isinstance(self.keys.held, pa.RecordBatch) else 0


class KeptTests:
    """Of a table that is slow to read, whole rows are kept. Those owe nothing to their batches, and are bundled."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._has_rows = scan.table.slow
        self._spool = scan.open_spool(scan.resources.buffer_bytes // 4)
        self._stored: list[list[Extent]] = []
        self._bundles: list[PartFacts] = []
        self._waiting: list[KeptBatch] = []
        self._waiting_bytes = self._tests = 0

    def keep(self, batch: KeyedBatch, entries: Ints) -> KeptBatch:
        """On any thread."""
        keys = batch.thinned(entries, self._has_rows)
        counts = (batch.file, batch.filtered().batch.rows, batch.keys.tests)
        return KeptBatch(*counts, keys, None) if self._has_rows else KeptBatch(*counts, None, self._spool.store(keys))

    def add(self, kept: KeptBatch) -> None:
        """In the order of the input."""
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
        rows = sum(each.rows for each in waiting)
        tests = sum(each.tests for each in waiting)
        stored = self._spool.store(_joined(waiting))
        self._bundles.append(
            PartFacts(waiting[0].file, 0.0, len(self._bundles), self._tests, [(rows, tests)], [stored])
        )
        self._tests += tests


def _joined(batches: list[KeptBatch]) -> Keys:
    keys = [each.keys for each in batches if each.keys]
    tests_before = itertools.accumulate((each.tests for each in batches), initial=0)
    ranks = [own.ranks + before for own, before in zip(keys, tests_before, strict=False) if own.ranks is not None]
    p = np.concatenate([own.p for own in keys])
    folds = [own.fold for own in keys if own.fold]
    return Keys(
        p=p,
        tests=len(p),
        covariates=[joined_values(column) for column in zip(*(own.covariates for own in keys), strict=True)],
        fold=joined_labels(folds) if folds else None,
        kept=None,
        p_range=(0.0, 1.0),
        extras={name: np.concatenate([own.extras[name] for own in keys]) for name in keys[0].extras},
        ranks=np.concatenate(ranks),
        held=pa.concat_batches([own.held for own in keys]),
    )
