"""Thrift's compact protocol, in which Parquet writes its footer and its page headers.

A varint holds seven bits of a number in each byte, the lowest first; the eighth bit says that another byte follows.
Snappy's sizes and the runs inside Parquet's pages are varints too.
"""

from typing import Any

from mtcli.arrays import Bytes
from mtcli.runtime.jit import inlined

# The types of fields. A boolean field's type is its value.
STOP = 0  # ends a struct
TRUE = 1
FALSE = 2
BYTE = 3
I16 = 4
I32 = 5
I64 = 6
DOUBLE = 7
BINARY = 8
LIST = 9
STRUCT = 12

_FIXED_BYTES = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}
_LONG_LIST = 15  # from so many items on, their count follows the list's first byte
_VARINT_32_BYTES = 5
_VARINT_64_BYTES = 10

Struct = dict[int, tuple[int, Any]]  # each field's type and value; a list's value is its items' type and its items


def read_varint(data: bytes | Bytes, at: int, end: int, most_bytes: int = _VARINT_32_BYTES) -> tuple[int, int]:
    """Return the number at `at`, and where it ends: past `end` if it is cut off or too long."""
    number = 0
    for place in range(min(end - at, most_bytes)):
        number |= (int(data[at + place]) & 0x7F) << (7 * place)
        if data[at + place] < 0x80:
            return number, at + place + 1
    return 0, end + 1


def from_zigzag(number: int) -> int:
    """Return the signed number that a varint stands for: 0, 1, 2, 3 mean 0, -1, 1, -2."""
    return (number >> 1) ^ -(number & 1)


# Kernels call these. Python calls the plain functions, so that reading a footer compiles nothing.
inlined_read_varint = inlined(read_varint)
inlined_from_zigzag = inlined(from_zigzag)


@inlined
def put_padded_varint(out: Bytes, number: int, size: int) -> None:
    """Fill exactly the first `size` bytes, which can so be set aside before the number is known."""
    for place in range(size):
        out[place] = (number >> (7 * place)) & 0x7F | 0x80
    out[size - 1] &= 0x7F


def _write_varint(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def _to_zigzag(number: int) -> int:
    return (number << 1) ^ (number >> 63)


class Reader:
    """Reads one value after another. Past the end of its data, every byte is STOP."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.at = 0

    def byte(self) -> int:
        return int.from_bytes(self._bytes(1), "little")

    def integer(self) -> int:
        return from_zigzag(self._varint())

    def struct(self) -> Struct:
        fields: Struct = {}
        number = 0
        while (tag := self.byte()) != STOP:
            step = tag >> 4
            kind = tag & 0x0F
            if step:
                number += step
            else:
                number = self.integer()
            if kind in (TRUE, FALSE):
                fields[number] = (kind, None)
            else:
                fields[number] = (kind, self._value(kind))
        return fields

    def _value(self, kind: int) -> Any:
        if kind in (I16, I32, I64):
            return self.integer()
        if kind == STRUCT:
            return self.struct()
        if kind == LIST:
            return self._list()
        if kind == BINARY:
            return self._bytes(self._varint())
        return self._bytes(_FIXED_BYTES[kind])

    def _list(self) -> tuple[int, list[Any]]:
        tag = self.byte()
        count = tag >> 4
        kind = tag & 0x0F
        if count == _LONG_LIST:
            count = self._varint()
        return kind, [self._value(kind) for _ in range(min(count, len(self._data)))]

    def _bytes(self, size: int) -> bytes:
        self.at += size
        return self._data[self.at - size : self.at]

    def _varint(self) -> int:
        number, self.at = read_varint(self._data, self.at, len(self._data), _VARINT_64_BYTES)
        return number


def encode(struct: Struct) -> bytes:
    out = bytearray()
    _write_struct(out, struct)
    return bytes(out)


def _write_struct(out: bytearray, struct: Struct) -> None:
    last = 0
    for number, (kind, value) in struct.items():
        step = number - last
        if 0 < step < 16:
            out.append(step << 4 | kind)
        else:
            out.append(kind)
            _write(out, I16, number)
        if value is not None:
            _write(out, kind, value)
        last = number
    out.append(STOP)


def _write(out: bytearray, kind: int, value: Any) -> None:
    if kind in (I16, I32, I64):
        _write_varint(out, _to_zigzag(value))
    elif kind == STRUCT and isinstance(value, dict):
        _write_struct(out, value)
    elif kind == LIST:
        item_kind, items = value
        out.append(min(len(items), _LONG_LIST) << 4 | item_kind)
        if len(items) >= _LONG_LIST:
            _write_varint(out, len(items))
        for item in items:
            _write(out, item_kind, item)
    else:  # bytes, which may be a struct that is already encoded
        if kind == BINARY:
            _write_varint(out, len(value))
        out += value
