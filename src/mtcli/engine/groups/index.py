"""Numbers the groups of a study, and finds each test's group, fold and bin."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.arrays import Codes, Floats, Ints, frozen
from mtcli.engine.bins import spread
from mtcli.engine.folds import GroupFolds
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.passes.tally import Layout
from mtcli.tables.ids import IdIndex


class GroupIndex:
    """A group is a set of tests that is decided as one, as a gene's variants are. `names` numbers the groups."""

    def __init__(self, names: pa.Array) -> None:
        self.names = names
        self._ids = IdIndex(names)

    def __len__(self) -> int:
        return len(self.names)

    def find(self, names: pa.Array) -> Codes:
        """The number of each name, or -1 if it is not listed."""
        return self._ids.find(names)

    def of(self, keys: Keys, entries: Ints | None) -> Codes:
        """The group of some entries of a batch, or of all."""
        assert keys.group is not None
        return spread(self.find(keys.group.names), subset(keys.group, entries))


@dataclass(frozen=True)
class GroupLayout(Layout):
    """The layout of tests that come in groups. A test's fold is that of its group."""

    folds: GroupFolds
    groups: GroupIndex

    def folds_of(self, batch: KeyedBatch, entries: Ints | None) -> Codes:
        return self.folds.of_group[self.groups.of(batch.keys, entries)]

    def locate(self, keys: Keys) -> tuple[Floats, Codes, Codes]:
        """The p-value, group and bin of each test of a batch."""
        tests = keys.test_rows
        bins = self.refined(np.zeros(keys.tests, np.int32), keys, tests)
        return frozen(subset(keys.p, tests)), self.groups.of(keys, tests), bins
