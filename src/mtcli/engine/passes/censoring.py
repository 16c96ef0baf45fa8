"""The single pass of `mtcli censor`: counts every test, and keeps the rows under the cut."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.engine.cell_counts import CellCounter, CellCounts
from mtcli.engine.groups.catalogue import CatalogueMerger, GroupCells, groups_in
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import Values, subset
from mtcli.engine.margins import Margins
from mtcli.engine.passes.file_facts import FileFacts, WatchedColumns, file_facts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.engine.scan import Scan
from mtcli.tables.output.writers import Writer
from mtcli.tables.values import Labels

# Columns that a shard gains where its rows alone would not give a key back. They are never written out again.
P_COLUMN = "mtcli_p"
COVARIATE_COLUMN = "mtcli_covariate"
FOLD_COLUMN = "mtcli_fold"
GENE_COLUMN = "mtcli_gene"


class GroupCounts(NamedTuple):
    catalogue: pa.Table
    cells: pa.Table


@dataclass(frozen=True)
class _KeptRows:
    file: int
    facts: FileFacts
    records: pa.RecordBatch | None
    checksum: int
    by_group: GroupCounts | None


@dataclass(frozen=True)
class CensorJob(Job[CellCounter, _KeptRows]):
    """Counts every test by cell, and keeps the rows under the cut."""

    cut: float
    hidden: tuple[str, ...]  # the helper columns to add
    new_counter: Callable[[], CellCounter]
    watched: WatchedColumns
    group_cells: GroupCells
    stage = "censoring"

    def begin(self) -> CellCounter:
        return self.new_counter()

    def step(self, state: CellCounter, batch: KeyedBatch) -> _KeptRows:
        keys = batch.keys
        tests = batch.keys.test_rows
        folds = None if keys.fold is None else subset(keys.fold, tests)
        state.add(folds, subset(keys.covariates[0], tests))
        entries = np.flatnonzero(keys.p <= self.cut)
        records = batch.records(entries) if len(entries) else None
        helpers = {
            P_COLUMN: keys.p,
            COVARIATE_COLUMN: keys.covariates[0],
            FOLD_COLUMN: keys.fold,
            GENE_COLUMN: keys.group,
        }
        for name in self.hidden:
            values = helpers[name]
            if records is not None and values is not None:
                records = records.append_column(name, _as_array(subset(values, entries)))
        checksum = int(subset(keys.p, tests).view(np.uint64).sum())
        by_group = None
        if self.watched.places:
            by_group = GroupCounts(groups_in(batch, self.watched.places), self.group_cells.count(keys))
        return _KeptRows(batch.file, file_facts(batch, self.watched), records, checksum, by_group)

    def size_of(self, item: _KeptRows) -> int:
        return sum(table.nbytes for table in (item.records, *(item.by_group or ())) if table is not None)


def _as_array(values: Values) -> pa.Array:
    if isinstance(values, Labels):
        return values.names.take(values.codes)
    return pa.array(values)


@dataclass(frozen=True)
class CensoredScan:
    """What `mtcli censor` counted in its pass."""

    first_pass: FirstPass
    cells: CellCounts
    kept: int
    checksum: int
    by_group: GroupCounts | None


def censor_rows(scan: Scan, job: CensorJob, writer: Writer) -> CensoredScan:
    counter = job.begin()
    files = [FileFacts() for _ in scan.table.files]
    catalogue = CatalogueMerger()
    group_cells = job.group_cells.new_merger()
    kept = checksum = 0

    def take(item: _KeptRows) -> None:
        nonlocal kept, checksum
        files[item.file].merge(item.facts)
        checksum = (checksum + item.checksum) % 2**64
        if item.by_group is not None:
            catalogue.add(item.by_group.catalogue)
            group_cells.add(item.by_group.cells)
        if item.records is not None:
            kept += item.records.num_rows
            writer.write(writer.encode(item.records))

    scan.run(job, take, lambda state: counter.merge(state.cells()))
    by_group = None
    if job.watched.places:
        by_group = GroupCounts(catalogue.table(), group_cells.table())
    return CensoredScan(FirstPass(Margins([]), files), counter.cells(), kept, checksum, by_group)
