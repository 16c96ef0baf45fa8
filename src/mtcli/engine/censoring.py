"""The single pass of `mtcli censor`: counts every test, and keeps the rows under the cut."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.engine.cells import CellCounter, Cells
from mtcli.engine.census import Census
from mtcli.engine.keys import Values, select
from mtcli.engine.scan import Chunk, Job, Scan
from mtcli.engine.shard import Settings
from mtcli.engine.survey import FileFacts, Survey, Watched, file_facts
from mtcli.tables.values import Labels
from mtcli.tables.writers import Writer

# Columns that a shard gains where its rows alone would not give a key back. They are never written out again.
P_COLUMN, COVARIATE_COLUMN, FOLD_COLUMN = "mtcli_p", "mtcli_covariate", "mtcli_fold"


@dataclass(frozen=True)
class _Kept:
    file: int
    facts: FileFacts
    records: pa.RecordBatch | None
    checksum: int


@dataclass(frozen=True)
class _CensorJob(Job[CellCounter, _Kept]):
    settings: Settings
    watched: Watched
    stage = "censoring"

    def begin(self) -> CellCounter:
        settings = self.settings
        return CellCounter(settings.covariate, settings.categorical, settings.breaks, settings.hash_into)

    def step(self, state: CellCounter, chunk: Chunk) -> _Kept:
        keys, tests = chunk.keys, chunk.keys.test_rows
        state.add(None if keys.fold is None else select(keys.fold, tests), select(keys.covariates[0], tests))
        entries = np.flatnonzero(keys.p <= self.settings.cut)
        records = chunk.records(entries) if len(entries) else None
        helpers = {P_COLUMN: keys.p, COVARIATE_COLUMN: keys.covariates[0], FOLD_COLUMN: keys.fold}
        for name in self.settings.hidden:
            values = helpers[name]
            if records is not None and values is not None:
                records = records.append_column(name, _as_array(select(values, entries)))
        checksum = int((keys.p if tests is None else keys.p[tests]).view(np.uint64).sum())
        return _Kept(chunk.file, file_facts(chunk, self.watched), records, checksum)

    def size_of(self, item: _Kept) -> int:
        return item.records.nbytes if item.records else 0


def _as_array(values: Values) -> pa.Array:
    return values.names.take(values.codes) if isinstance(values, Labels) else pa.array(values)


@dataclass(frozen=True)
class Censored:
    survey: Survey
    cells: Cells
    kept: int
    checksum: int


def censor_rows(scan: Scan, settings: Settings, watched: Watched, writer: Writer) -> Censored:
    job = _CensorJob(settings, watched)
    counter, files = job.begin(), [FileFacts() for _ in scan.table.files]
    kept = checksum = 0

    def take(item: _Kept) -> None:
        nonlocal kept, checksum
        files[item.file].merge(item.facts)
        checksum = (checksum + item.checksum) % 2**64
        if item.records is not None:
            kept += item.records.num_rows
            writer.write(writer.encode(item.records))

    scan.run(job, take, lambda state: counter.merge(state.cells()))
    return Censored(Survey(Census([]), files), counter.cells(), kept, checksum)
