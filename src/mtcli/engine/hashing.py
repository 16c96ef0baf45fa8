"""The hashes behind folds and checksums. Shards, seeds and summaries depend on them, so they must never change."""

import functools

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mtcli.arrays import Bytes, Codes, Floats, frozen
from mtcli.engine.key_columns import Keys, Values
from mtcli.runtime.jit import bits_of, inlined, kernel
from mtcli.tables.values import Labels

Words = NDArray[np.uint64]
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_MISSING = np.uint64(0x7FF8000000000000)


@inlined
def mixed(word: np.uint64) -> np.uint64:
    """SplitMix64's finaliser."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def _hash_names(offsets: Codes, text: Bytes, hashes: Words) -> None:
    for name in range(len(hashes)):
        word = np.uint64(0xCBF29CE484222325)  # FNV-1a
        for at in range(offsets[name], offsets[name + 1]):
            word = (word ^ np.uint64(text[at])) * np.uint64(0x100000001B3)
        hashes[name] = mixed(word)


def of_names(names: pa.Array) -> Words:
    """A hash of each string. A missing one counts as empty."""
    hashes = np.zeros(len(names), np.uint64)
    if names.null_count:
        names = names.fill_null("")
    _, offsets, text = names.buffers()
    if len(names):
        starts = np.frombuffer(offsets, np.int32)[names.offset :]
        _hash_names(frozen(starts), frozen(np.frombuffer(text or b"", np.uint8)), hashes)
    return hashes


def combined(by_column: list[Words]) -> Words:
    """One hash of each row's hashes in several columns."""
    return functools.reduce(lambda hashes, more: hashes * GOLDEN + more, by_column)


@kernel
def _sum_of_pairs(p: Floats, values: Floats) -> int:
    """Every NaN counts alike, and so do 0 and −0, so that the format of the input makes no difference."""
    total = np.uint64(0)
    for row in range(len(p)):
        value = np.uint64(bits_of(values[row])) if values[row] != 0 else np.uint64(0)
        value = value if values[row] == values[row] else _MISSING
        word = ((np.uint64(bits_of(p[row])) << np.uint64(1)) ^ (value << _HALF | value >> _HALF)) + GOLDEN
        word += (word & _LOW_HALF) * (word >> _HALF)  # one short product a row, which vectorises
        total += word if p[row] == p[row] else np.uint64(0)
    return total  # type: ignore[return-value]


def checksum(keys: Keys) -> int:
    """A sum over the tests of a hash of the p-value with each covariate, so that their order does not matter."""
    p = frozen(np.ascontiguousarray(keys.p))
    return sum(int(_sum_of_pairs(p, frozen(_as_numbers(column)))) for column in keys.covariates or [p]) % 2**64


def _as_numbers(column: Values) -> Floats:
    if isinstance(column, Labels):
        return (of_names(column.names) >> np.uint64(11)).astype(np.float64).take(column.codes)
    return np.ascontiguousarray(column)
