"""Takes a few rows from a flat Parquet column, and decompresses only the pages that hold them.

pyarrow and polars decode every value of a row group, which is most of a run's time when one row in 200 is wanted. Only
the usual types, codecs and encodings are read here. Anything else, and anything that looks damaged, is an `OddPage`,
and the caller goes to pyarrow.
"""

import bisect
import zlib
from collections.abc import Iterator
from typing import Any

import cramjam
import numpy as np
import pyarrow as pa

from mtcli.arrays import Bytes, Flags, Ints, frozen
from mtcli.tables.parquet import joining, pages
from mtcli.tables.parquet import page_values as values
from mtcli.tables.parquet.pages import MissingRows, OddPage, Window

_STORED_AS = {"INT32": pa.int32(), "INT64": pa.int64(), "FLOAT": pa.float32(), "DOUBLE": pa.float64()}
_STRING_BYTES = 32  # a first guess
_NO_BYTES = frozen(np.empty(0, np.uint8))
_NO_STARTS = np.empty(0, np.int64)


def can_pick(kind: pa.DataType, described: Any, chunks: list[Any]) -> bool:
    """Whether a column can be read here. `kind` is its plain type, and `described` its entry in the Parquet schema."""
    stored = _STORED_AS.get(described.physical_type)
    if stored is None:
        is_usual = described.physical_type == "BYTE_ARRAY" and kind in (pa.string(), pa.large_string())
    else:
        are_integers = pa.types.is_integer(kind) and pa.types.is_integer(stored)
        is_usual = kind == stored or (are_integers and kind.bit_width <= stored.bit_width)
    is_flat = described.max_definition_level <= 1 and not described.max_repetition_level
    return is_usual and is_flat and all(chunk.compression in joining.CODECS for chunk in chunks)


class _Chunk:
    """A cursor over the pages of one row group. It takes many at a time, as each call gives up Python's lock."""

    def __init__(self, handle: pa.NativeFile, chunk: Any, first_row: int, width: int, has_levels: bool) -> None:
        self.end_row = first_row + chunk.num_values
        self._windows = pages.windows(handle, chunk)
        self._codec = chunk.compression
        self._width = width
        self._has_levels = has_levels
        self._window_rows = range(first_row, first_row)
        self._stored_dictionary: Window | None = None
        self._dictionary: tuple[Bytes, Ints] | None = None
        self._data = _NO_BYTES
        self._chosen = np.zeros((1, joining.IS_CODED + 1), np.int64)

    def go_to(self, row: int) -> int:
        """Move on to the pages around `row`, and return the end of the rows that `copy` can then be given."""
        while row >= self._window_rows.stop:
            window = next(self._windows, None)
            if window is None:
                raise OddPage
            self._window = window
            data, headers, is_last = window
            if headers[0, pages.KIND] == pages.DICTIONARY:
                self._stored_dictionary = Window(data, headers[:1])
                self._dictionary = None
                headers = headers[1:]
            usual = {(pages.DATA, encoding) for encoding in (pages.PLAIN, pages.PLAIN_DICTIONARY, pages.RLE_DICTIONARY)}
            first = last = self._window_rows.stop
            for header in headers.tolist():
                are_levels_usual = header[pages.LEVEL_ENCODING] == pages.RLE or not self._has_levels
                if (header[pages.KIND], header[pages.ENCODING]) not in usual or not are_levels_usual:
                    raise OddPage
                last += header[pages.VALUES]
            if last > self.end_row:
                raise OddPage
            if is_last and last < self.end_row:
                raise MissingRows
            self._window_rows = range(first, last)
        return self._window_rows.stop

    def copy(self, rows: Ints, is_valid: Flags, ends: Ints, out: Bytes) -> int:
        last = self._chosen[-1]
        if rows[0] < last[joining.FIRST_ROW] or rows[-1] >= last[joining.END_ROW]:
            self._decompress_pages_with(rows)
        if self._dictionary is None and self._chosen[:, joining.IS_CODED].any():
            self._dictionary = self._open_dictionary()
        dictionary, starts = self._dictionary or (_NO_BYTES, _NO_STARTS)
        return values.copy_values(
            data=self._data,
            pages=self._chosen,
            has_levels=self._has_levels,
            dictionary=dictionary,
            dictionary_starts=starts,
            width=self._width,
            rows=rows,
            scratch=np.empty(len(rows), np.int64),
            is_valid=is_valid,
            ends=ends,
            out=out,
        )

    def _decompress_pages_with(self, rows: Ints) -> None:
        data, headers, _ = self._window
        chosen = np.empty((len(headers), joining.IS_CODED + 1), np.int64)
        joined = joining.room_for(data, headers)
        count, size = joining.join_pages(
            data=data,
            headers=headers,
            first_row=self._window_rows.start,
            rows=rows,
            codec=joining.CODECS.index(self._codec),
            has_levels=self._has_levels,
            chosen=chosen,
            joined=joined,
        )
        if count <= 0:
            raise OddPage
        self._chosen = chosen[:count]
        _verify(data, headers[self._chosen[:, joining.HEADER]])
        self._data = _decompressed(joined[:size], int(self._chosen[-1, joining.END_BYTE]), self._codec)

    def _open_dictionary(self) -> tuple[Bytes, Ints]:
        if self._stored_dictionary is None:
            raise OddPage
        data, headers, _ = self._stored_dictionary
        self._stored_dictionary = None
        _verify(data, headers)
        header = headers[0].tolist()
        count = header[pages.VALUES]
        size = header[pages.SIZE]
        if header[pages.ENCODING] not in (pages.PLAIN, pages.PLAIN_DICTIONARY) or count > size:
            raise OddPage
        data = _decompressed(_body(data, header), size, self._codec)
        if self._width:
            if len(data) < count * self._width:
                raise OddPage
            return data[: count * self._width], _NO_STARTS
        starts = np.empty(count + 1, np.int64)
        if not values.find_strings(data, starts):
            raise OddPage
        return data, starts


def _each_chunk(handle: pa.NativeFile, chunks: list[Any], width: int, has_levels: bool) -> Iterator[_Chunk]:
    first_row = 0
    for chunk in chunks:
        yield _Chunk(handle, chunk, first_row, width, has_levels)
        first_row += chunk.num_values
    raise OddPage


def _body(data: Bytes, header: list[int]) -> Bytes:
    return data[header[pages.START] :][: header[pages.STORED_SIZE]]


def _verify(data: Bytes, headers: Ints) -> None:
    for header in headers[headers[:, pages.CHECKSUM] != pages.ABSENT].tolist():
        if header[pages.CHECKSUM] & 0xFFFFFFFF != zlib.crc32(_body(data, header).data):
            raise OddPage


def _decompressed(stored: Bytes, size: int, codec: str) -> Bytes:
    data = stored
    try:
        if codec == "SNAPPY" and size:
            data = np.empty(size, np.uint8)
            data = data[: cramjam.snappy.decompress_raw_into(stored.data, data.data)]  # twice as fast as pyarrow's
        elif codec == "ZSTD" and size:
            data = np.frombuffer(pa.decompress(stored, size, "zstd"), np.uint8)
    except (cramjam.DecompressionError, OSError, pa.ArrowException):
        raise OddPage from None
    if len(data) != size:
        raise OddPage
    return frozen(data)


class Picker:
    """Goes forward through some row groups' chunks of one column, for which `can_pick` holds."""

    def __init__(self, handle: pa.NativeFile, kind: pa.DataType, described: Any, chunks: list[Any]) -> None:
        self._kind = kind
        self._stored = _STORED_AS.get(described.physical_type)
        self._width = self._stored.byte_width if self._stored else 0
        self._chunks = _each_chunk(handle, chunks, self._width, described.max_definition_level == 1)
        self._chunk = next(self._chunks)

    def take(self, rows: Ints) -> pa.Array:
        """`rows` ascend, and lie after those of the last call."""
        is_valid = np.empty(len(rows), np.bool_)
        ends = np.zeros(len(rows) + 1, np.int64)
        out = np.empty(len(rows) * (self._width or _STRING_BYTES), np.uint8)
        done = 0
        while done < len(rows):
            row = int(rows[done])
            while row >= self._chunk.end_row:
                self._chunk = next(self._chunks)
            stop = bisect.bisect_left(rows, self._chunk.go_to(row))
            status = self._chunk.copy(rows[done:stop], is_valid[done:], ends[done:], out)
            if status == values.ODD:
                raise OddPage
            if status == values.NO_ROOM:
                out = np.concatenate([out, np.empty_like(out)])
            else:
                done = stop
        return self._as_array(is_valid, ends, out[: ends[-1]])

    def _as_array(self, is_valid: Flags, ends: Ints, data: Bytes) -> pa.Array:
        validity = None
        if not is_valid.all():
            validity = pa.py_buffer(np.packbits(is_valid, bitorder="little"))
        if self._stored is None:
            buffers = [validity, pa.py_buffer(ends), pa.py_buffer(data)]
            array = pa.Array.from_buffers(pa.large_string(), len(is_valid), buffers)
        else:
            array = pa.Array.from_buffers(self._stored, len(is_valid), [validity, pa.py_buffer(data)])
        if array.type != self._kind:
            array = array.cast(self._kind, safe=False)
        return array
