"""Deals tests to folds: by label, by a hash of the label, or at random."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mtcli.arrays import Codes, Ints
from mtcli.engine import hashing
from mtcli.engine.bins import positions, spread
from mtcli.engine.hashing import GOLDEN, Words, mixed
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import subset
from mtcli.runtime.jit import inlined, kernel
from mtcli.tables.values import Labels

DEFAULT_FOLDS = 5


@inlined
def _below(word: np.uint64, count: int) -> int:
    return np.int64(((word >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def _deal(ordinals: Ints, seed: int, count: int, folds: Codes) -> None:
    start = mixed(np.uint64(seed) + GOLDEN)
    for row in range(len(ordinals)):
        folds[row] = _below(mixed(start + np.uint64(ordinals[row]) * GOLDEN), count)


def deal(ordinals: Ints, seed: int, count: int) -> Codes:
    """Deals by a seeded hash of the ordinal, never by the ordinal itself: many files are sorted by p."""
    folds = np.empty(len(ordinals), np.int32)
    _deal(ordinals, seed, count, folds)
    return folds


def hash_names(names: pa.Array, count: int) -> Codes:
    return ((hashing.of_names(names) >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)).astype(np.int32)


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
    """A test's fold follows from its id, or else its ordinal among the tests: rows without a p-value change nothing."""

    seed: int
    id_columns: tuple[str, ...] = ()
    id_hashes: NDArray[np.uint32] | None = field(default=None, compare=False)  # by ordinal

    def by_ids(self, columns: tuple[str, ...], hashes: Words) -> "RandomFolds":
        return replace(self, id_columns=columns, id_hashes=hashes.astype(np.uint32))

    def of(self, batch: KeyedBatch, entries: Ints | None) -> Codes:
        numbers = batch.ordinals(entries)
        if self.id_hashes is not None:
            numbers = self.id_hashes[numbers].astype(np.int64)
        return deal(numbers, self.seed, self.count)

    def splits(self, count: int) -> list["RandomFolds"]:
        """These folds, then others. Their seeds are hashed, so that runs with nearby seeds share no split."""
        seeds = np.random.SeedSequence(self.seed).generate_state(count - 1, np.uint64) >> np.uint64(1)
        return [self, *(replace(self, seed=seed) for seed in seeds.tolist())]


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
