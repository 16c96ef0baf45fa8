"""The weight of a test in its group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.key_columns import Keys
from mtcli.runtime.jit import kernel


class WeightedTests(NamedTuple):
    """The tests of a batch."""

    p: Floats
    groups: Codes
    bins: Codes
    q: Floats  # p / w


@dataclass(frozen=True)
class GroupWeights:
    """A test's weight is the value of its fold and bin, over the mean of those values in its group."""

    layout: GroupLayout
    values: Floats  # [fold, bin]
    means: Floats  # [group]

    @classmethod
    def of_values(cls, layout: GroupLayout, values: Floats, tests: Ints) -> "GroupWeights":
        return cls(layout, values, (values[layout.folds.of_group] * tests).sum(axis=1) / tests.sum(axis=1))

    @classmethod
    def adding_up_to_one(cls, layout: GroupLayout, values: Floats, tests: Ints) -> "GroupWeights":
        """The same, divided by the sum of the group's values in place of their mean."""
        return cls(layout, values, (values[layout.folds.of_group] * tests).sum(axis=1))

    @property
    def are_equal(self) -> bool:
        return bool((self.values == 1).all())

    def table(self) -> Floats:
        """The weight of a test in each [group, bin]."""
        return self.values[self.layout.folds.of_group] / self.means[:, None]

    def of(self, groups: Codes | Ints, bins: Codes | Ints) -> Floats:
        return self.values[self.layout.folds.of_group[groups], bins] / self.means[groups]

    def weigh(self, keys: Keys) -> WeightedTests:
        p, groups, bins = self.layout.locate(keys)
        q = np.empty(len(p))
        _divide(p, groups, bins, self.layout.folds.of_group, self.values, self.means, q)
        return WeightedTests(p, groups, bins, q)


@kernel
def _divide(p: Floats, groups: Codes, bins: Codes, folds: Codes, values: Floats, means: Floats, q: Floats) -> None:
    for row in range(len(p)):
        group = np.uint32(groups[row])
        q[row] = p[row] / (values[np.uint32(folds[group]), np.uint32(bins[row])] / means[group])
