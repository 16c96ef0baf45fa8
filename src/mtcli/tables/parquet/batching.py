"""Chooses where the batches of some row groups end, so that each batch fits its room once it is decoded.

The footer gives the mean size of a row. Under --memory that is not enough, as long text may come in a stretch.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Ints
from mtcli.tables.batch import batch_bytes, rows_that_fit
from mtcli.tables.parquet import layout
from mtcli.tables.parquet.row_groups import RowGroups
from mtcli.tables.sizes import decoded_bytes

_UNEVENNESS = 2  # a batch may take so many times its room, which spares measuring ordinary ids
_FEWEST_MEASURED_ROWS = 16  # at a time
_UNKNOWN_ROW_BYTES = 4 << 10  # sets how many rows are measured at a time where the pages give no bound


def even_ends(rows: int, batch_rows: int) -> list[int]:
    return [*range(batch_rows, rows, batch_rows), rows]


def measured_ends(handle: pa.NativeFile, part: RowGroups) -> list[int]:
    """The part's own batch ends if its pages show that they are safe, and otherwise ends found by reading it."""
    names = [field.name for field in part.schema if not pa.types.is_primitive(field.type)]
    coded_reader = part.open_reader(handle, coded=True)
    longest = sum(_longest_value(handle, coded_reader, part, name) for name in names)
    room = batch_bytes(part.resources.batch_rows)
    if longest * part.batch_rows <= _UNEVENNESS * room:
        return part.batch_ends
    step = max(_FEWEST_MEASURED_ROWS, rows_that_fit(part.resources.batch_rows, longest) // 2)
    step = min(step, part.batch_rows)
    rows = part.batch_ends[-1]
    sizes = np.zeros(-(-rows // step), np.int64)
    for name in names:
        _add_sizes(part.arrays(part.open_reader(handle), name, even_ends(rows, step)), step, sizes)
    return list(_ends_within(sizes, step, room, part))


def _longest_value(handle: pa.NativeFile, coded_reader: Any, part: RowGroups, name: str) -> int:
    """The most bytes that a row of a column takes: in a dictionary, or on average over a page."""
    leaf = part.leaves[name][0]
    if pa.types.is_nested(part.schema.field(name).type):
        return _UNKNOWN_ROW_BYTES
    longest = 0
    for group, chunk in zip(part.groups, part.chunks(leaf), strict=True):
        if chunk.physical_type != "BYTE_ARRAY":
            return part.footer.schema.column(leaf).length + 8
        if "DELTA_BYTE_ARRAY" in chunk.encodings:  # it stores once what neighbours share
            longest = max(longest, _UNKNOWN_ROW_BYTES)
        pages = list(layout.pages_of(handle, chunk))
        longest = max([longest, *(page.size // max(page.values, 1) for page in pages)])
        if not pages or pages[0].is_dictionary:
            longest = max(longest, _longest_level(coded_reader, group, leaf))
    return longest


def _longest_level(coded_reader: Any, group: int, leaf: int) -> int:
    first = next(coded_reader.iter_batches(1, [group], [leaf], False), None)
    if first is None or not pa.types.is_dictionary(first.column(0).type):
        return _UNKNOWN_ROW_BYTES
    return pc.max(pc.binary_length(first.column(0).dictionary)).as_py() or 0


def _add_sizes(arrays: Iterator[pa.Array], step: int, sizes: Ints) -> None:
    passed = 0
    for array in arrays:
        sizes[passed // step] += decoded_bytes(array)
        passed += len(array)


def _ends_within(sizes: Ints, step: int, room: int, part: RowGroups) -> Iterator[int]:
    """`sizes` has the bytes of each `step` rows."""
    before = np.append(0, np.cumsum(sizes))
    start = 0
    while start < len(sizes):
        fitting = int(before.searchsorted(before[start] + room, "right")) - 1
        start = max(start + 1, min(fitting, start + part.batch_rows // step))
        yield min(start * step, part.batch_ends[-1])
