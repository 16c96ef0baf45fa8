"""The passes that keep rows: each group's small weighted p-values and its best test, and then its chosen members."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.groups.weights import GroupWeights, WeightedTests
from mtcli.engine.groups.within import SmallValues
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.runtime.merging import MergingBuffer
from mtcli.tables import values
from mtcli.tables.output.writers import Writer
from mtcli.tables.sql.expressions import Expression

# Linked tests often tie. The covariate nearest to 0 wins, and then the first name, whatever the rows' order.
_PREFERENCE = [(name, "ascending") for name in ("group", "p", "size", "name", "ordinal")]
_FEWEST_WAITING = 1 << 14


class BestRows(NamedTuple):
    """The preferred test of each group."""

    keys: pa.Table  # group, bin, and what ties are broken by
    records: pa.Table


class _BatchCandidates(NamedTuple):
    weighted: tuple[Floats, Codes]
    unweighted: tuple[Floats, Codes] | None
    best: BestRows | None


@dataclass(frozen=True)
class GroupCandidateJob(Job[None, _BatchCandidates]):
    """Keeps each group's small weighted p-values, and the row of its best test."""

    weights: GroupWeights
    bounds: Floats  # of each group's q
    unweighted_bounds: Floats | None  # of its p, if the baseline needs them
    best: Floats  # each group's least q; -1 if its row is not wanted
    name: Expression | None
    stage = "selecting"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> _BatchCandidates:
        tests = self.weights.weigh(batch.keys)
        small = np.flatnonzero(tests.q <= np.maximum(self.bounds, self.best).take(tests.groups))
        q = tests.q[small]
        groups = tests.groups[small]
        unweighted = None
        if self.unweighted_bounds is not None:
            kept = np.flatnonzero(tests.p <= self.unweighted_bounds.take(tests.groups))
            unweighted = (tests.p[kept], tests.groups[kept])
        best = small[q == self.best[groups]]
        best_rows = self._rows(batch, tests, best) if len(best) else None
        return _BatchCandidates((q, groups), unweighted, best_rows)

    def size_of(self, item: _BatchCandidates) -> int:
        size = 24 * len(item.weighted[0])
        if item.best:
            size += item.best.records.nbytes
        return size

    def _rows(self, batch: KeyedBatch, tests: WeightedTests, best: Ints) -> BestRows:
        entries = batch.keys.test_entries(best)
        numeric = [column for column in batch.keys.covariates if isinstance(column, np.ndarray)]
        size = np.abs(numeric[0][entries]) if numeric else np.zeros(len(best))
        names = pa.nulls(len(best), pa.string())
        records = batch.records(entries)
        if self.name is not None:
            names = values.canonical(records.column(self.name.text))
        keys = {
            "group": tests.groups[best],
            "bin": tests.bins[best],
            "p": tests.p[best],
            "size": size,
            "name": names,
            "ordinal": batch.first_test + best,
        }
        winners = _winners(pa.table(keys))
        return BestRows(pa.table(keys).take(winners), pa.Table.from_batches([records.take(winners)]))


def _winners(keys: pa.Table) -> Ints:
    """The position of each group's preferred row, in the order given."""
    order = pc.sort_indices(keys, _PREFERENCE).to_numpy().astype(np.int64)
    return np.sort(order[np.diff(keys["group"].to_numpy()[order], prepend=-1) > 0])


def _merged(parts: list[BestRows]) -> BestRows:
    keys, records = (pa.concat_tables(tables) for tables in zip(*parts, strict=True))
    winners = _winners(keys)
    return BestRows(keys.take(winners), records.take(winners))


def find_candidates(
    scan: Scan, job: GroupCandidateJob, weighted: SmallValues, unweighted: SmallValues
) -> BestRows | None:
    """Fills the two stores. Returns the best rows in input order, or None if there is none."""
    best = MergingBuffer(_merged, lambda rows: len(rows.keys), _FEWEST_WAITING)

    def take(item: _BatchCandidates) -> None:
        weighted.add(*item.weighted)
        if item.unweighted is not None:
            unweighted.add(*item.unweighted)
        if item.best is not None:
            best.add(item.best)

    scan.run(job, take, lambda state: None)
    if not best.is_used:
        return None
    return best.merged()


@dataclass(frozen=True)
class MemberJob(Job[None, pa.RecordBatch | None]):
    """Builds the output rows of the tests that are chosen within their groups."""

    weights: GroupWeights
    thresholds: Floats  # the largest q chosen in each group
    adds_group: bool  # True to add the group's name, before the fold, bin and weight
    names: list[str]  # of all columns
    stage = "writing"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> pa.RecordBatch | None:
        tests = self.weights.weigh(batch.keys)
        layout = self.weights.layout
        chosen = np.flatnonzero(tests.q <= self.thresholds.take(tests.groups))
        if not len(chosen):
            return None
        records = batch.records(batch.keys.test_entries(chosen))
        groups = tests.groups[chosen]
        bins = tests.bins[chosen]
        columns = records.columns
        if self.adds_group:
            columns.append(layout.groups.names.take(groups))
        columns.append(layout.folds.names.take(layout.folds.of_group[groups]))
        columns += [pa.array(bins + 1), pa.array(self.weights.of(groups, bins))]
        return pa.record_batch(columns, names=self.names)

    def size_of(self, item: pa.RecordBatch | None) -> int:
        return 0 if item is None else item.nbytes


def write_members(scan: Scan, job: MemberJob, writer: Writer) -> None:
    def take(rows: pa.RecordBatch | None) -> None:
        if rows is not None:
            writer.write(writer.encode(rows))

    scan.run(job, take, lambda state: None)
