"""A study is an input with its tests counted and sorted into folds and bins, wherever their number comes from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from mtcli.api import covariates as covariate_options
from mtcli.api import layout as layouts
from mtcli.api.run import Run
from mtcli.arrays import Ints
from mtcli.engine import cuts
from mtcli.engine.bins import choose_bins
from mtcli.engine.keys import Covariate, KeyReader
from mtcli.engine.scan import Scan
from mtcli.engine.survey import Survey
from mtcli.engine.tally import Layout, choose_grid, tally
from mtcli.errors import DataError, UsageError
from mtcli.stats.diagnostics import HISTOGRAM_EDGES
from mtcli.stats.pgrid import PGrid


@dataclass(frozen=True)
class Design:
    """How the user asked for the tests to be sorted. Commands without folds or covariates switch them off."""

    covariate_col: Any = None
    categorical: Any = None
    bins: Any = None
    breaks: Any = None
    fold_col: str | None = None
    folds: int | None = None
    seed: int = 1
    has_folds: bool = True
    has_covariates: bool = True
    tests_per_bin: int = 1  # for methods that need large bins

    def covariates(self, run: Run, taken: Iterable[str | None]) -> tuple[Covariate, ...]:
        if not self.has_covariates:
            return ()
        return covariate_options.resolve_covariates(run, self.covariate_col, self.categorical, set(filter(None, taken)))


class Study(ABC):
    """Making one resolves the columns; `count` then reads the rows for the first time."""

    reader: KeyReader
    scan: Scan
    survey: Survey
    layout: Layout
    tests: int
    censored = False
    cut: float | None = None  # where censored input was cut, if that is known
    caveat = ""  # for the guarantee

    def __init__(self, run: Run, design: Design) -> None:
        self.run, self.design = run, design

    def read_amounts(self, columns: dict[str, str | None]) -> None:
        """Also read each test's weight, cost or gain, for those names that have a column."""
        terms = {name: self.run.term(text, f"--{name}-col") for name, text in columns.items() if text is not None}
        self.run.resolved |= {f"{name}_col": terms[name].text if name in terms else None for name in columns}
        if terms and self.censored:
            name = next(iter(terms))
            raise UsageError(f"--{name}-col needs every test's {name}, and cut input lacks most. Give the whole scan.")
        self.reader = replace(self.reader, amounts=terms)

    def mean_and_largest(self, amount: str) -> tuple[float, float]:
        total = self.survey.census.totals[amount]
        if self.tests and not total.over(self.tests):
            name = self.reader.amounts[amount].text
            raise DataError(f"{name} is 0 for every test in {self.run.table.name}. Give some test a positive {amount}.")
        return (total.over(self.tests), total.largest) if self.tests else (1.0, 1.0)

    def count(self) -> None:
        self.scan = self.run.scan(self.reader)
        self.survey = self.run.survey(self.scan)
        self._lay_out()
        self.run.resolved["tests"] = self.tests

    @abstractmethod
    def _lay_out(self) -> None:
        """Check the survey, and set `layout` and `tests`."""

    def grid(self, alpha: float, exact: Iterable[float | None] = ()) -> PGrid:
        """A grid of p-values with an edge at each point of `exact`."""
        return choose_grid(self.layout, self.tests, alpha, [*exact, self.cut, *HISTOGRAM_EDGES])

    def tally(self, alpha: float, exact: Iterable[float | None] = ()) -> tuple[Ints, PGrid]:
        """Counts by [fold, bin, cell], and their grid."""
        grid = self.grid(alpha, exact)
        return tally(self.scan, self.layout, grid), grid

    @property
    def observed_up_to(self) -> float | None:
        """For cut input, the cut or else the largest p-value. It serves messages and plots, never weights."""
        if not self.censored or self.survey.total.tests == self.tests:
            return None
        return self.cut or max(self.survey.total.largest, 1e-300)

    def check_thresholds(self, largest: float) -> None:  # noqa: B027
        """Hear of the largest p-value that the final rule would reject."""


class WholeStudy(Study):
    """Every test has a row."""

    def __init__(self, run: Run, design: Design, remedy: str, reader: KeyReader | None = None) -> None:
        """`remedy` says what to do with a file that turns out to be cut."""
        super().__init__(run, design)
        self._remedy = remedy
        if reader is None:
            p, scale = run.p_values()
            fold = run.fold(design.fold_col)
            covariates = design.covariates(run, [p.text, fold.text if fold else None])
            reader = KeyReader(p, scale, covariates, fold, run.where())
        self.reader = reader
        self._requests = covariate_options.bin_requests(reader.covariates, design.bins, design.breaks)

    def _lay_out(self) -> None:
        run, design, census = self.run, self.design, self.survey.census
        cuts.check_complete(run.table, self.survey, bool(run.options.get("complete")), self._remedy, run.notes)
        fold = self.reader.fold.text if self.reader.fold else None
        folds = layouts.choose_folds(run, fold, census.folds, design.folds, design.seed) if design.has_folds else None
        names = [each.term.text for each in self.reader.covariates]
        bins = choose_bins(census, names, self._requests, folds.count if folds else 1, design.tests_per_bin)
        self.layout = Layout(folds, bins)
        self.tests = census.tests
