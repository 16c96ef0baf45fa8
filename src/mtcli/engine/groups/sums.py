"""The second pass: what each gene's tests in each bin add up to. The same pass makes the tally."""

import functools
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Codes, Floats, Ints, frozen
from mtcli.engine.folds import GeneFolds
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.passes.tally import Layout, TallyJob
from mtcli.engine.scan import Scan
from mtcli.runtime.jit import kernel
from mtcli.stats.groups.causal import likelihood_ratio
from mtcli.stats.pgrid import MANTISSA_BITS, PGrid

# Likelihood ratios are summed as integers, so that the order of the rows changes nothing. That needs a cap.
_UNIT = 2.0**-8
_CAP = 2.0**26
_SHIFT = MANTISSA_BITS - 3  # they are looked up by a p-value's top bits
_MAGNITUDE = np.iinfo(np.int64).max


@dataclass
class GeneSums:
    tally: Ints  # [fold, bin, cell]
    rows: Ints  # [gene, bin]
    capped_ratios: Ints  # [gene, bin]
    least: Floats  # [gene, bin]; infinite without a row
    largest: Floats  # [gene]

    def merge(self, other: "GeneSums") -> None:
        self.tally += other.tally
        self.rows += other.rows
        self.capped_ratios += other.capped_ratios
        np.minimum(self.least, other.least, out=self.least)
        np.maximum(self.largest, other.largest, out=self.largest)

    def ratios(self) -> Floats:
        """The sums of the rows' likelihood ratios. Where they pass the cap, the largest counts in full."""
        return self.capped_ratios * _UNIT + np.maximum(likelihood_ratio(self.least) - _CAP, 0)


@functools.cache
def _ratios_in_units() -> Ints:
    steps = np.arange((int(np.float64(1).view(np.int64)) >> _SHIFT) + 1)
    middles = ((steps << _SHIFT) + (1 << _SHIFT - 1)).view(np.float64)
    return np.rint(np.minimum(likelihood_ratio(middles), _CAP) / _UNIT).astype(np.int64)


def gene_folds(layout: Layout) -> GeneFolds:
    assert isinstance(layout.folds, GeneFolds)
    return layout.folds


def locate(layout: Layout, keys: Keys) -> tuple[Floats, Codes, Codes]:
    """The p-value, gene and bin of each test of a batch."""
    tests = keys.test_rows
    bins = layout.refined(np.zeros(keys.tests, np.int32), keys, tests)
    return frozen(subset(keys.p, tests)), gene_folds(layout).gene_numbers(keys, tests), bins


@kernel
def _add(
    p: Floats, genes: Codes, bins: Codes, table: Ints, rows: Ints, ratios: Ints, least: Floats, largest: Floats
) -> None:
    bits = p.view(np.int64)
    for row in range(len(p)):
        gene = np.uint32(genes[row])
        bin_ = np.uint32(bins[row])
        rows[gene, bin_] += 1
        ratios[gene, bin_] += table[np.uint64((bits[row] & _MAGNITUDE) >> _SHIFT)]
        least[gene, bin_] = min(least[gene, bin_], p[row])
        largest[gene] = max(largest[gene], p[row])


@dataclass(frozen=True)
class _SumJob(Job[GeneSums, None]):
    tally: TallyJob
    stage = "counting"

    def begin(self) -> GeneSums:
        layout = self.tally.layout
        shape = (len(gene_folds(layout).genes), layout.shape[1])
        rows = np.zeros(shape, np.int64)
        ratios = np.zeros(shape, np.int64)
        return GeneSums(self.tally.begin(), rows, ratios, np.full(shape, np.inf), np.zeros(shape[0]))

    def step(self, state: GeneSums, batch: KeyedBatch) -> None:
        if not batch.keys.tests:
            return
        layout = self.tally.layout
        p, genes, bins = locate(layout, batch.keys)
        _add(p, genes, bins, _ratios_in_units(), state.rows, state.capped_ratios, state.least, state.largest)
        bins += (gene_folds(layout).of_gene * layout.shape[1]).take(genes)
        self.tally.count(state.tally, p, bins)


def sum_genes(scan: Scan, layout: Layout, grid: PGrid) -> GeneSums:
    job = _SumJob(TallyJob(layout, grid))
    sums = job.begin()
    scan.run(job, lambda item: None, sums.merge)
    return sums
