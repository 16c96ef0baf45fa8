"""Deals a table's rows into a table for each label.

A file or row group with a single label is left where it is. Other rows are copied to scratch space, compressed.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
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
from mtcli.tables.streams import ByteSource
from mtcli.tables.table import Table, TableBatch, TablePart
from mtcli.tables.values import Labels

ROW = "mtcli_row"  # a row's number in the whole input
_USUAL_ROW_BYTES = 16  # in a file, compressed
_PIECE_BYTES = 300  # of a `_LabelPiece` and its label
# The rows to keep, or None for all, and their labels, none of them missing.
Labelling = Callable[[TableBatch], tuple[Ints | None, Labels]]


class _LabelPiece(NamedTuple):
    """One label's rows of one batch. They end in two columns: their row, and their line, within the batch."""

    offset: int  # this and the next say where it lies in the spool
    stored_size: int
    rows: int
    size: int  # unpacked
    file: int = 0
    rows_before: int = 0  # the batch, in the input
    lines_before: int = 0  # in its file


class _WholePart(NamedTuple):
    """A part of the input in which all rows that are kept have one label. It still has the other rows."""

    part: TablePart
    rows: int
    rows_before: int = 0
    lines_before: int = 0

    @property
    def file(self) -> int:
        return self.part.file


class _DealtBatch(NamedTuple):
    """What a thread reports: a batch's pieces by label, a faulty row, or the share of a part that it has finished."""

    file: int
    share: float
    rows: int = 0
    span: int = 0
    pieces: Mapping[str, _LabelPiece | _WholePart] | None = None
    note: str | None = None
    error: RowError | None = None


@dataclass(frozen=True)
class SplitTable:
    """The rows of each label. A label's table is made only when it is needed, as that lists all its pieces."""

    table_of: Callable[[str], Table]
    sizes: Mapping[str, int]  # about how many rows each label has, in the order of the input
    dropped_rows: int  # that were not kept, and that are in no label's table
    notes: list[str]  # on how the files had to be read


def by_file(table: Table, written: Table, labelling: Labelling) -> SplitTable:
    """For labels that are the same throughout each file. A file is read only as far as its first row that is kept."""
    files = defaultdict(list)
    dropped_rows = 0
    for index in range(len(table.files)):
        label, rows = _first_label(table.only_files([index]), labelling)
        if label is None:
            dropped_rows += rows
        else:
            files[label].append(index)
    sizes = {label: sum(_likely_rows(table.sources[index]) for index in files[label]) for label in files}
    return SplitTable(lambda label: written.only_files(files[label]), sizes, dropped_rows, notes=[])


def _likely_rows(source: ByteSource) -> int:
    return source.size // _USUAL_ROW_BYTES + 1


def _first_label(table: Table, labelling: Labelling) -> tuple[str | None, int]:
    """The label of the first row that is kept, if any is, and how many rows were read."""
    found: set[str] = set()

    def look(batch: TableBatch) -> int:
        found.update(labelling(batch)[1].used_names().to_pylist())
        return batch.rows

    rows = sum(table.read(look, is_done=lambda: bool(found)))
    return min(found, default=None), rows


def split(
    table: Table, written: Table, labelling: Labelling, numbered: bool, spool: Spool, resources: Resources
) -> SplitTable:
    """Deal the rows into a table for each label.

    `table` may have more columns than are `written`. If `numbered`, the new tables get the column ROW.
    """
    names = written.schema.names

    def deal(part: TablePart) -> Iterator[_DealtBatch]:
        try:
            file = table.files[part.file]
            if file.is_shared and not file.slow and (whole := _as_whole(part, labelling)):
                yield whole
                return
            for batch in part.batches():
                pieces = _pieces(batch, names, labelling, spool)
                yield _DealtBatch(
                    part.file, share=0.0, rows=batch.rows, span=batch.span, pieces=pieces, note=batch.note
                )
        except RowError as error:
            yield _DealtBatch(part.file, share=0.0, error=error)
        yield _DealtBatch(part.file, part.inner.share)

    pieces: dict[str, SpooledRecords] = defaultdict(lambda: SpooledRecords(spool, len(_LabelPiece._fields)))
    whole_parts: dict[str, list[_WholePart]] = defaultdict(list)
    counts: Counter[str] = Counter()
    passed = [file.skipped for file in table.files]
    notes = []
    rows = 0
    share = 0.0
    for dealt in ordered_map(deal, table.parts(), resources.threads, resources.buffer_bytes, _bytes_of):
        if dealt.error:
            raise dealt.error.placed(table.files[dealt.file], passed[dealt.file])
        for label, piece in (dealt.pieces or {}).items():
            if isinstance(piece, _WholePart):
                whole_parts[label].append(piece._replace(rows_before=rows, lines_before=passed[dealt.file]))
            else:
                pieces[label].append(
                    *piece._replace(file=dealt.file, rows_before=rows, lines_before=passed[dealt.file])
                )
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
        in_order: list[_LabelPiece | _WholePart] = [*map(_LabelPiece._make, pieces[label]), *whole_parts[label]]
        in_order.sort(key=lambda piece: piece.rows_before)
        in_files = itertools.groupby(in_order, key=lambda piece: piece.file)
        return written.of_files(
            [_LabelFile(table.files[file], schema, list(its_pieces), spool, resources) for file, its_pieces in in_files]
        )

    return SplitTable(table_of, counts, rows - counts.total(), list(dict.fromkeys(notes)))


def _as_whole(part: TablePart, labelling: Labelling) -> _DealtBatch | None:
    """Reads only the labels of a part. None unless it has exactly one."""
    found: set[str] = set()
    rows = span = 0
    for batch in part.batches():
        found.update(labelling(batch)[1].used_names().to_pylist())
        if len(found) > 1:
            return None
        rows += batch.rows
        span += batch.span
    if not found:
        return None
    return _DealtBatch(part.file, part.inner.share, rows, span, pieces={found.pop(): _WholePart(part, rows)})


def _bytes_of(dealt: _DealtBatch) -> int:
    return _PIECE_BYTES * len(dealt.pieces or ())


def _pieces(batch: TableBatch, names: list[str], labelling: Labelling, spool: Spool) -> dict[str, _LabelPiece]:
    kept, labels = labelling(batch)
    rows = np.arange(batch.rows) if kept is None else kept
    if not len(rows):
        return {}
    distinct = labels.names.dictionary_encode()
    codes = distinct.indices.fill_null(0).to_numpy()[labels.codes]
    records = batch.records(None if len(rows) == batch.rows else rows).select(names)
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
        self,
        source: File,
        schema: pa.Schema,
        pieces: list[_LabelPiece | _WholePart],
        spool: Spool,
        resources: Resources,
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
        stored = [piece for piece in pieces if isinstance(piece, _LabelPiece)]
        row_bytes = sum(piece.size for piece in stored) // max(sum(piece.rows for piece in stored), 1)
        self._batch_rows = rows_that_fit(resources.batch_rows // 2, row_bytes)

    def parts(self) -> Generator[Part]:
        waiting: list[_LabelPiece] = []
        rows = 0
        for piece, following in itertools.pairwise([*self._pieces, None]):
            if isinstance(piece, _WholePart):
                yield _PartInPlace(piece, piece.rows / self.rows)
            elif piece is not None:
                waiting.append(piece)
                rows += piece.rows
                if rows >= self._batch_rows or not isinstance(following, _LabelPiece):
                    yield _LabelPart(self, waiting, self._spool, rows / self.rows)
                    waiting = []
                    rows = 0


@dataclass(frozen=True)
class _PartInPlace:
    whole: _WholePart
    share: float

    def batches(self) -> Iterator[Batch]:
        lines_before = self.whole.lines_before
        for batch in self.whole.part.batches():
            yield _BatchInPlace(batch, self.whole.rows_before + batch.first_row, lines_before)
            lines_before += batch.span


class _BatchInPlace(Batch):
    """A batch of the input, with the column ROW."""

    span = 0  # its positions count from the start of the file

    def __init__(self, inner: TableBatch, rows_before: int, lines_before: int) -> None:
        self._inner = inner
        self._rows_before = rows_before
        self._lines_before = lines_before
        self.rows = inner.rows

    def column(self, name: str) -> pa.Array:
        return self.take(None, [ROW])[ROW] if name == ROW else self._inner.column(name)

    def take(self, rows: Ints | None, names: Sequence[str]) -> dict[str, pa.Array]:
        columns = self._inner.take(rows, [name for name in names if name != ROW])
        if ROW in names:
            columns[ROW] = pa.array(self._rows_before + (np.arange(self.rows) if rows is None else rows))
        return columns

    def decoded(self) -> dict[str, pa.Array]:
        return self._inner.decoded()

    def text_range(self, name: str) -> tuple[bytes, bytes] | None:
        return self._inner.text_range(name)

    def positions(self, rows: Ints) -> Ints:
        return self._inner.positions(rows) + self._lines_before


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
