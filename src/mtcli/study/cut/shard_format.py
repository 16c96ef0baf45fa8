"""The record that `mtcli censor` keeps in a shard's Parquet footer. docs/shard-format.md specifies it."""

import base64
import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.engine.cell_counts import CELL_BITS, CellCounter, CellCounts
from mtcli.engine.groups.catalogue import CATALOGUE, GroupCells
from mtcli.engine.passes.censoring import GroupCounts
from mtcli.errors import DataError
from mtcli.interface.options import PScale
from mtcli.tables.batch import File
from mtcli.tables.parquet.file import ParquetFile
from mtcli.tables.values import Labels

KEY = "mtcli.censor"
GENES_KEY = "mtcli.genes"
GENE_CELLS_KEY = "mtcli.gene_cells"
FORMATS = (1, 2)
_NEW_IN_FORMAT_2 = ("gene", "gene_column")


@dataclass(frozen=True)
class ShardSettings:
    """What must be the same in all shards of a study. Each `*_column` holds the values of the option before it."""

    cut: float
    p: str
    p_column: str
    p_scale: PScale
    covariate: str
    covariate_column: str
    categorical: bool
    breaks: tuple[float, ...] | None
    cell_bits: int
    fold: str | None
    fold_column: str | None
    hash_into: int
    where: str | None
    hidden: tuple[str, ...]
    gene: str | None = None
    gene_column: str | None = None

    @property
    def format(self) -> int:
        """The oldest format that can hold these settings, so that older releases open what they can."""
        return 1 if self.gene is None else 2

    @property
    def group_cells(self) -> GroupCells:
        return GroupCells(self.categorical, self.breaks)

    def to_record(self) -> dict[str, Any]:
        left_out = _NEW_IN_FORMAT_2 if self.format == 1 else ()
        return {"format": self.format} | {name: value for name, value in asdict(self).items() if name not in left_out}

    def new_counter(self) -> CellCounter:
        return CellCounter(self.covariate, self.categorical, self.breaks, self.hash_into)


@dataclass(frozen=True)
class Shard:
    """The record in a shard's footer: its settings, and the counts of all its tests."""

    settings: ShardSettings
    cells: CellCounts
    kept: int
    missing: int
    filtered: int
    fingerprint: str  # of all the p-values, to tell when two shards hold the same tests
    doubt: str | None = None  # the warning, if the scan itself looked cut

    def to_json(self) -> str:
        cells = self.cells
        if isinstance(cells.values, Labels):
            values = cells.values.names.take(cells.values.codes).to_pylist()
        else:
            values = [_json_edge(edge) for edge in cells.values.tolist()]
        folds: list[Any] = [None] * len(values)
        if isinstance(cells.fold, Labels):
            folds = cells.fold.names.take(cells.fold.codes).to_pylist()
        elif cells.fold is not None:
            folds = cells.fold.tolist()
        by_fold: dict[Any, list[tuple[Any, int]]] = {}
        for fold_name, value, tests in zip(folds, values, cells.tests.tolist(), strict=True):
            by_fold.setdefault(fold_name, []).append((value, tests))
        counts = []
        for fold_name in sorted(by_fold):
            entries = by_fold[fold_name]
            if self.settings.categorical:
                # Labels were numbered as they came; sorted, the record does not depend on threads.
                entries.sort(key=lambda entry: str(entry[0]))
            counts.append({"fold": fold_name, "cells": [e[0] for e in entries], "tests": [e[1] for e in entries]})
        totals = {
            "tests": int(cells.tests.sum()),
            "kept": self.kept,
            "missing": self.missing,
            "filtered": self.filtered,
        }
        record = {
            **self.settings.to_record(),
            **totals,
            "fingerprint": self.fingerprint,
        }
        if self.doubt is not None:
            record["doubt"] = self.doubt
        return json.dumps(record | {"counts": counts}, separators=(",", ":"), allow_nan=False)


def _json_edge(edge: float) -> float | str | None:
    """JSON has neither NaN nor infinities."""
    if math.isnan(edge):
        return None
    if math.isinf(edge):
        return str(edge)
    return edge


def is_shard(file: File) -> bool:
    return isinstance(file, ParquetFile) and KEY.encode() in file.notes


def read_shard(file: File) -> Shard:
    assert isinstance(file, ParquetFile)
    try:
        record = json.loads(file.note(KEY.encode()))
        if record["format"] not in FORMATS:
            raise DataError(
                f"{file.name} is a censored file of format {record['format']}; this mtcli reads up to format "
                f"{FORMATS[-1]}. Upgrade mtcli."
            )
        shard = _from_record(record)
        sound = int(shard.cells.tests.sum()) == record["tests"] and not (shard.cells.tests < 0).any()
        sound &= shard.settings.cell_bits == CELL_BITS and 0 < shard.settings.cut <= 1
    except (KeyError, TypeError, ValueError, OverflowError, pa.ArrowException):
        sound = False
    if not sound:
        raise _damaged(file)
    settings = shard.settings
    needed = {settings.p_column, settings.covariate_column, settings.fold_column, settings.gene_column} - {None}
    if file.rows != shard.kept or not needed <= set(file.schema.names):
        raise DataError(
            f"{file.name} has lost or gained rows or columns since mtcli censor wrote it, so its counts no longer "
            "hold. Run mtcli censor again; it takes --where."
        )
    return shard


def gene_notes(by_group: GroupCounts) -> dict[str, str]:
    """The two further entries in the footer of format 2."""
    return {GENES_KEY: _encoded(by_group.catalogue), GENE_CELLS_KEY: _encoded(by_group.cells)}


def read_genes(file: File, shard: Shard) -> GroupCounts:
    assert isinstance(file, ParquetFile)
    try:
        by_group = GroupCounts(_decoded(file.note(GENES_KEY.encode())), _decoded(file.note(GENE_CELLS_KEY.encode())))
    except (KeyError, ValueError, OSError, pa.ArrowException):
        raise _damaged(file) from None
    for table, schema in zip(by_group, (CATALOGUE, shard.settings.group_cells.schema), strict=True):
        if table.schema != schema or table["tests"].to_numpy().sum() != shard.cells.tests.sum():
            raise _damaged(file)
    return by_group


def _encoded(table: pa.Table) -> str:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return base64.b64encode(sink.getvalue()).decode()


def _decoded(text: bytes) -> pa.Table:
    table = pa.ipc.open_stream(base64.b64decode(text, validate=True)).read_all()
    table.validate(full=True)
    return table


def _damaged(file: File) -> DataError:
    return DataError(f"the counts in {file.name} are damaged. Run mtcli censor again.")


def _from_record(record: dict[str, Any]) -> Shard:
    left_out = _NEW_IN_FORMAT_2 if record["format"] == 1 else ()
    fields: dict[str, Any] = {name: record[name] for name in ShardSettings.__annotations__ if name not in left_out}
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    settings = ShardSettings(**fields)
    counts = record["counts"]
    names = [entry["fold"] for entry in counts]
    sizes = [len(entry["tests"]) for entry in counts]
    cells = [cell for entry in counts for cell in entry["cells"]]
    tests = np.array([count for entry in counts for count in entry["tests"]], np.int64)
    if sizes != [len(entry["cells"]) for entry in counts]:
        raise ValueError
    which = np.repeat(np.arange(len(counts), dtype=np.int32), sizes)
    fold: Any = None
    if settings.fold is not None:
        hashed = any(isinstance(name, int) for name in names)
        fold = np.array(names, np.int32)[which] if hashed else Labels(which, pa.array(names, pa.string()))
        if hashed and not 0 <= min(names) <= max(names) < settings.hash_into:
            raise ValueError
    values: Any
    if settings.categorical:
        values = Labels(np.arange(len(cells), dtype=np.int32), pa.array(cells, pa.string()))
    else:
        values = np.array(cells, np.float64)
    return Shard(
        settings,
        CellCounts(fold, values, tests),
        kept=record["kept"],
        missing=record["missing"],
        filtered=record["filtered"],
        fingerprint=record["fingerprint"],
        doubt=record.get("doubt"),
    )
