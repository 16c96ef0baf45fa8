"""Chooses the slots, and how far up each keeps its p-values, from the first rows of the input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.engine.bins import Bins, LevelBins, NumericBins
from mtcli.engine.key_columns import Keys, subset
from mtcli.engine.margins import LabelCounts
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights import round_breaks
from mtcli.tables.values import Labels

_SHARE_OF_ALPHA = 1 / 8  # every slot keeps the p-values up to this
_MARGIN = 4  # and up to so many times its own threshold under BH
# The largest p that a slot keeps lies between so many octaves under 1.
_FEWEST_OCTAVES = 3
_MOST_OCTAVES = 8
_GROUPS = 64  # of slots, which are judged together
MOST_KEPT = 1 / 3  # of the tests; keeping more costs more than reading them again


@dataclass(frozen=True)
class Slots:
    """Narrow ranges of the covariate, and the p-values that each of them keeps."""

    bins: Bins | None  # None for a single slot
    grid: PGrid  # its first cell holds the p-values that every slot keeps
    kept_cells: Codes  # the last cell that each slot keeps

    @property
    def count(self) -> int:
        return len(self.kept_cells)

    @property
    def kept_up_to(self) -> Floats:
        return self.grid.edges[self.kept_cells]

    def of(self, keys: Keys) -> Codes:
        return _slots_of(self.bins, keys)

    def spans(self, bins: Bins) -> tuple[Ints, Ints]:
        """The first and the last of the covariate's final `bins` that each slot's tests can be in."""
        last = bins.axis.size - 1
        if isinstance(self.bins, NumericBins) and isinstance(bins, NumericBins):
            edges = self.bins.breaks
            firsts = np.append(0, np.searchsorted(bins.breaks, edges, side="right"))
            lasts = np.append(np.searchsorted(bins.breaks, edges), len(bins.breaks))
            return np.append(firsts, last), np.append(lasts, last)
        assert isinstance(self.bins, LevelBins)
        bin_of_level = np.zeros(len(self.bins.levels), np.int32)
        bins.refine(bin_of_level, Labels(np.arange(len(bin_of_level), dtype=np.int32), self.bins.levels))
        return np.append(bin_of_level, 0), np.append(bin_of_level, last)


def _slots_of(bins: Bins | None, keys: Keys) -> Codes:
    slots = np.zeros(len(keys.p), np.int32)
    if bins is not None:
        bins.refine(slots, keys.covariates[0])
    return slots


def choose_slots(
    sample: Sequence[Keys], breaks: Sequence[float] | None, alpha: float, exact: Sequence[float]
) -> Slots | None:
    """Choose the slots from a sample. None if it says that too many tests would be kept.

    `breaks` are the covariate's, if they are known, and `exact` the points at which the tally has edges.
    """
    bins, is_kept_whole = _foresee(sample, breaks)
    p = np.concatenate([keys.p for keys in sample])
    is_test = ~np.isnan(p)
    p = p[is_test]
    slots = np.concatenate([_slots_of(bins, keys) for keys in sample])[is_test]
    if not len(p):
        return None
    octaves = _octaves(alpha * _SHARE_OF_ALPHA)
    if sample[0].group is None:
        reach = _likely_reach(p, slots, len(is_kept_whole), alpha)
    else:  # with a heavy weight, any test up to alpha may be chosen in its group
        reach = np.full(len(is_kept_whole), alpha)
        exact = [*exact, alpha]
    grid = PGrid.build(octaves, exact=[point for point in exact if point > 2.0**-octaves])
    kept_up_to = np.where(is_kept_whole, 1.0, reach)
    if np.mean(p <= kept_up_to[slots]) > MOST_KEPT:
        return None
    return Slots(bins, grid, grid.cell_of(kept_up_to).astype(np.int32))


def _foresee(sample: Sequence[Keys], breaks: Sequence[float] | None) -> tuple[Bins | None, Flags]:
    """The slots, and those of them that keep every test, as they may straddle bins."""
    if len(sample[0].covariates) != 1:
        return None, np.array([False])
    columns = [subset(keys.covariates[0], keys.test_rows) for keys in sample]
    if isinstance(columns[0], Labels):
        seen = LabelCounts(limits.LEVELS)
        for labels in columns:
            assert isinstance(labels, Labels)
            seen.add(labels)
        # Missing is a level here, so that the last slot is left for the levels that the sample lacks.
        levels = pa.array([*seen.labels[: limits.LEVELS], None], pa.string())
        return LevelBins("", levels, True), np.arange(len(levels) + 1) == len(levels)
    if breaks is not None:
        return NumericBins("", np.array(breaks, np.float64), True), np.zeros(len(breaks) + 2, np.bool_)
    values = np.concatenate([column for column in columns if not isinstance(column, Labels)])
    edges, is_unsure = round_breaks.foresee(np.sort(values[~np.isnan(values)]))
    return NumericBins("", edges, True), np.append(is_unsure, False)


def _likely_reach(p: Floats, slots: Codes, count: int, alpha: float) -> Floats:
    """For each slot, a p-value above which no discovery is expected in it or beside it."""
    sizes = np.bincount(slots, minlength=count)
    _, group_of_slot = np.unique((np.cumsum(sizes) - sizes) * _GROUPS // len(p), return_inverse=True)
    is_small = p <= alpha
    small = p[is_small]
    groups = group_of_slot[slots[is_small]]
    reach = np.full(group_of_slot[-1] + 3, alpha * _SHARE_OF_ALPHA)
    for group, tests in enumerate(np.bincount(group_of_slot, sizes)):
        group_p = np.sort(small[groups == group])
        rejected = group_p[group_p * tests <= alpha * np.arange(1, len(group_p) + 1)]
        reach[group : group + 3] = np.maximum(reach[group : group + 3], _MARGIN * rejected.max(initial=0))
    return np.array([2.0 ** -_octaves(group_reach) for group_reach in reach[1:-1]])[group_of_slot]


def _octaves(p: float) -> int:
    return min(max(math.floor(-math.log2(p)), _FEWEST_OCTAVES), _MOST_OCTAVES)
