"""Counts each group's tests by bin, and learns each fold's weights from the groups of the other folds."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.groups.sums import GroupSums, sum_groups
from mtcli.engine.groups.weights import GroupWeights
from mtcli.errors import DataError
from mtcli.methods.block import Forecaster
from mtcli.runtime.threads import parallel_map
from mtcli.stats.groups import causal
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.crossweight import normalise
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.covariates import check_covariates
from mtcli.study.checks.folds import check_given_folds
from mtcli.study.counting import Tally, describe_stratum, grid_for
from mtcli.study.plan import Totals
from mtcli.study.study import Study

_LARGE = 1 << 18  # groups × bins; under it, threads gain nothing


@dataclass(frozen=True)
class GroupTally:
    """What the counting pass found."""

    layout: GroupLayout
    tally: Tally
    sums: GroupSums
    tests: Ints  # [group, bin], those without a row too

    @functools.cached_property
    def sizes(self) -> Ints:
        return self.tests.sum(axis=1)

    @property
    def small_share(self) -> Floats:
        """The share of each group's tests with p ≤ alpha. No q above a level times this passes BH among those."""
        return self.sums.small / self.sizes

    @property
    def unreported(self) -> Ints:
        return self.tests - self.sums.rows


class LearnedWeights(NamedTuple):
    weights: GroupWeights
    priors: GroupWeights  # each test's chance of being its group's causal one
    tuning: list[dict[str, object]]  # what was fitted for each fold; nothing if all weights are 1 from the start


def count_groups(study: Study, alpha: float) -> GroupTally:
    layout = study.layout
    assert isinstance(layout, GroupLayout)
    grid = grid_for(study, alpha)
    totals = study.plan.counting
    digest = None if study.plan.context.options.storey else study.first_pass.digest
    sums = sum_groups(study.scan, layout, grid, alpha, digest)
    tests = sums.rows
    if isinstance(totals, Totals):
        assert totals.by_group is not None
        tests = totals.by_group
        _check_rows_are_counted(study, layout, sums.rows, tests, totals.origin)
        sums.tally[:, :, -1] = totals.tests - sums.tally.sum(axis=2)
    tally = Tally(sums.tally, grid)
    study.notes.record(*check_covariates(study, tally), *check_given_folds(study, tally))
    return GroupTally(layout, tally, sums, tests)


def _check_rows_are_counted(study: Study, layout: GroupLayout, rows: Ints, tests: Ints, origin: str) -> None:
    overfull = np.argwhere(rows > tests)
    if len(overfull):
        group, bin_ = overfull[0].tolist()
        place = ", ".join(filter(None, [str(layout.groups.names[group]), describe_stratum(layout, None, bin_)]))
        raise DataError(
            f"there are more rows than tests for the gene {place}: {study.table.name} has {rows[group, bin_]:,}, and "
            f"{origin} gives {tests[group, bin_]:,} tests. Check that both describe the same scan, that bins include "
            "their upper edge, and that no row is given twice."
        )


def learn(study: Study, counted: GroupTally, power: float) -> LearnedWeights:
    layout = counted.layout
    tests = counted.tests
    sizes = counted.tally.counts.sum(axis=2)
    values: Floats = np.ones(layout.shape)
    chances: Floats = np.ones(layout.shape)
    tuning: list[dict[str, object]] = []
    if _is_learnable(study, len(tests), sizes):
        for fold, fitted in enumerate(_fit_folds(study, counted, power)):
            tuning.append({})
            if fitted is not None:
                values[fold] = normalise(fitted.values, sizes[fold])
                chances[fold] = fitted.chances
                tuning[fold] = {"non_null_share": fitted.non_null_share, "gain": fitted.gain}
    weights = GroupWeights.of_values(layout, values, tests)
    return LearnedWeights(weights, GroupWeights.adding_up_to_one(layout, chances, tests), tuning)


def _fit_folds(study: Study, counted: GroupTally, power: float) -> list[causal.CausalFit | None]:
    """Each fold's fit is made from the groups of the other folds, or is None if those are too few."""
    layout = counted.layout
    tests = np.asfortranarray(counted.tests, np.float64)
    folds = layout.folds
    ratios = np.asfortranarray(counted.sums.ratios())
    unreported = np.asfortranarray(counted.unreported) if study.plan.is_cut else 0

    def fit(fold: int) -> causal.CausalFit | None:
        others = folds.of_group != fold
        if np.count_nonzero(others) < causal.FEWEST_GROUPS / 2:
            return None
        all_ratios = ratios
        if study.plan.is_cut:
            # An unknown cut is judged from the other folds too.
            above = causal.ratio_above(study.plan.cut or counted.sums.largest[others].max())
            all_ratios = ratios + above * unreported
        return causal.fit(tests, all_ratios, others, layout.axes, power)

    threads = study.scan.resources.threads if tests.size > _LARGE else 1
    return parallel_map(fit, range(folds.count), threads)


def learn_reshapings(counted: GroupTally, values: Floats, by: Procedure) -> list[Reshaping]:
    """For --method block. The forecast uses Bonferroni's p-values, which Simes's undercut only a little."""
    folds = counted.layout.folds
    least = np.where(counted.sums.least <= by.alpha, counted.sums.least, np.inf)

    def count(values: Floats, thresholds: Floats) -> Floats:
        p = (least / values).min(axis=1, initial=np.inf) * (counted.tests * values).sum(axis=1)
        passing = np.zeros((folds.count, len(thresholds) + 1))
        np.add.at(passing, (folds.of_group, np.searchsorted(thresholds, p)), 1)
        return passing.cumsum(axis=1)[:, :-1]

    sizes = np.bincount(folds.of_group, minlength=folds.count)
    return Forecaster(count, sizes, values.shape[1], by).reshapings(values)


def _is_learnable(study: Study, groups: int, sizes: Ints) -> bool:
    if not groups or not study.layout.covariates:
        return False
    if groups < causal.FEWEST_GROUPS:
        reason = f"{groups:,} gene(s) are too few to learn weights from (it takes {causal.FEWEST_GROUPS})"
    elif np.count_nonzero(sizes.sum(axis=0)) < 2:
        reason = f"all tests fall in one bin of {study.layout.names}"
    else:
        return True
    study.notes.note(f"{reason}, so all weights are 1.")
    return False
