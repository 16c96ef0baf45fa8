"""The first tests of the input with their labels, for checks that need to see rows side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats, Ints
from mtcli.engine.key_columns import subset
from mtcli.study.study import Study
from mtcli.tables import values
from mtcli.tables.batch import pick
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import TableBatch

_ROWS = 30_000


@dataclass(frozen=True)
class FirstTests:
    p: Floats
    covariates: list[Floats]  # the numeric ones
    labels: dict[str, pa.Array]  # as text

    def groups(self, name: str) -> Ints:
        """Numbers each test's group by its name: the order of the rows may be that of their p-values."""
        return pc.rank(self.labels[name], tiebreaker="dense").to_numpy().astype(np.int64)


def read_first_tests(study: Study, label_columns: Sequence[str]) -> FirstTests:
    """Reads the same tests whatever the batch size. The study must have some."""
    reader = study.scan.reader
    left = _ROWS

    def take(batch: TableBatch) -> FirstTests:
        nonlocal left
        filtered = FilteredBatch(batch, reader.where)
        keys = reader(filtered)
        entries = np.flatnonzero(~np.isnan(keys.p))
        entries = entries[keys.batch_rows(entries) < left]
        left -= batch.rows
        numeric = [subset(column, entries) for column in keys.covariates if isinstance(column, np.ndarray)]
        raw = {name: pick(filtered.raw(Expression.of_column(name)), entries) for name in label_columns}
        return FirstTests(keys.p[entries], numeric, {name: _as_text(column) for name, column in raw.items()})

    parts = study.table.read(take, _ROWS)
    covariates = [np.concatenate(column) for column in zip(*(part.covariates for part in parts), strict=True)]
    labels = {name: pa.concat_arrays([part.labels[name] for part in parts]) for name in label_columns}
    return FirstTests(np.concatenate([part.p for part in parts]), covariates, labels)


def _as_text(column: pa.Array) -> pa.Array:
    labels = values.to_labels(column)
    return labels.names.take(labels.codes).cast(pa.string())
