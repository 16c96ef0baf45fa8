"""A hash index of strings that is built once and probed many times. pyarrow rebuilds its own on each call."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mtcli.arrays import Bytes, Codes, Ints, frozen
from mtcli.runtime.jit import inlined, kernel, new_strip
from mtcli.tables.batch import pick

_STRIP = 128  # ids whose memory is asked for together
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@intrinsic
def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Start to fetch an element into the cache. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, flag(0), flag(3), flag(1)])  # to read, to keep, and data
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@inlined
def _hash(text: Bytes, start: int, end: int) -> np.uint64:
    word = np.uint64(end - start)
    for at in range(start, end):
        word += (word << np.uint64(8)) + np.uint64(text[np.uint64(at)])
    word *= _MULTIPLIER
    return (word ^ (word >> np.uint64(32))) * _MULTIPLIER


@inlined
def _are_equal(text: Bytes, start: int, other_text: Bytes, other_start: int, size: int) -> bool:
    differences = 0
    for at in range(size):
        differences |= text[np.uint64(start + at)] ^ other_text[np.uint64(other_start + at)]
    return differences == 0


@kernel
def _probe(
    offsets: Ints, text: Bytes, known_offsets: Ints, known_text: Bytes, slots: Codes, insert: bool, found: Codes
) -> None:
    """found[i] ← the first known string equal to string i, or -1. With `insert`, the two lists are the same.

    A slot holds a known string's number, and above it as much of its hash as fits. A look-up waits for memory three
    times, so a strip of ids asks ahead for what it will need, which lets the waits overlap.
    """
    last = numbers = len(slots) - 1
    places = new_strip(np.int64)
    tags = new_strip(np.int64)
    guesses = new_strip(np.int64)
    for first in range(0, len(found), _STRIP):
        count = min(_STRIP, len(found) - first)
        for index in range(count):
            word = _hash(text, offsets[first + index], offsets[first + index + 1])
            places[index] = np.int64(word >> np.uint64(32)) & last
            tags[index] = np.int64(word >> np.uint64(1)) & 0x7FFFFFFF & ~numbers
            _prefetch(slots, places[index])
        for index in range(0 if insert else count):
            slot = places[index]
            while slots[slot] >= 0 and slots[slot] & ~numbers != tags[index]:
                slot = (slot + 1) & last
            places[index] = slot
            guesses[index] = max(slots[slot], 0) & numbers
            _prefetch(known_offsets, guesses[index])
        for index in range(0 if insert else count):
            _prefetch(known_text, known_offsets[guesses[index]])
        for index in range(count):
            start = offsets[first + index]
            slot = places[index]
            size = offsets[first + index + 1] - start
            number = -1
            while number < 0 and slots[slot] >= 0:
                if slots[slot] & ~numbers == tags[index]:
                    other = slots[slot] & numbers
                    is_as_long = known_offsets[other + 1] - known_offsets[other] == size
                    if is_as_long and _are_equal(text, start, known_text, known_offsets[other], size):
                        number = other
                slot = (slot + 1) & last if number < 0 else slot
            if insert and number < 0:
                number = first + index
                slots[slot] = tags[index] | number
            found[first + index] = number


def string_buffers(strings: pa.Array) -> tuple[Ints, Bytes]:
    strings = strings.cast(pa.large_string())
    if strings.null_count:
        strings = strings.fill_null("")
    _, offsets, text = strings.buffers()
    if not len(strings) or text is None:
        return frozen(np.zeros(len(strings) + 1, np.int64)), frozen(np.zeros(0, np.uint8))
    return frozen(np.frombuffer(offsets, np.int64)[strings.offset :]), frozen(np.frombuffer(text, np.uint8))


def as_ids(column: pa.Array) -> pa.Array:
    ids = pick(column, None).cast(pa.large_string(), safe=False)
    signed_bytes = np.frombuffer(ids.buffers()[2] or b"", np.int8)  # those beyond ASCII are negative
    if signed_bytes.min(initial=127) > ord(" "):
        return ids
    return pc.utf8_trim_whitespace(ids)


def concatenated(pieces: list[pa.Array]) -> pa.Array:
    """Join arrays of strings without nulls. The list is emptied as they are copied, so they are never held twice."""
    rows = sum(map(len, pieces))
    size = sum(int(np.diff(string_buffers(piece)[0][[0, len(piece)]])[0]) for piece in pieces if len(piece))
    offsets = np.zeros(rows + 1, np.int64)
    text = np.empty(size, np.uint8)
    row = rows
    while pieces:
        if count := len(piece := pieces.pop()):
            piece_offsets, piece_text = string_buffers(piece)
            first = piece_offsets[0]
            end = piece_offsets[count]
            offsets[row - count + 1 : row + 1] = piece_offsets[1 : count + 1] + (size - end)
            text[size - (end - first) : size] = piece_text[first:end]
            row -= count
            size -= end - first
        pa.system_memory_pool().release_unused()
    return pa.LargeStringArray.from_buffers(rows, pa.py_buffer(offsets), pa.py_buffer(text))


class IdIndex:
    """Finds ids in a fixed list of them. `is_first` marks those of the list that repeat no earlier one."""

    def __init__(self, ids: pa.Array) -> None:
        self._offsets, self._text = string_buffers(ids)
        self._slots = np.full(1 << (3 * len(ids) // 2).bit_length(), -1, np.int32)
        self.is_first = self._find(self._offsets, self._text, len(ids), True) == np.arange(len(ids), dtype=np.int32)

    def find(self, ids: pa.Array) -> Codes:
        """The position of each id's first occurrence, or -1."""
        return self._find(*string_buffers(ids), len(ids), False)

    def _find(self, offsets: Ints, text: Bytes, count: int, insert: bool) -> Codes:
        found = np.empty(count, np.int32)
        _probe(
            offsets=offsets,
            text=text,
            known_offsets=self._offsets,
            known_text=self._text,
            slots=self._slots,
            insert=insert,
            found=found,
        )
        return found
