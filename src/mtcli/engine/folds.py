"""Deals tests to folds: by label, by a hash of the label, or at random."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Bytes, Codes, Ints, frozen
from mtcli.engine.bins import positions, spread
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import subset
from mtcli.runtime.jit import inlined, kernel
from mtcli.tables.values import Labels

DEFAULT_FOLDS = 5
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mixed(word: np.uint64) -> np.uint64:
    """SplitMix64's finaliser. Censored files depend on it: it must never change."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _below(word: np.uint64, count: int) -> int:
    return np.int64(((word >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def _deal(ordinals: Ints, seed: int, count: int, folds: Codes) -> None:
    start = _mixed(np.uint64(seed) + _GOLDEN)
    for row in range(len(ordinals)):
        folds[row] = _below(_mixed(start + np.uint64(ordinals[row]) * _GOLDEN), count)


@kernel
def _hash_names(offsets: Codes, text: Bytes, count: int, folds: Codes) -> None:
    for name in range(len(folds)):
        word = np.uint64(0xCBF29CE484222325)  # FNV-1a
        for at in range(offsets[name], offsets[name + 1]):
            word = (word ^ np.uint64(text[at])) * np.uint64(0x100000001B3)
        folds[name] = _below(_mixed(word), count)


def deal(ordinals: Ints, seed: int, count: int) -> Codes:
    """Deals by a seeded hash of the ordinal, never by the ordinal itself: many files are sorted by p."""
    folds = np.empty(len(ordinals), np.int32)
    _deal(ordinals, seed, count, folds)
    return folds


def hash_names(names: pa.Array, count: int) -> Codes:
    folds = np.zeros(len(names), np.int32)
    _, offsets, text = names.buffers()
    if text is not None and len(names):
        starts = np.frombuffer(offsets, np.int32)[names.offset :]
        _hash_names(frozen(starts), frozen(np.frombuffer(text, np.uint8)), count, folds)
    return folds


def _labels(batch: KeyedBatch, entries: Ints | None) -> Labels:
    assert batch.keys.fold is not None
    return subset(batch.keys.fold, entries)


@dataclass(frozen=True)
class _NumberedFolds:
    count: int

    @property
    def names(self) -> pa.Array:
        return pa.array(np.arange(1, self.count + 1, dtype=np.int32))


@dataclass(frozen=True)
class RandomFolds(_NumberedFolds):
    """A test's fold follows from its ordinal among the tests, so rows without a p-value change nothing."""

    seed: int

    def of(self, batch: KeyedBatch, entries: Ints | None) -> Codes:
        return deal(batch.ordinals(entries), self.seed, self.count)

    def splits(self, count: int) -> list["RandomFolds"]:
        """These folds, then others. Their seeds are hashed, so that runs with nearby seeds share no split."""
        seeds = np.random.SeedSequence(self.seed).generate_state(count - 1, np.uint64) >> np.uint64(1)
        return [self, *(RandomFolds(self.count, seed) for seed in seeds.tolist())]


@dataclass(frozen=True)
class HashedFolds(_NumberedFolds):
    """A test's fold follows from a hash of its label, for labels too many to be folds themselves."""

    def of(self, batch: KeyedBatch, entries: Ints | None) -> Codes:
        return self.of_labels(_labels(batch, entries))

    def of_labels(self, labels: Labels) -> Codes:
        return spread(hash_names(labels.names, self.count), labels)


@dataclass(frozen=True, eq=False)
class LabelledFolds:
    """Each label is a fold."""

    names: pa.Array

    @property
    def count(self) -> int:
        return len(self.names)

    def of(self, batch: KeyedBatch, entries: Ints | None) -> Codes:
        return self.of_labels(_labels(batch, entries))

    def of_labels(self, labels: Labels) -> Codes:
        return positions(labels, self.names, 0)


@dataclass(frozen=True, eq=False)
class GroupFolds:
    """Keeps each group of tests whole in one fold."""

    of_group: Codes
    names: pa.Array
    made_of: str  # in words, as in "chromosomes"

    @property
    def count(self) -> int:
        return len(self.names)


Folds = RandomFolds | HashedFolds | LabelledFolds | GroupFolds
