"""Numbers of tests by fold and covariate cell: what is known of the tests that have no row."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.arrays import Codes, Floats, Ints
from mtcli.engine.bins import NumericBins, positions
from mtcli.engine.folds import HashedFolds, LabelledFolds
from mtcli.engine.histogram import IntegerCounter, cells_of, upper_edges
from mtcli.engine.key_columns import Values
from mtcli.engine.margins import Margins, rows_by_name, too_many_levels
from mtcli.engine.passes.tally import Layout
from mtcli.stats.pgrid import MANTISSA_BITS
from mtcli.tables.values import Labels

CELL_BITS = 8  # of the mantissa: a cell spans at most 0.4% of its values
_SHIFT = MANTISSA_BITS - CELL_BITS
_MISSING_CELL = 1 << 21


@dataclass(frozen=True)
class CellCounts:
    """Numbers of tests by fold and cell. Entry i stands for tests[i] tests.

    A numeric cell is known by its upper edge, NaN if it is the missing one.
    """

    fold: Labels | Codes | None  # codes, where labels were already hashed
    values: Values
    tests: Ints

    def margins(self) -> Margins:
        margins = Margins([isinstance(self.values, Labels)])
        fold_labels = self.fold if isinstance(self.fold, Labels) else None
        margins.add(int(self.tests.sum()), fold_labels, [self.values], self.tests)
        margins.folds.overflowed |= isinstance(self.fold, np.ndarray)
        return margins

    def totals(self, layout: Layout) -> Ints:
        """Tests by [fold, bin], binned by the very rule that rows are. Random folds are left as one."""
        strata = np.zeros(len(self.tests), np.int32)
        folds = 1
        if isinstance(layout.folds, HashedFolds | LabelledFolds):
            assert self.fold is not None
            fold = self.fold
            strata = layout.folds.of_labels(fold) if isinstance(fold, Labels) else fold.copy()
            folds = layout.folds.count
        for bins in layout.covariates:
            bins.refine(strata, self.values)
        totals = np.zeros(folds * layout.shape[1], np.int64)
        np.add.at(totals, strata[self.tests > 0], self.tests[self.tests > 0])
        return totals.reshape(folds, layout.shape[1])


class _Names:
    """Numbers labels as they come."""

    def __init__(self) -> None:
        self.known = pa.array([], pa.string())

    def number(self, labels: Labels, most: int) -> Codes | None:
        """Each row's number, or None if that would take more than `most` labels."""
        used = labels.names.filter(rows_by_name(labels) > 0)
        known = pa.concat_arrays([self.known, used]).unique()
        if len(known) - known.null_count > most:
            return None
        self.known = known
        return positions(labels, known, 0)


class CellCounter:
    """Counts on a grid that is fixed in advance, so that counts made apart can be added."""

    def __init__(self, name: str, categorical: bool, breaks: tuple[float, ...] | None, hash_into: int) -> None:
        self._name = name
        self._hashing = HashedFolds(hash_into)
        self._levels = _Names() if categorical else None
        self._bins = None
        if breaks is not None:
            self._bins = NumericBins(name, np.array(breaks, np.float64), has_missing=True)
        self._folds: _Names | None = _Names()  # None once there were too many labels
        self._has_folds = False
        self._counter = IntegerCounter(1 << 13)

    def add(self, fold: Labels | Codes | None, values: Values, repeats: Ints | None = None) -> None:
        entries = values.codes if isinstance(values, Labels) else values
        if not len(entries):
            return
        keys = self._cells(values)
        keys *= limits.FOLDS
        if fold is not None:
            keys += self._slots(fold)
        self._count(keys, repeats)

    def merge(self, cells: CellCounts) -> None:
        self.add(cells.fold, cells.values, cells.tests)

    def cells(self) -> CellCounts:
        keys, tests = self._counter.items()
        cells = keys // limits.FOLDS
        slots = (keys % limits.FOLDS).astype(np.int32)
        fold: Labels | Codes | None
        if not self._has_folds:
            fold = None
        elif self._folds is None:
            fold = slots
        else:
            fold = Labels(slots, self._folds.known)
        if self._levels:
            return CellCounts(fold, Labels(cells.astype(np.int32), self._levels.known), tests)
        if self._bins:
            return CellCounts(fold, np.append(self._bins.breaks, [np.inf, np.nan])[cells], tests)
        missing = cells == _MISSING_CELL
        return CellCounts(fold, np.where(missing, np.nan, upper_edges(cells * ~missing, _SHIFT)), tests)

    def _cells(self, values: Values) -> Ints:
        if isinstance(values, Labels):
            assert self._levels is not None
            numbers = self._levels.number(values, limits.LEVELS)
            if numbers is None:
                raise too_many_levels(self._name)
            return numbers.astype(np.int64)
        if self._bins is None:
            return cells_of(values, _SHIFT, _MISSING_CELL)
        bins = np.zeros(len(values), np.int32)
        self._bins.refine(bins, values)
        return bins.astype(np.int64)

    def _slots(self, fold: Labels | Codes) -> Codes:
        self._has_folds = True
        if self._folds is not None:
            if isinstance(fold, Labels):
                slots = self._folds.number(fold, limits.FOLDS)
                if slots is not None:
                    return slots
            # The labels are too many to be folds, so those that were counted so far are hashed too.
            keys, tests = self._counter.items()
            slots = (keys % limits.FOLDS).astype(np.int32)
            keys += self._hashing.of_labels(Labels(slots, self._folds.known)) - slots
            self._folds = None
            self._counter = IntegerCounter(self._counter.capacity)
            self._count(keys, tests)
        if isinstance(fold, Labels):
            return self._hashing.of_labels(fold)
        return fold

    def _count(self, keys: Ints, repeats: Ints | None) -> None:
        while (done := self._counter.add(keys, repeats)) < len(keys):
            keys = keys[done:]
            if repeats is not None:
                repeats = repeats[done:]
            full = self._counter
            self._counter = IntegerCounter(2 * self._counter.capacity)
            self._counter.add(*full.items())


def snap_to_grid(breaks: Floats) -> Floats:
    """The edges of the fixed grid at or just under `breaks`."""
    cells = cells_of(breaks, _SHIFT)
    return np.unique(upper_edges(cells - (upper_edges(cells, _SHIFT) > breaks), _SHIFT))
