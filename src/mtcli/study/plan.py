"""A plan says how a study will be read and counted. Making one reads no more than a sample of the tests."""

from dataclasses import dataclass, field, replace
from typing import Any

from mtcli.arrays import Ints
from mtcli.engine.key_columns import Covariate, FileAsFold, KeyReader, text_of
from mtcli.engine.passes.tally import Layout
from mtcli.errors import UsageError
from mtcli.interface.options import DEFAULT_SEED, Options
from mtcli.notes import Notes
from mtcli.study.bins import BinRequest, bin_requests
from mtcli.study.columns.covariates import choose_covariates
from mtcli.study.columns.resolving import Columns
from mtcli.study.context import Context
from mtcli.study.summary import StudySummary
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table


@dataclass(frozen=True)
class Design:
    """How the user asked for the tests to be sorted. Commands without folds or covariates switch them off."""

    covariate_col: Any = None
    categorical: Any = None
    bins: Any = None
    breaks: Any = None
    fold_col: str | None = None
    folds: int | None = None
    seed: int = DEFAULT_SEED
    has_folds: bool = True
    has_covariates: bool = True
    tests_per_bin: int = 1  # for methods that need large bins

    @classmethod
    def of(cls, options: Options) -> "Design":
        return cls(
            covariate_col=options.covariate_col,
            categorical=options.categorical,
            bins=options.bins,
            breaks=options.breaks,
            fold_col=options.fold_col,
            folds=options.folds,
            seed=options.seed,
        )

    def covariates(self, columns: Columns, *taken: Expression | FileAsFold | None) -> tuple[Covariate, ...]:
        if not self.has_covariates:
            return ()
        return choose_covariates(columns, self.covariate_col, self.categorical, [key.text for key in taken if key])

    def bin_requests(self, covariates: tuple[Covariate, ...]) -> list[BinRequest]:
        return bin_requests(covariates, self.bins, self.breaks)


@dataclass(frozen=True)
class EveryRow:
    """Each test has a row, so the rows are counted."""

    bin_requests: list[BinRequest]
    remedy: str  # what to do with input that turns out to be cut
    needs_large_p_values: bool = False


@dataclass(frozen=True)
class Totals:
    """All tests of cut input, those without a row too."""

    origin: str
    layout: Layout
    tests: Ints  # [fold, bin]; [1, bin] with random folds
    cut: float | None  # the threshold at which the input was cut, if that is known
    is_certain: bool = False  # True if mtcli itself saw and counted every test
    by_group: Ints | None = None  # [group, bin], where groups are tested


@dataclass(frozen=True)
class Uncounted:
    """The rows may be any of the tests, as nothing is corrected for their number."""

    layout: Layout
    cut: float | None  # if that is known


@dataclass(frozen=True)
class Plan:
    """Which columns hold a study's keys, and where its number of tests comes from."""

    columns: Columns
    reader: KeyReader
    design: Design
    counting: EveryRow | Totals | Uncounted
    summary: StudySummary = field(default_factory=StudySummary)  # what the columns and rows do not tell

    @property
    def table(self) -> Table:
        return self.columns.table

    @property
    def context(self) -> Context:
        return self.columns.context

    @property
    def notes(self) -> Notes:
        return self.context.notes

    @property
    def is_cut(self) -> bool:
        """Whether tests may lack a row."""
        return not isinstance(self.counting, EveryRow)

    @property
    def cut(self) -> float | None:
        if isinstance(self.counting, EveryRow):
            return None
        return self.counting.cut

    def with_extra_columns(self, given: dict[str, str | None]) -> "Plan":
        """Also read each test's weight, cost or gain, for those names that have a column."""
        extras = {
            name: self.columns.known_beforehand(text, f"--{name}-col")
            for name, text in given.items()
            if text is not None
        }
        if extras and self.is_cut:
            name = next(iter(extras))
            raise UsageError(f"--{name}-col needs every test's {name}, and cut input lacks most. Give the whole scan.")
        return replace(self, reader=replace(self.reader, extra_columns=extras))

    def extra_column(self, name: str) -> str | None:
        return text_of(self.reader.extra_columns.get(name))
