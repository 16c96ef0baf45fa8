"""How the tests spread over folds and covariates: all that bins and folds may depend on."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from mtcli import limits
from mtcli.arrays import Codes, Ints, frozen
from mtcli.engine.folds import hash_names
from mtcli.engine.histogram import Histogram
from mtcli.engine.key_columns import Keys, Values, subset
from mtcli.errors import DataError
from mtcli.runtime.jit import kernel
from mtcli.stats.exact_sum import ExactSum
from mtcli.tables.values import Labels

_HASHES = 2**31 - 1
_KEPT_HASHES = 1024  # for an error of 3%


def too_many_levels(name: str) -> DataError:
    return DataError(
        f"{name} has more than {limits.LEVELS:,} levels, the limit for an unordered covariate. "
        "Group its levels, or choose a numeric covariate."
    )


@kernel
def count_codes(codes: Codes, totals: Ints) -> None:
    for code in codes:
        totals[np.uint32(code)] += 1


def rows_by_name(labels: Labels) -> Ints:
    if len(labels.names) == 1:
        return np.array([len(labels.codes)])
    totals = np.zeros(len(labels.names), np.int64)
    count_codes(frozen(labels.codes), totals)
    return totals


class LabelCounts:
    """Tests for each label (None: missing), until there are more than `most` labels."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.overflowed = False
        self.counts: Counter[str | None] = Counter()

    def add(self, labels: Labels, repeats: Ints | None = None) -> None:
        if self.overflowed or not len(labels.codes):
            return
        if repeats is None:
            totals = rows_by_name(labels)
        else:
            totals = np.zeros(len(labels.names), np.int64)
            np.add.at(totals, labels.codes, repeats)
        used = np.flatnonzero(totals)
        names = labels.names
        if len(used) < len(totals):
            names = names.take(used)
        self.overflowed = len(names) > self.most and len(names.drop_null().unique()) > self.most
        if not self.overflowed:
            for name, total in zip(names.to_pylist(), totals[used].tolist(), strict=True):
                self.counts[name] += total
            self._check()

    def merge(self, other: "LabelCounts") -> None:
        self.counts.update(other.counts)
        self.overflowed |= other.overflowed
        self._check()

    @property
    def labels(self) -> list[str]:
        return [label for label in self.counts if label is not None]

    def _check(self) -> None:
        self.overflowed |= len(self.labels) > self.most


class DistinctLabels:
    """Estimates the number of different labels from their smallest hashes, which lie closer the more there are."""

    def __init__(self) -> None:
        self._smallest = np.zeros(0, np.int32)

    def add(self, labels: Labels) -> None:
        hashes = hash_names(labels.names, _HASHES)
        is_wanted = np.ones(len(hashes), bool)
        if len(self._smallest) == _KEPT_HASHES:
            is_wanted = hashes < self._smallest[-1]
        is_wanted[is_wanted] = ~np.isin(hashes[is_wanted], self._smallest)
        if is_wanted.any():  # seldom, so the rows are seldom counted
            self._keep(hashes[is_wanted & (rows_by_name(labels) > 0)])

    def merge(self, other: "DistinctLabels") -> None:
        self._keep(other._smallest)

    @property
    def count(self) -> float:
        if len(self._smallest) < _KEPT_HASHES:
            return len(self._smallest)
        return (_KEPT_HASHES - 1) * _HASHES / int(self._smallest[-1])

    def _keep(self, hashes: Codes) -> None:
        self._smallest = np.union1d(self._smallest, hashes)[:_KEPT_HASHES]


class Margins:
    """The numbers of tests by fold and along each covariate apart. Those of several workers can be merged."""

    def __init__(self, categorical: list[bool]) -> None:
        self.tests = 0
        self.sums: defaultdict[str, ExactSum] = defaultdict(ExactSum)  # of weights, costs and gains
        self.folds = LabelCounts(limits.FOLDS)
        self.fold_labels = DistinctLabels()  # also where they are too many to list
        self.covariates = [LabelCounts(limits.LEVELS) if flag else Histogram() for flag in categorical]

    def add_keys(self, keys: Keys, extra_columns: Iterable[str]) -> None:
        rows = keys.test_rows
        for name in extra_columns:
            self.sums[name].add(subset(keys.extras[name], rows))
        fold = None if keys.fold is None else subset(keys.fold, rows)
        if fold is not None:
            self.fold_labels.add(fold)
        self.add(keys.tests, fold, [subset(values, rows) for values in keys.covariates])

    def add(self, tests: int, fold: Values | None, covariates: list[Values], repeats: Ints | None = None) -> None:
        """Count `tests` tests: one for each entry, or `repeats` of them."""
        self.tests += tests
        if isinstance(fold, Labels):
            self.folds.add(fold, repeats)
        for counts, values in zip(self.covariates, covariates, strict=True):
            counts.add(values, repeats)  # type: ignore[arg-type]

    def only(self, covariate: int) -> "Margins":
        """The margins of one of the covariates."""
        single = Margins([])
        single.tests = self.tests
        single.covariates = [self.covariates[covariate]]
        return single

    def merge(self, other: "Margins") -> None:
        self.tests += other.tests
        self.folds.merge(other.folds)
        self.fold_labels.merge(other.fold_labels)
        for name, total in other.sums.items():
            self.sums[name].merge(total)
        for mine, theirs in zip(self.covariates, other.covariates, strict=True):
            mine.merge(theirs)  # type: ignore[arg-type]
