"""Counts each gene's tests by bin, and learns each fold's weights from the genes of the other folds."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.groups.sums import GeneSums, gene_folds, sum_genes
from mtcli.engine.groups.weights import GeneWeights
from mtcli.errors import DataError
from mtcli.methods.block import Forecaster
from mtcli.runtime.threads import parallel_map
from mtcli.stats.groups import causal
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.crossweight import normalise
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.covariates import check_covariates
from mtcli.study.counting import Tally, describe_stratum, grid_for
from mtcli.study.plan import Totals
from mtcli.study.study import Study

_LARGE = 1 << 18  # genes × bins; under it, threads gain nothing


@dataclass(frozen=True)
class GeneCounts:
    tally: Tally
    sums: GeneSums
    tests: Ints  # [gene, bin], those without a row too

    @property
    def sizes(self) -> Ints:
        return self.tests.sum(axis=1)

    @property
    def unreported(self) -> Ints:
        return self.tests - self.sums.rows


def count_genes(study: Study, alpha: float) -> GeneCounts:
    grid = grid_for(study, alpha)
    totals = study.plan.counting
    sums = sum_genes(study.scan, study.layout, grid)
    tests = sums.rows
    if isinstance(totals, Totals):
        assert totals.by_gene is not None
        tests = totals.by_gene
        _check_rows_are_counted(study, sums.rows, tests, totals.origin)
        sums.tally[:, :, -1] = totals.tests - sums.tally.sum(axis=2)
    tally = Tally(sums.tally, grid)
    study.notes.record(*check_covariates(study, tally))
    return GeneCounts(tally, sums, tests)


def _check_rows_are_counted(study: Study, rows: Ints, tests: Ints, origin: str) -> None:
    overfull = np.argwhere(rows > tests)
    if len(overfull):
        gene, bin_ = overfull[0].tolist()
        place = ", ".join(
            filter(None, [str(gene_folds(study.layout).genes[gene]), describe_stratum(study.layout, None, bin_)])
        )
        raise DataError(
            f"there are more rows than tests for the gene {place}: {study.table.name} has {rows[gene, bin_]:,}, and "
            f"{origin} gives {tests[gene, bin_]:,} tests. Check that both describe the same scan, that bins include "
            "their upper edge, and that no row is given twice."
        )


def learn(study: Study, counted: GeneCounts, power: float) -> tuple[GeneWeights, list[dict[str, object]]]:
    """The weights, and what was fitted for each fold; nothing if all weights are 1 from the start."""
    layout = study.layout
    tests = counted.tests
    folds = gene_folds(layout)
    sizes = counted.tally.counts.sum(axis=2)
    if not _is_learnable(study, len(tests), sizes):
        return GeneWeights.of_values(layout, np.ones(layout.shape), tests), []
    ratios = counted.sums.ratios()
    unreported = counted.unreported

    def fit(fold: int) -> causal.CausalFit | None:
        others = folds.of_gene != fold
        if np.count_nonzero(others) < causal.FEWEST_GENES / 2:
            return None
        # An unknown cut is judged from the other folds too.
        above = causal.ratio_above(study.plan.cut or counted.sums.largest[others].max())
        own_ratios = ratios[others] + above * unreported[others] if study.plan.is_cut else ratios[others]
        return causal.fit(tests[others].astype(np.float64), own_ratios, layout.axes, power)

    fits = parallel_map(fit, range(folds.count), study.scan.resources.threads if tests.size > _LARGE else 1)
    values: Floats = np.ones(layout.shape)
    tuning: list[dict[str, object]] = [{} for _ in fits]
    for fold, fitted in enumerate(fits):
        if fitted is not None:
            values[fold] = normalise(fitted.values, sizes[fold])
            tuning[fold] = {"non_null_share": fitted.non_null_share, "gain": fitted.gain}
    return GeneWeights.of_values(layout, values, tests), tuning


def learn_reshapings(counted: GeneCounts, weights: GeneWeights, by: Procedure) -> list[Reshaping]:
    """For --method block. The forecast uses Bonferroni's p-values, which Simes's undercut only a little."""
    folds = gene_folds(weights.layout)

    def count(values: Floats, thresholds: Floats) -> Floats:
        p = (counted.sums.least / values).min(axis=1, initial=np.inf) * (counted.tests * values).sum(axis=1)
        found = np.zeros((folds.count, len(thresholds) + 1))
        np.add.at(found, (folds.of_gene, np.searchsorted(thresholds, p)), 1)
        return found.cumsum(axis=1)[:, :-1]

    sizes = np.bincount(folds.of_gene, minlength=folds.count)
    return Forecaster(count, sizes, weights.layout.shape[1], by).reshapings(weights.values)


def _is_learnable(study: Study, genes: int, sizes: Ints) -> bool:
    if not genes or not study.layout.covariates:
        return False
    if genes < causal.FEWEST_GENES:
        reason = f"{genes:,} gene(s) are too few to learn weights from (it takes {causal.FEWEST_GENES})"
    elif np.count_nonzero(sizes.sum(axis=0)) < 2:
        reason = f"all tests fall in one bin of {study.layout.names}"
    else:
        return True
    study.notes.note(f"{reason}, so all weights are 1.")
    return False
