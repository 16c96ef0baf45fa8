"""A pass over the rows with small p-values, for loci and plots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats, Ints
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.passes.baselines import Baseline
from mtcli.engine.scan import Scan


class Hits(NamedTuple):
    """The rows of one batch that were looked for, and the p-values that were tested."""

    records: pa.RecordBatch
    p: Floats


@dataclass(frozen=True)
class _HitsJob(Job[None, Hits | None]):
    choose: Callable[[KeyedBatch], Ints]  # gives the entries; it travels to the workers
    stage = "locating"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> Hits | None:
        entries = self.choose(batch)
        if not len(entries):
            return None
        return Hits(batch.records(entries), batch.keys.p[entries])

    def size_of(self, item: Hits | None) -> int:
        return 0 if item is None else item.records.nbytes


def find_hits(scan: Scan, threshold: float, take: Callable[[Hits], None]) -> None:
    """Hand `take` the tests at or under a fixed threshold."""
    _run(scan, _HitsJob(partial(_up_to, threshold)), take)


def find_baseline_hits(scan: Scan, baseline: Baseline, discoveries: int, take: Callable[[Hits], None]) -> None:
    """Hand `take` the discoveries of a rule without weights, once the last pass has counted them."""
    _run(scan, _HitsJob(partial(_rejected_by, baseline, discoveries)), take)


def _up_to(threshold: float, batch: KeyedBatch) -> Ints:
    return np.flatnonzero(batch.keys.p <= threshold)


def _rejected_by(baseline: Baseline, discoveries: int, batch: KeyedBatch) -> Ints:
    entries = _up_to(baseline.reach, batch)
    folds = np.zeros(len(entries), np.int32)
    if baseline.rule.folds > 1:
        folds = baseline.layout.folds_of(batch, entries)
    return entries[baseline.rule.rejects(batch.keys.p[entries], folds, discoveries)]


def _run(scan: Scan, job: _HitsJob, take: Callable[[Hits], None]) -> None:
    def take_any(hits: Hits | None) -> None:
        if hits:
            take(hits)

    scan.run(job, take_any, lambda state: None)
