"""A study is an input whose tests are counted and sorted into folds and bins, wherever their number comes from."""

from dataclasses import dataclass, replace

from mtcli.arrays import Floats
from mtcli.engine.bins import Bins
from mtcli.engine.digest.digester import DigestRequest
from mtcli.engine.folds import RandomFolds
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.key_columns import KeyReader, Keys, text_of
from mtcli.engine.margins import Margins
from mtcli.engine.passes.first_pass import FirstPass, run_first_pass
from mtcli.engine.passes.tally import Layout
from mtcli.engine.scan import Scan
from mtcli.errors import DataError, UsageError
from mtcli.notes import Notes
from mtcli.stats.weights import round_breaks
from mtcli.study.bins import choose_bins, with_round_breaks
from mtcli.study.checks.rounding import check_zeros
from mtcli.study.checks.rows import check_rows, watched_columns
from mtcli.study.checks.total import check_given_total, check_whole
from mtcli.study.cut.shard_format import is_shard
from mtcli.study.folds import choose_folds
from mtcli.study.groups.bins import choose_group_bins
from mtcli.study.groups.column import check_has_groups
from mtcli.study.groups.folds import choose_group_folds, index_of
from mtcli.study.plan import EveryRow, Plan, Totals, Uncounted
from mtcli.study.summary import StudySummary, describe_columns, describe_rows
from mtcli.study.unique_ids import following_ids
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table

_STORAGE_ERROR = 1e-6  # a p-value just under the cut may lie just over it as a float32 or a logarithm


@dataclass(frozen=True)
class Study:
    """An input after its first pass, with its folds, bins and number of tests."""

    plan: Plan
    scan: Scan
    first_pass: FirstPass
    layout: Layout
    tests: int
    summary: StudySummary

    @property
    def table(self) -> Table:
        return self.plan.table

    @property
    def notes(self) -> Notes:
        return self.plan.notes

    @property
    def observed_up_to(self) -> float | None:
        """For cut input, the cut or else the largest p-value. It serves messages and plots, never weights."""
        reported = self.first_pass.total
        if reported.tests == self.tests:
            return None
        return self.plan.cut or max(reported.largest, 1e-300)

    def scan_up_to(self, reach: float | Floats) -> Scan:
        """A scan that has at least the tests with p ≤ `reach`, which may be given for each bin."""
        digest = self.first_pass.digest
        if digest and digest.has_all_up_to(reach, self.layout):
            return digest.kept
        return self.scan

    def mean_and_largest(self, extra: str) -> tuple[float, float]:
        """The mean and the largest of the tests' weights, costs or gains; both are 1 if the rows bring none."""
        name = self.plan.extra_column(extra)
        if name is None or not self.tests:
            return 1.0, 1.0
        total = self.first_pass.margins.sums[extra]
        if not total.over(self.tests):
            raise DataError(f"{name} is 0 for every test in {self.table.name}. Give some test a positive {extra}.")
        return total.over(self.tests), total.largest


def load(plan: Plan, digest: DigestRequest | None = None) -> Study:
    """Read the rows for the first time, and check them."""
    return checked_study(plan, *read_once(plan, digest), wants_digest=digest is not None)


def read_once(plan: Plan, digest: DigestRequest | None = None) -> tuple[Scan, FirstPass]:
    context = plan.context
    scan = context.open_scan(plan.table, _reader(plan))
    watched = watched_columns(plan.columns, plan.reader, lists_groups=not plan.is_cut)
    # A digest would hold the p-values as they are before --inflation corrects them.
    return scan, run_first_pass(scan, watched, digest if context.options.inflation is None else None)


def checked_study(plan: Plan, scan: Scan, first_pass: FirstPass, wants_digest: bool = False) -> Study:
    context = plan.context
    table = plan.table
    counting = plan.counting
    check_rows(plan.columns, plan.reader, first_pass)
    summary = describe_columns(plan.columns, plan.reader) | describe_rows(plan.columns, first_pass)
    if isinstance(counting, EveryRow):
        if first_pass.groups is not None:
            check_has_groups(plan.columns, plan.reader, first_pass.groups)
        context.notes.record(
            check_whole(plan.columns, first_pass, scan, counting.remedy, counting.needs_large_p_values)
        )
        layout = _lay_out(plan, counting, first_pass, wants_digest)
        tests = first_pass.margins.tests
    elif isinstance(counting, Uncounted):
        layout = counting.layout
        tests = first_pass.total.tests
    else:
        layout = counting.layout
        tests = int(counting.tests.sum())
        summary |= _check_totals(plan, counting, first_pass, scan)
    context.notes.record(check_zeros(scan, first_pass, tests))
    if isinstance(layout.folds, RandomFolds):
        folds = layout.folds
        if not any(map(is_shard, table.files)):  # shards keep the folds that they have always had
            folds = following_ids(folds, plan.columns, scan, first_pass.total.tests)
        layout = replace(layout, folds=folds)
        summary["fold_ids"] = folds.id_columns or None
    summary["p_floor"] = scan.reader.floor or None
    return Study(plan, scan, first_pass, layout, tests=tests, summary=summary | {"tests": tests} | plan.summary)


def _lay_out(plan: Plan, counting: EveryRow, first_pass: FirstPass, wants_digest: bool) -> Layout:
    design = plan.design
    reader = plan.reader
    margins = first_pass.margins
    names = [covariate.name for covariate in reader.covariates]
    if first_pass.groups is not None:
        group_folds = choose_group_folds(plan.columns, first_pass.groups, text_of(reader.fold), design.folds)
        group_bins = choose_group_bins(margins, names, counting.bin_requests, len(first_pass.groups))
        return GroupLayout(group_folds, _foreseeable(group_bins, counting, margins), index_of(first_pass.groups))
    folds = choose_folds(plan.columns, reader, design, margins)
    fold_count = folds.count if folds else 1
    bins = choose_bins(margins, names, counting.bin_requests, fold_count, design.tests_per_bin)
    if wants_digest:
        bins = _foreseeable(bins, counting, margins)
    return Layout(folds, bins)


def _foreseeable(bins: tuple[Bins, ...], counting: EveryRow, margins: Margins) -> tuple[Bins, ...]:
    """Rounds the breaks whether or not a digest was made, so that results do not depend on it."""
    if len(bins) == 1 and margins.tests >= round_breaks.FEWEST_TESTS:
        return (with_round_breaks(bins[0], margins, counting.bin_requests[0]),)
    return bins


def _check_totals(plan: Plan, totals: Totals, first_pass: FirstPass, scan: Scan) -> StudySummary:
    notes = plan.notes
    tests = int(totals.tests.sum())
    reported = first_pass.total.tests
    if reported > tests:
        raise DataError(
            f"there are more rows than tests: {plan.table.name} has {reported:,}, and {totals.origin} gives "
            f"{tests:,} tests. Count all tests, those with a row too, and give each row once."
        )
    implied = None
    if not totals.is_certain:
        may_count_rows = plan.context.options.snps is None
        verdicts, implied = check_given_total(
            plan.columns, first_pass, scan, tests, origin=totals.origin, may_count_rows=may_count_rows
        )
        notes.record(*verdicts)
    agrees = ", as the FDR column implies" if implied == tests else ""
    notes.tell(f"tests: {tests:,} from {totals.origin}{agrees}; {reported:,} have a row")
    return {"tests_implied": implied, "reported": reported}


def _reader(plan: Plan) -> KeyReader:
    reader = replace(plan.reader, floor=_floor(plan))
    if plan.cut is None:
        return reader
    return replace(reader, checks=(*reader.checks, _UnderCutGuard(reader.p, plan.cut)))


def _floor(plan: Plan) -> float:
    floor = plan.context.options.p_floor
    if floor is None:
        return 0.0
    if plan.columns.tested.scale is None:
        raise UsageError("--p-floor belongs to p-values that were read, not to those of statistics. Leave it out.")
    if plan.cut is not None and floor > plan.cut:
        raise UsageError(f"--p-floor {floor:g} lies above the cut of {plan.cut:g}. Lower it.")
    return floor


@dataclass(frozen=True)
class _UnderCutGuard:
    p: Expression
    cut: float

    def __call__(self, filtered: FilteredBatch, keys: Keys) -> None:
        after = f", above the cut of {self.cut:g}. Give --censored-at the p-value at which the scan was cut."
        filtered.refuse(self.p, keys.p > self.cut * (1 + _STORAGE_ERROR), after)
