"""Quick ways through Arrow's string arrays, for the common cases that its general functions are slow at."""

from typing import Any

import numpy as np
import pyarrow as pa
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mtcli.arrays import Bytes, Codes, Flags, Floats, frozen
from mtcli.runtime.jit import inlined, kernel

_EXACT_DIGITS = 15
_WORD = np.uint64(8)
_ZEROS, _OVER_NINE, _TOP_BITS = (np.uint64(0x0101010101010101 * byte) for byte in (ord("0"), 0x80 - 10, 0x80))
_ZERO, _MINUS, _POINT, _N, _A = b"0-.NA"


def _buffers(text: pa.Array) -> tuple[Codes, Bytes] | None:
    """Return an array's offsets and text; None unless it has 32-bit offsets, some text and no nulls."""
    if text.type != pa.string() or text.null_count or not len(text) or text.buffers()[2] is None:
        return None
    _, offsets, data = text.buffers()
    return frozen(np.frombuffer(offsets, np.int32)[text.offset :]), frozen(np.frombuffer(data, np.uint8))


@intrinsic
def _word_at(_context: Any, data: Any, offset: Any) -> Any:
    """Load eight bytes from any offset, the first of them lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load(
            builder.bitcast(builder.gep(array.data, [arguments[1]]), ir.IntType(64).as_pointer()), align=1
        )

    return types.uint64(data, types.uint64), generate


@inlined
def _digits_in(word: np.uint64, count: np.uint64) -> int:
    """The number that its first 1 to 8 bytes spell, or -1 if one is no digit. All are read at once."""
    digits = (word ^ _ZEROS) << (np.uint64(64) - np.uint64(8) * count)
    if (digits | (digits + _OVER_NINE)) & _TOP_BITS:
        return -1
    pairs = (digits * np.uint64(10) + (digits >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    fours = (pairs * np.uint64(100) + (pairs >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return int(np.int64((fours * np.uint64(10_000) + (fours >> np.uint64(32))) & np.uint64(0xFFFFFFFF)))


@kernel
def _parse_whole(offsets: Codes, data: Bytes, numbers: Floats) -> bool:
    for row in range(len(numbers)):
        start = np.uint64(offsets[row])
        end = np.uint64(offsets[row + 1])
        if end == start or end - start > _EXACT_DIGITS:
            return False
        negative = (data[start] == _MINUS) & (end - start > 1)
        start += np.uint64(negative)
        if end - start <= _WORD and start + _WORD <= np.uint64(len(data)):
            value = _digits_in(_word_at(data, start), end - start)
            odd = value < 0
        else:
            value = 0
            odd = False
            for at in range(start, end):
                digit: int = np.int64(data[at]) - _ZERO  # type: ignore[assignment]
                odd |= (digit < 0) | (digit > 9)
                value = 10 * value + digit
        if odd:
            return False
        numbers[row] = -np.float64(value) if negative else np.float64(value)
    return True


def whole_numbers(text: pa.Array) -> Floats | None:
    """The values, if every one is a plain integer that a float holds exactly."""
    buffers = _buffers(text)
    numbers = np.empty(len(text))
    if buffers and _parse_whole(*buffers, numbers):
        return numbers
    return None


@kernel
def _mark_present(offsets: Codes, data: Bytes, present: Flags) -> None:
    for row in range(len(present)):
        start = offsets[row]
        size = offsets[row + 1] - offsets[row]
        present[row] = size > 2 or not (
            size == 0 or (data[start] == _POINT if size == 1 else data[start] == _N and data[start + 1] == _A)
        )


def usual_missing_as_null(text: pa.Array) -> pa.Array:
    """Empty, `.` and `NA` become null, without copying the text."""
    buffers = _buffers(text)
    present = np.empty(len(text), np.bool_)
    if buffers is None or text.offset:
        return text
    _mark_present(*buffers, present)
    if present.all():
        return text
    valid = pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(text.type, len(text), [valid, *text.buffers()[1:]])


@kernel
def _find_runs(offsets: Codes, data: Bytes, rows: int, starts: Codes) -> int:
    runs = 1
    starts[0] = 0
    for row in range(1, rows):
        start = np.uint64(offsets[row])
        size = np.uint64(offsets[row + 1] - offsets[row])
        differs = size != np.uint64(offsets[row] - offsets[row - 1])
        if not differs:
            for at in range(start, start + size):
                differs |= data[at] != data[at - size]
        if differs:
            if runs == len(starts):
                return 0
            starts[runs] = row
            runs += 1
    return runs


def encode(values: pa.Array) -> pa.Array:
    """Do as `dictionary_encode`, but hash only the first of each run where labels come in long runs."""
    buffers = _buffers(values)
    starts = np.empty(len(values) // 16 + 1, np.int32)
    runs = _find_runs(*buffers, len(values), starts) if buffers else 0
    if not runs:
        return values.dictionary_encode()
    heads = values.take(starts[:runs]).dictionary_encode()
    codes = np.repeat(heads.indices.to_numpy(), np.diff(starts[:runs], append=len(values)))
    return pa.DictionaryArray.from_arrays(codes, heads.dictionary, safe=False)
