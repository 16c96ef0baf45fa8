"""What the report shows of single rows: the top discoveries, and where the tests lie on the genome."""

import threading
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats
from mtcli.engine.passes.hits import Hits, find_hits
from mtcli.interface.options import INPUT_ROW
from mtcli.methods.outputs import Outputs
from mtcli.report.evidence import RowEvidence
from mtcli.stats.skyline import Skyline
from mtcli.study.joins.beds import recognise_positions
from mtcli.study.study import Study
from mtcli.tables.batch import RowError
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.parts_by_label import ROW

_TOP = 20
_BACKGROUND = 100_000  # so many null tests are expected in the plot, which leaves out the larger p-values


class Highlights:
    """Hears of the rows as they are written, on any thread."""

    def __init__(self, outputs: Outputs, study: Study) -> None:
        self._study = study
        self._prefix = outputs.prefix
        self._lock = threading.Lock()
        is_wanted = outputs.report is not None or not study.table.sources  # in memory, for `Result.plot`
        reader = study.scan.reader
        columns = study.plan.columns
        self._reader = replace(reader, covariates=(), fold=None, group=None, where=None, checks=(), extra_columns={})
        self._has_p = set(reader.p.columns) <= set(study.table.schema.names)  # a shard may hide it
        self._positions = None
        if is_wanted and self._has_p:
            self._positions = columns.positions or recognise_positions(columns)
        self._lists_top = outputs.report is not None
        self._top: pa.Table | None = None
        self._discoveries = Skyline()

    def see(self, rows: pa.RecordBatch) -> None:
        if not (self._lists_top or self._positions):
            return
        discoveries = rows.filter(rows.column(self._prefix + "rejected"))
        if not len(discoveries):
            return
        p = self._p_values(discoveries)
        by = p
        if self._study.plan.context.command.decides_groups:
            by = discoveries.column(self._prefix + "p").to_numpy()
        best = np.argsort(by, kind="stable")[:_TOP]
        top = pa.Table.from_batches([discoveries.take(best)]).add_column(0, "mtcli_rank", pa.array(by[best]))
        with self._lock:
            if self._top is not None:
                top = pa.concat_tables([self._top, top])
            self._top = top.sort_by("mtcli_rank")[:_TOP].combine_chunks()
            self._place(discoveries, p, self._discoveries)

    def rows(self) -> RowEvidence:
        top = self._top and self._top.drop_columns([name for name in self._top.column_names if _is_helper(name)])
        if self._positions is None:
            return RowEvidence(top)
        background = Skyline()
        up_to = min(_BACKGROUND / max(self._study.tests, 1), 1.0)

        def take(hits: Hits) -> None:
            self._place(hits.records, hits.p, background)

        find_hits(self._study.scan_up_to(up_to), up_to, take)
        if not self._positions:  # the pass met some that could not be read
            return RowEvidence(top)
        return RowEvidence(top, background.points(), self._discoveries.points())

    def _p_values(self, discoveries: pa.RecordBatch) -> Floats:
        if self._has_p:
            keys = self._reader(FilteredBatch(self._study.table.around(discoveries), None))
            control = self._study.scan.control
            return control(keys).p if control else keys.p
        adjusted = self._prefix + "padj"
        if adjusted in discoveries.schema.names:
            return discoveries.column(adjusted).to_numpy()
        return np.zeros(len(discoveries))

    def _place(self, rows: pa.RecordBatch, p: Floats, skyline: Skyline) -> None:
        if self._positions is None:
            return
        try:
            labels, places = self._positions.read(self._study.table.around(rows))
        except RowError:  # positions that cannot be read cost only the plot
            self._positions = None
        else:
            skyline.add(labels.names.take(labels.codes), places, p)


def _is_helper(name: str) -> bool:
    return name in ("mtcli_rank", ROW, INPUT_ROW)
