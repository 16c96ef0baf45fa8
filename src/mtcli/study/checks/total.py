"""Whether the tests are corrected for the right total: that of the rows, or the one that was given."""

import math
from dataclasses import dataclass, replace

from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.engine.scan import Scan
from mtcli.errors import CutInput, DataError, MtcliError
from mtcli.stats.diagnostics.implied_tests import ImpliedTests, fits_the_rows, implied_tests, is_one_analysis
from mtcli.study.advice import give_known_total
from mtcli.study.checks import matrix_eqtl, stacks
from mtcli.study.checks.completeness import (
    FALSE_DISCOVERIES,
    check_adjusted_whole,
    check_shape,
    has_cliff,
    is_mostly_discoveries,
)
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.context import Context
from mtcli.verdicts import Check, Verdict

_VOUCH = "pass --complete"


@dataclass(frozen=True)
class _MoreTests:
    """An adjusted column that proves more tests than there are rows."""

    column: str
    implied: ImpliedTests
    of_what: str = ""  # says how the number is made up, if the table stacks analyses

    def __str__(self) -> str:
        if self.implied.total:
            return f"{self.implied.total:,}{self.of_what}"
        return f"at least {math.ceil(self.implied.least):,}{self.of_what}"


def check_whole(
    columns: Columns, first_pass: FirstPass, scan: Scan | None, remedy: str, needs_large_p_values: bool = False
) -> Verdict:
    """Refuse an input that lacks tests, and fail one that may. Without a `scan`, the rows cannot be read again."""
    table = columns.table
    context = columns.context
    if fdr := columns.roles.first(Meaning.BH_OF_ALL):
        matrix_eqtl.refuse_if_cut(table, first_pass, fdr, context.is_vouched_whole, remedy)
    if context.is_vouched_whole:
        return Check.WHOLE_INPUT.not_possible("--complete vouches for it")
    vouch = _vouch(context, first_pass, _VOUCH)
    if proof := _more_tests(columns, first_pass, scan):
        raise _cut_error(columns, first_pass, proof, remedy, vouch)
    if not needs_large_p_values and (column := _fitting_column(first_pass)) and not has_cliff(table, first_pass):
        context.notes.record(check_adjusted_whole(table, first_pass, column))
        return Check.WHOLE_INPUT.passed()
    return check_shape(table, first_pass, remedy, vouch, needs_large_p_values)


def _vouch(context: Context, first_pass: FirstPass, how: str) -> str | None:
    """How to say that the input is whole. A user who is told how will do it, so not where that would be ruinous."""
    if is_mostly_discoveries(first_pass.total, context.options.alpha):
        return None
    return how


def _cut_error(
    columns: Columns, first_pass: FirstPass, proof: _MoreTests, remedy: str, vouch: str | None
) -> MtcliError:
    table = columns.table
    total = proof.implied.total
    per = columns.roles.first(Meaning.CONTRAST)
    if per and not proof.of_what:
        proof = replace(proof, of_what=f" for each {per}")
        total = None
    if total:
        remedy = give_known_total(columns.context, table, total) or remedy
    lines = [
        f"{table.name} was cut or filtered: it has {first_pass.total.tests:,} test(s), but {proof.column} was adjusted "
        f"for {proof}. {FALSE_DISCOVERIES}",
        remedy,
    ]
    if proof.of_what:
        lines.append("Count the tests of every analysis, also of any that has no row left.")
    if vouch:
        lines.append(f"If the rows were chosen without looking at the results, {vouch}.")
    return CutInput("\n".join(lines)).mended_by({"tests": total} if total else None)


def check_given_total(
    columns: Columns, first_pass: FirstPass, scan: Scan, tests: int, origin: str, may_count_rows: bool
) -> tuple[list[Verdict], int | None]:
    """Checks a given number of tests, and returns the one that an adjusted column implies too.

    `may_count_rows` says that the given number may be merely that of the rows.
    """
    table = columns.table
    total = first_pass.total
    verdicts = []
    implied_total = None
    if fdr := columns.roles.first(Meaning.BH_OF_ALL):
        verdict, implied_total = matrix_eqtl.check_total(table, first_pass, fdr, tests, origin)
        verdicts.append(verdict)
    elif not total.filtered and (proof := _more_tests(columns, first_pass, scan)) and tests < proof.implied.least:
        raise DataError(
            f"{tests:,} tests come from {origin}, but {proof.column} in {table.name} was adjusted for {proof}. "
            "Too few would give false discoveries. Count every test that was run."
        )
    # Counting a file's lines counts its header too.
    if may_count_rows and tests <= total.rows + total.filtered + len(table.files) and implied_total != tests:
        remedy = f"{origin} counts only its rows. Count every test that was run, those without a row too."
        vouch = _vouch(columns.context, first_pass, f"{_VOUCH} in place of {origin.split()[0]}")
        verdicts.append(check_shape(table, first_pass, remedy, vouch))
    return verdicts, implied_total


def _fitting_column(first_pass: FirstPass) -> str | None:
    """An adjusted column that was made for just these tests: for all together, or for those of each file."""
    total = first_pass.total
    files = [facts for facts in first_pass.files if facts.tests]
    for column in total.ends:
        for analyses in ([total], files):
            if all(column in facts.ends and fits_the_rows(facts.ends[column], facts.tests) for facts in analyses):
                return column
    return None


def _more_tests(columns: Columns, first_pass: FirstPass, scan: Scan | None) -> _MoreTests | None:
    total = first_pass.total
    for column, ends in total.ends.items():
        if columns.roles.meaning(column) is Meaning.BH_OF_ALL:
            continue
        adjusts_tested = columns.roles.adjusts(column, columns.tested.expression.text)
        implied = _implied_by_files(first_pass, column, adjusts_tested)
        is_told_by_files = implied and implied.total and len(first_pass.files) > 1
        if adjusts_tested and not is_told_by_files and not is_one_analysis(ends):
            can_search = not total.filtered and total.rows <= stacks.MOST_ROWS
            if scan and can_search and (stack := stacks.find_cut_stack(columns, scan, column)):
                return _MoreTests(column, stack.implied, f" in {stack.analyses} analyses, one for each {stack.column}")
            if implied:
                return _MoreTests(column, ImpliedTests(implied.least), ", and seems to stack several analyses")
        if implied:
            return _MoreTests(column, implied)
    return None


def _implied_by_files(first_pass: FirstPass, column: str, adjusts_tested: bool) -> ImpliedTests | None:
    total = first_pass.total
    files = [facts for facts in first_pass.files if facts.tests]

    def implied_by(facts: FileFacts, is_of_these: bool) -> ImpliedTests | None:
        rows = facts.rows + facts.filtered
        return implied_tests(facts.ends[column], rows, facts.tests, not total.filtered, is_of_these)

    implied = implied_by(total, adjusts_tested)
    if len(files) == 1 or (implied and implied.is_bh):
        return implied
    # Each file may be a study of its own, or a part of one: only BH's ranks tell which.
    by_file = [implied_by(facts, False) for facts in files if column in facts.ends]
    of_bh = [part for part in by_file if part and part.is_bh]
    least = sum(part.least for part in of_bh)
    if len(of_bh) == len(files) and least > total.rows + total.filtered + 0.5:
        totals = [part.total for part in of_bh if part.total]
        exact = sum(totals) if len(totals) == len(files) else None
        return ImpliedTests(least, exact, True)
    return ImpliedTests(implied.least) if implied else None
