"""Reads the chromosome and position out of ids such as chr1_591531_G_A_b38 or 22:16051249."""

import re

import numpy as np
import pyarrow as pa

from mtcli.arrays import Bytes, Codes, Floats, Ints
from mtcli.runtime.jit import kernel
from mtcli.tables.batch import pick
from mtcli.tables.ids import string_buffers
from mtcli.tables.values import Labels

_LETTERS = np.frombuffer(b"XYZWM", np.uint8)
_NUMBERED = 100
_NAMES = pa.array([None, *map(str, range(1, _NUMBERED)), *"XYZWM"], pa.string())
_ZERO, _UNDERSCORE, _COLON, _DASH, _C, _H, _R, _T = b"0_:-chrT"
_UP_TO_POSITION = re.compile(rb"([A-Za-z\d]+[_:-])\d")
_LOWER_CASE = 32
_MOST_DIGITS = 18  # that an integer holds


def places_in_ids(ids: pa.Array) -> tuple[Labels, Floats]:
    """Return each id's chromosome and position. Both are missing for an id of another form, such as rs123."""
    if pa.types.is_dictionary(ids.type) and len(ids.dictionary) < len(ids) and not ids.null_count:
        labels, positions = places_in_ids(ids.dictionary)
        entries = ids.indices.to_numpy().astype(np.intp)
        return Labels(labels.codes.take(entries), _NAMES), positions.take(entries)
    codes = np.zeros(len(ids), np.int32)
    positions = np.full(len(ids), np.nan)
    _parse(*string_buffers(pick(ids, None)), _LETTERS, codes, positions)
    return Labels(codes, _NAMES), positions


def chromosome_between(least: bytes, largest: bytes) -> str | None:
    """The chromosome of every id that is sorted between these two, if they all must have the same."""
    starts = {match and match[1] for match in map(_UP_TO_POSITION.match, (least, largest))}
    start = starts.pop()
    if starts or start is None:
        return None
    labels, _ = places_in_ids(pa.array([start.decode() + "0"]))
    return labels.names[labels.codes[0]].as_py()


@kernel
def _parse(offsets: Ints, text: Bytes, letters: Bytes, codes: Codes, positions: Floats) -> None:
    for row in range(len(codes)):
        at = offsets[row]
        end = offsets[row + 1]
        if end - at > 3 and text[at] | _LOWER_CASE == _C and text[at + 1] | _LOWER_CASE == _H:
            at += 3 if text[at + 2] | _LOWER_CASE == _R else 2
        code = 0
        start = at
        while at < end and code < _NUMBERED and _ZERO <= text[at] <= _ZERO + 9:
            code = 10 * code + text[at] - _ZERO
            at += 1
        if code >= _NUMBERED:
            continue
        if at == start and at + 2 < end:
            for letter in range(len(letters)):
                if text[at] == letters[letter]:
                    code = _NUMBERED + letter
            at += 2 if text[at + 1] == _T else 1  # MT
        if code == 0 or at >= end or not (text[at] == _UNDERSCORE or text[at] == _COLON or text[at] == _DASH):
            continue
        at += 1
        position = 0
        digits = 0
        for byte in text[at : min(end, at + _MOST_DIGITS)]:
            if not _ZERO <= byte <= _ZERO + 9:
                break
            position = 10 * position + (byte - _ZERO)
            digits += 1
        if digits:
            codes[row] = code
            positions[row] = position
