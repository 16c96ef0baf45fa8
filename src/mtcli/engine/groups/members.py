"""The pass that writes tests of the discovered groups: the chosen ones, or all."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes, Floats
from mtcli.engine.groups.weights import GroupWeights
from mtcli.engine.job import Job, KeyedBatch


@dataclass(frozen=True)
class MemberColumns:
    """Adds to rows their group's name if that is wanted, and their fold, bin, weight and one last column."""

    weights: GroupWeights
    adds_group: bool
    last: Floats | GroupWeights  # a value for each group, or for each of its bins
    names: list[str]  # of all columns

    def added_to(self, records: pa.RecordBatch, groups: Codes, bins: Codes) -> pa.RecordBatch:
        layout = self.weights.layout
        columns = records.columns
        if self.adds_group:
            columns.append(layout.groups.names.take(groups))
        columns.append(layout.folds.names.take(layout.folds.of_group[groups]))
        last = self.last.of(groups, bins) if isinstance(self.last, GroupWeights) else self.last[groups]
        columns += [pa.array(bins + 1), pa.array(self.weights.of(groups, bins)), pa.array(last)]
        return pa.record_batch(columns, names=self.names)


@dataclass(frozen=True)
class MemberJob(Job[None, pa.RecordBatch | None]):
    """Builds the output rows of the tests with q ≤ their group's bar and p ≤ `largest_p`."""

    bars: Floats  # NaN for a group of which nothing is written
    largest_p: float
    columns: MemberColumns
    stage = "writing"
    needs_rows = True

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> pa.RecordBatch | None:
        tests = self.columns.weights.weigh(batch.keys)
        chosen = np.flatnonzero(tests.q <= self.bars.take(tests.groups))
        chosen = chosen[tests.p[chosen] <= self.largest_p]
        if not len(chosen):
            return None
        records = batch.records(batch.keys.test_entries(chosen))
        return self.columns.added_to(records, tests.groups[chosen], tests.bins[chosen])

    def size_of(self, item: pa.RecordBatch | None) -> int:
        return 0 if item is None else item.nbytes
