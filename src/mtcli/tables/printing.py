"""Turns columns of unusual types into text, or into a type that polars knows."""

import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.errors import DataError
from mtcli.tables.batch import plain_type
from mtcli.tables.column_types import extension_name

_PRINTED_EXTENSIONS = (None, "arrow.uuid", "arrow.json", "arrow.bool8")
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)
_UUID_DASHES = [8, 12, 16, 20]
_UUID_CHARACTERS = 36
_TICKS_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_FARTHEST_DAY = 10_000_000  # from 1970


def check_printable(schema: pa.Schema, holder: str) -> None:
    """Refuse, before the work starts, a column that has no text."""
    for field in schema:
        kind = plain_type(field.type)
        extension = extension_name(field)
        has_parts = pa.types.is_nested(kind) or pa.types.is_interval(kind)
        is_bytes = pa.types.is_fixed_size_binary(kind)
        if has_parts or is_bytes or extension not in _PRINTED_EXTENSIONS:
            needs_arrow = pa.types.is_interval(kind) or pa.types.is_union(kind)
            ending = "arrow" if needs_arrow else "parquet"
            raise DataError(
                f"column {field.name} is {extension or kind}, which {holder} cannot hold. Write -o FILE.{ending}."
            )


def printable(column: pa.Array) -> pa.Array:
    column = without_extension(column)
    kind = column.type
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        _check_years(column)
    if has_offset_zone(kind):
        return _with_offset(column)
    is_binary = pa.types.is_binary(kind) or pa.types.is_large_binary(kind)
    if is_binary or pa.types.is_duration(kind) or pa.types.is_decimal(kind):
        try:
            return column.cast(pa.string())
        except pa.ArrowInvalid:
            raise DataError("a binary column holds bytes that are not text. Write -o FILE.parquet.") from None
    if pa.types.is_float16(kind):
        return column.cast(pa.float32())
    return column


def _check_years(times: pa.Array) -> None:
    """Databases store `infinity` as a year that the libraries misprint, or panic on."""
    kind = times.type
    if pa.types.is_date32(kind):
        ticks = times.cast(pa.int32()).cast(pa.int64())
        ticks_a_day = 1
    else:
        ticks = times.cast(pa.int64())
        ticks_a_day = _TICKS_A_DAY[getattr(kind, "unit", "ms")]
    ends = pc.min_max(ticks).as_py().values()
    if any(abs(end or 0) > _FARTHEST_DAY * ticks_a_day for end in ends):
        raise DataError("a column of dates holds infinity, or a year too far off to print. Write -o FILE.parquet.")


def has_offset_zone(kind: pa.DataType) -> bool:
    """Whether times are in a zone such as +05:30. polars knows zones only by name."""
    return pa.types.is_timestamp(kind) and (kind.tz or "").startswith(("+", "-"))


def _with_offset(times: pa.Array) -> pa.Array:
    """An older pyarrow cannot print in such a zone, so the clock is moved here."""
    offset = times.type.tz.replace(":", "").ljust(5, "0")
    shift = datetime.datetime.strptime(offset, "%z").utcoffset()
    local = pc.add(times.cast(pa.timestamp(times.type.unit)), pa.scalar(shift, pa.duration(times.type.unit)))
    return pc.strftime(local, f"%Y-%m-%dT%H:%M:%S{offset}")


def without_extension(column: pa.Array) -> pa.Array:
    if not isinstance(column.type, pa.BaseExtensionType):
        return column
    if column.type.extension_name == "arrow.uuid":
        return _uuid_text(column.storage)
    if column.type.extension_name == "arrow.bool8":
        return column.storage.cast(pa.bool_())
    return column.storage


def _uuid_text(uuids: pa.Array) -> pa.Array:
    if uuids.null_count == len(uuids):
        return pa.nulls(len(uuids), pa.string())
    data = np.frombuffer(uuids.buffers()[1], np.uint8, 16 * len(uuids), 16 * uuids.offset)
    digits = _HEX_DIGITS[np.column_stack([data >> 4, data & 0x0F])].reshape(-1, 32)
    characters = pa.py_buffer(np.insert(digits, _UUID_DASHES, ord("-"), axis=1).tobytes())
    text = pa.Array.from_buffers(pa.binary(_UUID_CHARACTERS), len(uuids), [None, characters]).cast(pa.string())
    return pc.if_else(uuids.is_valid(), text, None)


def as_label(column: pa.Array) -> pa.Array:
    """Return values that Arrow can compare and print. The ends of an interval, as from pandas' `cut`, are joined."""
    column = without_extension(column)
    if pa.types.is_struct(column.type) and column.type.names == ["left", "right"]:
        return pc.binary_join_element_wise(*(end.cast(pa.string()) for end in column.flatten()), " to ")
    if pa.types.is_nested(column.type):
        raise DataError(f"a column of {column.type} cannot serve as labels. Name one with a single value in each row.")
    return column
