"""Joins the footers of Parquet files that were encoded apart. A footer is a struct in Thrift's compact protocol."""

from collections.abc import Sequence
from typing import Any

MAGIC = b"PAR1"
_TRUE = 1
_FALSE = 2
_BYTE = 3
_I16 = 4
_I32 = 5
_I64 = 6
_DOUBLE = 7
_BINARY = 8
_LIST = 9
_STRUCT = 12
_LONG_LIST = 15
# The numbers of some fields in parquet.thrift.
_ROWS, _ROW_GROUPS = 3, 4  # of FileMetaData
_COLUMNS, _GROUP_OFFSET, _ORDINAL = 1, 5, 7  # of RowGroup
_CHUNK_OFFSET, _CHUNK_METADATA = 2, 3  # of ColumnChunk
_PAGE_OFFSETS = (9, 10, 11)  # of ColumnMetaData

Struct = dict[int, tuple[int, Any]]  # each field's type and value; a list's value is its items' type and its items


class _ThriftReader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def struct(self) -> Struct:
        fields: Struct = {}
        number = 0
        while tag := self._bytes(1)[0]:
            number = number + (tag >> 4) if tag >> 4 else self._value(_I16)
            kind = tag & 0x0F
            fields[number] = kind, None if kind in (_TRUE, _FALSE) else self._value(kind)
        return fields

    def _value(self, kind: int) -> Any:
        if kind in (_I16, _I32, _I64):
            number = self._varint()
            return (number >> 1) ^ -(number & 1)
        if kind == _STRUCT:
            return self.struct()
        if kind == _LIST:
            tag = self._bytes(1)[0]
            count = self._varint() if tag >> 4 == _LONG_LIST else tag >> 4
            return tag & 0x0F, [self._value(tag & 0x0F) for _ in range(count)]
        return self._bytes(self._varint() if kind == _BINARY else {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])

    def _bytes(self, size: int) -> bytes:
        self._at += size
        return self._data[self._at - size : self._at]

    def _varint(self) -> int:
        number = shift = 0
        while (byte := self._bytes(1)[0]) & 0x80:
            number = number | (byte & 0x7F) << shift
            shift = shift + 7
        return number | byte << shift


def _write(out: bytearray, kind: int, value: Any) -> None:
    if kind in (_I16, _I32, _I64):
        _write_varint(out, (value << 1) ^ (value >> 63))
    elif kind == _STRUCT and isinstance(value, dict):
        last = 0
        for number, (own_kind, own) in value.items():
            is_near = 0 < number - last < 16
            out.append((number - last) << 4 | own_kind if is_near else own_kind)
            if not is_near:
                _write(out, _I16, number)
            if own is not None:
                _write(out, own_kind, own)
            last = number
        out.append(0)
    elif kind == _LIST:
        item_kind, items = value
        out.append(min(len(items), _LONG_LIST) << 4 | item_kind)
        if len(items) >= _LONG_LIST:
            _write_varint(out, len(items))
        for item in items:
            _write(out, item_kind, item)
    else:  # bytes, which may be a struct that is already encoded
        if kind == _BINARY:
            _write_varint(out, len(value))
        out += value


def _write_varint(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def _split(file: list[bytes]) -> tuple[list[bytes], Struct]:
    """A file, given in pieces, as its pages and its footer."""
    pages = list(file)
    tail = b""
    while len(tail) < 8 or len(tail) < 8 + int.from_bytes(tail[-8:-4], "little"):
        tail = pages.pop() + tail
    start = len(tail) - 8 - int.from_bytes(tail[-8:-4], "little")
    pages.append(tail[:start])
    return [pages[0][len(MAGIC) :], *pages[1:]], _ThriftReader(tail[start:-8]).struct()


def moved(file: list[bytes], offset: int) -> tuple[list[bytes], list[bytes]]:
    """The pages of a file without indexes, and its row groups' descriptions if those pages are written at `offset`."""
    pages, footer = _split(file)

    def shift(fields: Struct, *numbers: int) -> None:
        for number in numbers:
            if number in fields and fields[number][1]:  # 0 stands for none
                fields[number] = _I64, fields[number][1] + offset - len(MAGIC)

    described = []
    for group in footer[_ROW_GROUPS][1][1]:
        group.pop(_ORDINAL, None)  # only encrypted files need it
        shift(group, _GROUP_OFFSET)
        for chunk in group[_COLUMNS][1][1]:
            shift(chunk, _CHUNK_OFFSET)
            shift(chunk[_CHUNK_METADATA][1], *_PAGE_OFFSETS)
        _write(encoded := bytearray(), _STRUCT, group)
        described.append(bytes(encoded))
    return pages, described


def ending(empty_file: list[bytes], groups: Sequence[bytes], rows: int) -> bytes:
    """What follows the pages of `groups`. Schema and notes are those of a file without rows."""
    _, footer = _split(empty_file)
    footer[_ROWS] = (_I64, rows)
    footer[_ROW_GROUPS] = (_LIST, (_STRUCT, groups))
    _write(out := bytearray(), _STRUCT, footer)
    return bytes(out) + len(out).to_bytes(4, "little") + MAGIC
