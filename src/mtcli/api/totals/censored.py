"""What all censored studies share: the tests without a row join the tally in its last cell."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mtcli.api.run import Run
from mtcli.api.study import Design, Study
from mtcli.arrays import Ints
from mtcli.engine import cuts
from mtcli.engine.folds import RandomFolds
from mtcli.engine.keys import Fields, KeyReader, Keys
from mtcli.engine.tally import Layout
from mtcli.errors import DataError, UsageError
from mtcli.stats.pgrid import PGrid
from mtcli.tables.terms import Term

_STORAGE_ERROR = 1e-6  # a p-value just under the cut may lie just over it as a float32 or a logarithm
_DEAL_STREAM = 1 << 20  # sets this generator apart from those of the folds' learners


@dataclass(frozen=True)
class _UnderCut:
    p: Term
    cut: float

    def __call__(self, fields: Fields, keys: Keys) -> None:
        after = f", above the cut of {self.cut:g}. Give --censored-at the threshold that the scan used."
        fields.refuse(self.p, keys.p > self.cut * (1 + _STORAGE_ERROR), after)


class CensoredStudy(Study):
    censored = True
    origin: str  # of the number of tests

    def __init__(self, run: Run, design: Design, cut: float | None) -> None:
        super().__init__(run, design)
        self.cut = cut

    @abstractmethod
    def _count_all(self) -> tuple[Layout, Ints]:
        """The layout, and all tests by [fold, bin]; by [1, bin] with random folds."""

    def count(self) -> None:
        if self.cut is not None:
            self.reader = replace(self.reader, checks=(*self.reader.checks, _UnderCut(self.reader.p, self.cut)))
        super().count()

    def _lay_out(self) -> None:
        run = self.run
        self.layout, self._totals = self._count_all()
        self.tests, reported = int(self._totals.sum()), self.survey.total.tests
        if reported > self.tests:
            raise DataError(
                f"there are more rows than tests: {run.table.name} has {reported:,}, and {self.origin} gives "
                f"{self.tests:,} tests. Count all tests, those with a row too, and give each row once."
            )
        implied = self._check_total()
        agrees = ", as the FDR column implies" if implied == self.tests else ""
        run.notes.tell(f"tests: {self.tests:,} from {self.origin}{agrees}; {reported:,} have a row")
        run.resolved |= {"tests_from": self.origin, "tests_implied": implied, "censored_at": self.cut}
        run.resolved |= {"reported": reported, "sufficient_cut": None}

    def _check_total(self) -> int | None:
        return cuts.check_total(self.run.table, self.survey, self.tests, self.origin, self.run.notes)

    def tally(self, alpha: float, exact: Iterable[float | None] = ()) -> tuple[Ints, PGrid]:
        counts, grid = super().tally(alpha, exact)
        reported, folds = counts.sum(axis=2), self.layout.folds
        is_random = isinstance(folds, RandomFolds)
        reported = reported.sum(axis=0, keepdims=True) if is_random else reported
        for fold, bin_ in np.argwhere(reported > self._totals)[:1].tolist():
            place = self._describe(None if is_random else fold, bin_)
            raise DataError(
                f"there are more rows than tests for {place}: {self.run.table.name} has {reported[fold, bin_]:,}, and "
                f"{self.origin} gives {self._totals[fold, bin_]:,} tests. Check that both describe the same scan, "
                "that bins include their upper edge, and that no row is given twice."
            )
        unreported = self._totals - reported
        if is_random:
            rng = np.random.default_rng([self.design.seed, _DEAL_STREAM])
            unreported = rng.multinomial(unreported[0], np.full(len(counts), 1 / len(counts))).T
        counts[:, :, -1] = unreported
        return counts, grid

    def _describe(self, fold: int | None, bin_: int) -> str:
        parts = [] if fold is None or not self.layout.folds else [f"fold {self.layout.folds.names[fold].as_py()}"]
        for bins in self.layout.covariates:
            *lower, last = (column[bin_].as_py() for column in bins.describe().values())
            value = "missing" if last is None else f"in ({lower[0]:g}, {last:g}]" if lower else f"= {last}"
            parts.append(f"{bins.name} {value}")
        return ", ".join(parts)

    def check_thresholds(self, largest: float) -> None:
        total = self.survey.total
        cut = total.largest if self.cut is None else self.cut
        if total.tests == self.tests or largest <= cut or math.isinf(cut):
            return
        scale = 10.0 ** (math.floor(math.log10(largest)) - 1)
        enough = self.run.resolved["sufficient_cut"] = min(float(f"{math.ceil(largest / scale) * scale:.2g}"), 1.0)
        known = f"the cut of {cut:g}" if self.cut is not None else f"the cut (the largest p-value is {cut:.3g})"
        self.run.notes.warn(
            f"a rejection threshold reached {known}, so tests without a row may have been discoveries. "
            f"The result is valid, but loses power. A cut of {enough:g} would have sufficed for these thresholds; "
            "leave room above it, as more discoveries raise them."
        )


class GivenTotal(CensoredStudy):
    """Just a number, which serves methods that use no covariate."""

    origin = "--tests"

    def __init__(self, run: Run, design: Design, cut: float | None, tests: int) -> None:
        super().__init__(run, design, cut)
        if design.has_covariates:
            raise UsageError("--tests does not say how many tests each group has. Give them with --counts.")
        self._given = tests
        self.reader = KeyReader(*run.p_values(), where=run.where())

    def _count_all(self) -> tuple[Layout, Ints]:
        return Layout(None, ()), np.array([[self._given]])
