"""A pass over the rows under a fixed threshold, for loci and plots."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.passes.selection import Decision
from mtcli.engine.scan import Scan


class Hits(NamedTuple):
    """The rows of one batch that pass the threshold, with their weights or without."""

    records: pa.RecordBatch
    p: Floats
    weighted_p: Floats  # infinite above the threshold


@dataclass(frozen=True)
class _HitsJob(Job[None, Hits | None]):
    decision: Decision | None
    threshold: float
    stage = "locating"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> Hits | None:
        scored = self.decision.score(batch, self.threshold) if self.decision else None
        p = batch.keys.p
        entries = np.flatnonzero(p <= self.threshold)
        if scored:
            entries = np.union1d(scored.entries, entries)
        if not len(entries):
            return None
        weighted = np.full(len(entries), np.inf)
        if scored:
            weighted[np.searchsorted(entries, scored.entries)] = scored.scores
        return Hits(batch.records(entries), p[entries], weighted)

    def size_of(self, item: Hits | None) -> int:
        return 0 if item is None else item.records.nbytes


def find_hits(scan: Scan, decision: Decision | None, threshold: float, take: Callable[[Hits], None]) -> None:
    """Hand `take` the tests at or under a fixed threshold, with their weights or without."""

    def take_any(hits: Hits | None) -> None:
        if hits:
            take(hits)

    scan.run(_HitsJob(decision, threshold), take_any, lambda state: None)
