"""The pass that keeps each group's small weighted p-values, and its two leading tests."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.engine.groups.weights import GroupWeights, WeightedTests
from mtcli.engine.groups.within import SmallValues
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.runtime.merging import MergingBuffer
from mtcli.tables import values
from mtcli.tables.sql.expressions import Expression

_PREFERENCE = [(name, "ascending") for name in ("group", "p", "size", "name", "ordinal")]
_FEWEST_WAITING = 1 << 14


class BestRows(NamedTuple):
    """The preferred test of each group, in input order."""

    keys: pa.Table  # group, bin, p, and what ties are broken by
    records: pa.Table | None  # only of the lead whose rows are written


class Leads(NamedTuple):
    """Each group's test with the least q, and that with the least p. Both are None if no group has a row."""

    weighted: BestRows | None
    smallest: BestRows | None


@dataclass(frozen=True)
class LeadSearch:
    """Finds the tests that reach their group's least q and least p. Those are -1 for a group that is not wanted."""

    least_q: Floats
    least_p: Floats
    name: Expression | None  # of a test
    writes_smallest: bool

    def in_batch(self, batch: KeyedBatch, tests: WeightedTests, small: Ints) -> Leads:
        """`small` are the tests among which the least q lies."""
        weighted = small[tests.q[small] == self.least_q[tests.groups[small]]]
        smallest = np.flatnonzero(tests.p == self.least_p.take(tests.groups))
        return Leads(
            self._best(batch, tests, weighted, is_smallest=False), self._best(batch, tests, smallest, is_smallest=True)
        )

    def _best(self, batch: KeyedBatch, tests: WeightedTests, tied: Ints, is_smallest: bool) -> BestRows | None:
        """Linked tests often tie. The covariate nearest to 0 wins, and then the first name, whatever the rows' order.

        The smallest p-value goes by the name alone, so that it says nothing of the covariate.
        """
        if not len(tied):
            return None
        entries = batch.keys.test_entries(tied)
        numeric = [column for column in batch.keys.covariates if isinstance(column, np.ndarray)]
        size = np.zeros(len(tied))
        if numeric and not (is_smallest and self.name):
            size = np.abs(numeric[0][entries])
        records = batch.records(entries)
        names = pa.nulls(len(tied), pa.string())
        if self.name is not None:
            names = values.canonical(records.column(self.name.text))
        keys = {
            "group": tests.groups[tied],
            "bin": tests.bins[tied],
            "p": tests.p[tied],
            "size": size,
            "name": names,
            "ordinal": batch.first_test + tied,
        }
        is_written = is_smallest == self.writes_smallest
        return _merged([BestRows(pa.table(keys), pa.Table.from_batches([records]) if is_written else None)])


class _SmallTests(NamedTuple):
    """What `SmallValues` is given."""

    values: Floats
    groups: Codes
    is_barred: Flags


class _BatchCandidates(NamedTuple):
    weighted: _SmallTests
    unweighted: _SmallTests | None
    leads: Leads


@dataclass(frozen=True)
class GroupCandidateJob(Job[None, _BatchCandidates]):
    """Keeps each group's small weighted p-values, and its leads."""

    weights: GroupWeights
    bounds: Floats  # of each group's q
    unweighted_bounds: Floats | None  # of its p, if the baseline needs them
    largest_p: float  # of a test that can be chosen
    search: LeadSearch
    stage = "selecting"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _BatchCandidates:
        tests = self.weights.weigh(batch.keys)
        small = np.flatnonzero(tests.q <= np.maximum(self.bounds, self.search.least_q).take(tests.groups))
        weighted = _SmallTests(tests.q[small], tests.groups[small], tests.p[small] > self.largest_p)
        unweighted = None
        if self.unweighted_bounds is not None:
            kept = np.flatnonzero(tests.p <= self.unweighted_bounds.take(tests.groups))
            unweighted = _SmallTests(tests.p[kept], tests.groups[kept], tests.p[kept] > self.largest_p)
        return _BatchCandidates(weighted, unweighted, self.search.in_batch(batch, tests, small))

    def size_of(self, item: _BatchCandidates) -> int:
        rows = [best.records for best in item.leads if best and best.records is not None]
        return 24 * len(item.weighted.values) + sum(records.nbytes for records in rows)


def _winners(keys: pa.Table) -> Ints:
    """The position of each group's preferred row, in the order given."""
    order = pc.sort_indices(keys, _PREFERENCE).to_numpy().astype(np.int64)
    return np.sort(order[np.diff(keys["group"].to_numpy()[order], prepend=-1) > 0])


def _merged(parts: list[BestRows]) -> BestRows:
    keys = pa.concat_tables(part.keys for part in parts)
    winners = _winners(keys)
    if parts[0].records is None:
        return BestRows(keys.take(winners), None)
    return BestRows(keys.take(winners), pa.concat_tables(part.records for part in parts).take(winners))


def find_candidates(scan: Scan, job: GroupCandidateJob, weighted: SmallValues, unweighted: SmallValues) -> Leads:
    """Fills the two stores, and returns the leads."""
    buffers = [MergingBuffer(_merged, lambda rows: len(rows.keys), _FEWEST_WAITING) for _ in Leads._fields]

    def take(item: _BatchCandidates) -> None:
        weighted.add(*item.weighted)
        if item.unweighted is not None:
            unweighted.add(*item.unweighted)
        for buffer, best in zip(buffers, item.leads, strict=True):
            if best is not None:
                buffer.add(best)

    scan.run(job, take, lambda state: None)
    return Leads(*(buffer.merged() if buffer.is_used else None for buffer in buffers))
