"""Deals a table's rows, in one pass, into a table for each label. They are kept in scratch space, compressed."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.notes import progress
from mtcli.runtime.resources import Resources
from mtcli.runtime.spool import Spool, SpooledRecords
from mtcli.runtime.stored_rows import store_rows, unpack_rows
from mtcli.runtime.threads import ordered_map
from mtcli.tables.batch import Batch, File, Part, RowError, pick, rows_that_fit
from mtcli.tables.table import Table, TableBatch, TablePart
from mtcli.tables.values import Labels

ROW = "mtcli_row"  # a row's number in the whole input
_PIECE_BYTES = 300  # of a `_LabelPiece` and its label
Labelling = Callable[[TableBatch], tuple[Ints, Labels]]  # the rows to keep, and their labels, none of them missing


class _LabelPiece(NamedTuple):
    """One label's rows of one batch. They end in two columns: their row, and their line, within the batch."""

    offset: int  # this and the next say where it lies in the spool
    stored_size: int
    rows: int
    size: int  # unpacked
    file: int = 0
    rows_before: int = 0  # the batch, in the input
    lines_before: int = 0  # in its file


class _DealtBatch(NamedTuple):
    """What a thread reports: a batch's pieces by label, a faulty row, or the share of a part that it has finished."""

    file: int
    share: float
    rows: int = 0
    span: int = 0
    pieces: dict[str, _LabelPiece] | None = None
    note: str | None = None
    error: RowError | None = None


@dataclass(frozen=True)
class SplitTable:
    """The rows of each label. A label's table is made only when it is needed, as that lists all its pieces."""

    table_of: Callable[[str], Table]
    rows: dict[str, int]  # by label
    all_rows: int  # those that were not kept too
    notes: list[str]  # on how the files had to be read


def split(
    table: Table, written: Table, labelling: Labelling, numbered: bool, spool: Spool, resources: Resources
) -> SplitTable:
    """Deal the rows into a table for each label.

    `table` may have more columns than are `written`. If `numbered`, the new tables get the column ROW.
    """
    names = written.schema.names

    def deal(part: TablePart) -> Iterator[_DealtBatch]:
        try:
            for batch in part.batches():
                pieces = _pieces(batch, names, labelling, spool)
                yield _DealtBatch(
                    part.file, share=0.0, rows=batch.rows, span=batch.span, pieces=pieces, note=batch.note
                )
        except RowError as error:
            yield _DealtBatch(part.file, share=0.0, error=error)
        yield _DealtBatch(part.file, part.inner.share)

    pieces: dict[str, SpooledRecords] = defaultdict(lambda: SpooledRecords(spool, len(_LabelPiece._fields)))
    counts: Counter[str] = Counter()
    passed = [file.skipped for file in table.files]
    notes = []
    rows = 0
    share = 0.0
    for dealt in ordered_map(deal, table.parts(), resources.threads, resources.buffer_bytes, _bytes_of):
        if dealt.error:
            raise dealt.error.placed(table.files[dealt.file], passed[dealt.file])
        for label, piece in (dealt.pieces or {}).items():
            pieces[label].append(*piece._replace(file=dealt.file, rows_before=rows, lines_before=passed[dealt.file]))
            counts[label] += piece.rows
        if dealt.note:
            notes.append(f"{table.files[dealt.file].name} {dealt.note}")
        passed[dealt.file] += dealt.span
        rows += dealt.rows
        share += dealt.share / len(table.files)
        progress("reading", rows, share)
    table.check_unchanged()

    schema = written.schema
    if numbered:
        schema = schema.append(pa.field(ROW, pa.int64()))

    def table_of(label: str) -> Table:
        by_file = itertools.groupby(map(_LabelPiece._make, pieces[label]), key=lambda piece: piece.file)
        return written.of_files(
            [_LabelFile(table.files[file], schema, list(its_pieces), spool, resources) for file, its_pieces in by_file]
        )

    return SplitTable(table_of, counts, rows, list(dict.fromkeys(notes)))


def _bytes_of(dealt: _DealtBatch) -> int:
    return _PIECE_BYTES * len(dealt.pieces or ())


def _pieces(batch: TableBatch, names: list[str], labelling: Labelling, spool: Spool) -> dict[str, _LabelPiece]:
    rows, labels = labelling(batch)
    if not len(rows):
        return {}
    distinct = labels.names.dictionary_encode()
    codes = distinct.indices.fill_null(0).to_numpy()[labels.codes]
    kept = None if len(rows) == batch.rows else rows
    records = batch.records(kept).select(names)
    records = records.append_column(ROW, pa.array(rows)).append_column("mtcli_line", pa.array(batch.positions(rows)))
    if (np.diff(codes) < 0).any():
        order = np.argsort(codes, kind="stable")
        records = records.take(order)
        codes = codes[order]
    starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
    pieces = {}
    for start, end in zip(starts, [*starts[1:], len(codes)], strict=True):
        label = distinct.dictionary[codes[start]].as_py()
        label_rows = records.slice(start, end - start)
        pieces[label] = _LabelPiece(*store_rows(spool, label_rows), len(label_rows), label_rows.nbytes)
    return pieces


class _LabelFile(File):
    """One label's rows of a file, whose name and lines they keep for messages."""

    def __init__(
        self, source: File, schema: pa.Schema, pieces: list[_LabelPiece], spool: Spool, resources: Resources
    ) -> None:
        self.name = source.name
        self.unit = source.unit
        self.has_header = source.has_header
        self.decimal_comma = source.decimal_comma
        self.slow = source.slow
        self.schema = schema
        self.rows = sum(piece.rows for piece in pieces)
        self._pieces = pieces
        self._spool = spool
        self._batch_rows = rows_that_fit(resources.batch_rows // 2, sum(piece.size for piece in pieces) // self.rows)

    def parts(self) -> Generator[Part]:
        first = rows = 0
        for end, piece in enumerate(self._pieces, 1):
            rows += piece.rows
            if rows >= self._batch_rows or end == len(self._pieces):
                yield _LabelPart(self, self._pieces[first:end], self._spool, rows / self.rows)
                first = end
                rows = 0


@dataclass(frozen=True)
class _LabelPart:
    """Some stored pieces of one label, which are read as a single batch."""

    file: _LabelFile
    pieces: list[_LabelPiece]
    spool: Spool
    share: float

    def batches(self) -> Iterator[Batch]:
        yield _LabelBatch(self)


class _LabelBatch(Batch):
    """Some of one label's rows. A column is unpacked only when it is asked for."""

    span = 0  # its positions count from the start of the file

    def __init__(self, part: _LabelPart) -> None:
        self._part = part
        self.decimal_comma = part.file.decimal_comma
        self._sizes = [piece.rows for piece in part.pieces]
        self.rows = sum(self._sizes)
        self._stored: list[pa.Buffer] = []
        self._read: dict[str, pa.Array] = {}

    def column(self, name: str) -> pa.Array:
        self._unpack([name])
        return self._read[name]

    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        self._unpack(names)
        return {name: pick(self._read[name], rows) for name in names}

    def decoded(self) -> dict[str, pa.Array]:
        return dict(self._read)

    def positions(self, rows: Ints) -> Ints:
        last = len(self._part.file.schema) + (ROW not in self._part.file.schema.names)
        lines_before = np.repeat([piece.lines_before for piece in self._part.pieces], self._sizes)
        return (self._columns([last]).column(0).to_numpy() + lines_before)[rows]

    def _unpack(self, names: Sequence[str]) -> None:
        lacking = sorted(self._part.file.schema.get_field_index(name) for name in set(names) - set(self._read))
        if not lacking:
            return
        unpacked = self._columns(lacking)
        self._read |= dict(zip(unpacked.schema.names, unpacked.columns, strict=True))
        if ROW in unpacked.schema.names:
            rows_before = np.repeat([piece.rows_before for piece in self._part.pieces], self._sizes)
            self._read[ROW] = pa.array(self._read[ROW].to_numpy() + rows_before)

    def _columns(self, places: list[int]) -> pa.RecordBatch:
        if not self._stored:
            self._stored = [
                pa.py_buffer(self._part.spool.read(piece.offset, piece.stored_size)) for piece in self._part.pieces
            ]
        batches = [unpack_rows(stored, places) for stored in self._stored]
        if len(batches) == 1:
            return batches[0]
        return pa.concat_batches(batches)
