"""The weight of a test in its gene."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.groups.sums import gene_folds, locate
from mtcli.engine.key_columns import Keys
from mtcli.engine.passes.tally import Layout
from mtcli.runtime.jit import kernel


class WeightedTests(NamedTuple):
    """The tests of a batch."""

    p: Floats
    genes: Codes
    bins: Codes
    q: Floats  # p / w


@dataclass(frozen=True)
class GeneWeights:
    """A test's weight is the value of its fold and bin, over the mean of those values in its gene."""

    layout: Layout
    values: Floats  # [fold, bin]
    means: Floats  # [gene]

    @classmethod
    def of_values(cls, layout: Layout, values: Floats, tests: Ints) -> "GeneWeights":
        return cls(layout, values, (values[gene_folds(layout).of_gene] * tests).sum(axis=1) / tests.sum(axis=1))

    @property
    def are_equal(self) -> bool:
        return bool((self.values == 1).all())

    def table(self) -> Floats:
        """[gene, bin]"""
        return self.values[gene_folds(self.layout).of_gene] / self.means[:, None]

    def of(self, genes: Codes | Ints, bins: Codes | Ints) -> Floats:
        return self.values[gene_folds(self.layout).of_gene[genes], bins] / self.means[genes]

    def weigh(self, keys: Keys) -> WeightedTests:
        p, genes, bins = locate(self.layout, keys)
        q = np.empty(len(p))
        _divide(p, genes, bins, gene_folds(self.layout).of_gene, self.values, self.means, q)
        return WeightedTests(p, genes, bins, q)


@kernel
def _divide(p: Floats, genes: Codes, bins: Codes, folds: Codes, values: Floats, means: Floats, q: Floats) -> None:
    for row in range(len(p)):
        gene = np.uint32(genes[row])
        q[row] = p[row] / (values[np.uint32(folds[gene]), np.uint32(bins[row])] / means[gene])
