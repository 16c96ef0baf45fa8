"""Tallies a study's p-values. The tests without a row join the tally in its last cell."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Ints
from mtcli.engine.digest.digester import DigestRequest
from mtcli.engine.folds import RandomFolds
from mtcli.engine.passes.tally import Layout, choose_grid, tally, tally_splits
from mtcli.errors import DataError
from mtcli.stats.diagnostics.strata import HISTOGRAM_EDGES
from mtcli.stats.pgrid import PGrid
from mtcli.study.folds import numbered_folds
from mtcli.study.plan import EveryRow, Plan, Totals
from mtcli.study.study import Study

_DEAL_STREAM = 1 << 20  # sets this generator apart from those of the folds' learners


class Tally(NamedTuple):
    """How many p-values of each size fall in each fold and bin."""

    counts: Ints  # [fold, bin, cell]
    grid: PGrid


def grid_for(study: Study, alpha: float, exact: Iterable[float | None] = ()) -> PGrid:
    """A grid of p-values with an edge at each point of `exact`."""
    return choose_grid(study.layout, study.tests, alpha, [*exact, study.plan.cut, *HISTOGRAM_EDGES])


def digest_request(
    plan: Plan, alpha: float, exact: Iterable[float | None], needs_every_key: bool
) -> DigestRequest | None:
    """What to ask of the first pass's digest; None for cut input, all of whose p-values are small."""
    if not isinstance(plan.counting, EveryRow):
        return None
    points = [point for point in exact if point is not None]
    breaks = next((request.breaks for request in plan.counting.bin_requests), None)
    folds = numbered_folds(plan.reader, plan.design) if plan.reader.group is None else None
    return DigestRequest(alpha, [*points, *HISTOGRAM_EDGES], breaks, folds, needs_every_key)


def tally_study(study: Study, alpha: float, exact: Iterable[float | None] = ()) -> Tally:
    grid = grid_for(study, alpha, exact)
    digest = study.first_pass.digest
    counts = digest.take_tally(study.layout, grid) if digest else None
    if counts is None:
        counts = tally(study.scan, study.layout, grid)
    return _with_unreported(study, counts, grid)


def tally_by_fold(study: Study, by_bin: Tally, alpha: float) -> Tally:
    """The tally that the study would have without covariates. With very many bins, that takes another pass."""
    layout = replace(study.layout, covariates=())
    grid = grid_for(replace(study, layout=layout), alpha)
    if grid.bits == by_bin.grid.bits:
        return Tally(by_bin.counts.sum(axis=1, keepdims=True), by_bin.grid)
    counts = tally(study.scan, layout, grid)
    counts[:, 0, -1] = by_bin.counts[:, :, -1].sum(axis=1)
    return Tally(counts, grid)


def tally_other_splits(study: Study, grid: PGrid, splits: Sequence[RandomFolds]) -> Iterator[tuple[Study, Tally]]:
    """For each split in turn, the study as its seed would have made it, and that study's tally."""
    for folds, counts in zip(splits, tally_splits(study.scan, study.layout, grid, splits), strict=True):
        plan = replace(study.plan, design=replace(study.plan.design, seed=folds.seed))
        dealt = replace(study, plan=plan, layout=replace(study.layout, folds=folds))
        yield dealt, _with_unreported(dealt, counts, grid)


def _with_unreported(study: Study, counts: Ints, grid: PGrid) -> Tally:
    if isinstance(study.plan.counting, Totals):
        counts[:, :, -1] = _unreported(study, study.plan.counting, counts.sum(axis=2))
    return Tally(counts, grid)


def _unreported(study: Study, totals: Totals, reported: Ints) -> Ints:
    """The tests without a row, by [fold, bin]."""
    folds = len(reported)
    is_random = isinstance(study.layout.folds, RandomFolds)
    if is_random:
        reported = reported.sum(axis=0, keepdims=True)
    overfull = np.argwhere(reported > totals.tests)
    if len(overfull):
        fold, bin_ = overfull[0].tolist()
        named_fold = None if is_random else fold
        place = describe_stratum(study.layout, named_fold, bin_)
        raise DataError(
            f"there are more rows than tests for {place}: {study.table.name} has {reported[fold, bin_]:,}, and "
            f"{totals.origin} gives {totals.tests[fold, bin_]:,} tests. Check that both describe the same scan, "
            "that bins include their upper edge, and that no row is given twice."
        )
    unreported = totals.tests - reported
    if not is_random:
        return unreported
    rng = np.random.default_rng([study.plan.design.seed, _DEAL_STREAM])
    return rng.multinomial(unreported[0], np.full(folds, 1 / folds)).T


def describe_stratum(layout: Layout, fold: int | None, bin_: int) -> str:
    parts = []
    if fold is not None and layout.folds:
        parts.append(f"fold {layout.folds.names[fold].as_py()}")
    for bins in layout.covariates:
        *lower, last = (column[bin_].as_py() for column in bins.describe().values())
        if last is None:
            parts.append(f"{bins.name} missing")
        elif lower:
            parts.append(f"{bins.name} in ({lower[0]:g}, {last:g}]")
        else:
            parts.append(f"{bins.name} = {last}")
    return ", ".join(parts)
