"""Whether the tests are corrected for the right total: that of the rows, or the one that was given."""

from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import DataError
from mtcli.stats.diagnostics.implied_tests import ImpliedTests, implied_tests
from mtcli.study.advice import give_known_total
from mtcli.study.checks import matrix_eqtl
from mtcli.study.checks.completeness import FALSE_DISCOVERIES, check_shape
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.verdicts import Check, Verdict

_VOUCH = "pass --complete"


def check_whole(columns: Columns, first_pass: FirstPass, remedy: str, needs_large_p_values: bool = False) -> Verdict:
    """Refuse an input that lacks tests, and fail one that may."""
    table = columns.table
    is_vouched = columns.context.is_vouched_whole
    if fdr := columns.roles.first(Meaning.BH_OF_ALL):
        matrix_eqtl.refuse_if_cut(table, first_pass, fdr, is_vouched, remedy)
    if is_vouched:
        return Check.WHOLE_INPUT.not_possible("--complete vouches for it")
    if proof := _more_tests(columns, first_pass):
        column, implied = proof
        number = _in_words(implied)
        per = columns.roles.first(Meaning.CONTRAST)
        if per:
            number += f" for each {per}"
        elif implied.total:
            remedy = give_known_total(columns.context, table, implied.total) or remedy
        raise DataError(
            f"{table.name} was cut or filtered: it has {first_pass.total.tests:,} test(s), but {column} "
            f"was adjusted for {number}. {FALSE_DISCOVERIES}\n{remedy}\n"
            f"If the rows were chosen without looking at the results, {_VOUCH}."
        )
    return check_shape(table, first_pass, remedy, _VOUCH, needs_large_p_values)


def check_given_total(
    columns: Columns, first_pass: FirstPass, tests: int, origin: str, may_count_rows: bool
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
    elif not total.filtered and (proof := _more_tests(columns, first_pass)) and tests < proof[1].least:
        raise DataError(
            f"{tests:,} tests come from {origin}, but {proof[0]} in {table.name} was adjusted for "
            f"{_in_words(proof[1])}. Too few would give false discoveries. Count every test that was run."
        )
    # Counting a file's lines counts its header too.
    if may_count_rows and tests <= total.rows + total.filtered + len(table.files) and implied_total != tests:
        remedy = f"{origin} counts only its rows. Count every test that was run, those without a row too."
        verdicts.append(check_shape(table, first_pass, remedy, f"{_VOUCH} in place of {origin.split()[0]}"))
    return verdicts, implied_total


def _more_tests(columns: Columns, first_pass: FirstPass) -> tuple[str, ImpliedTests] | None:
    """An adjusted column that proves more tests than there are rows."""
    total = first_pass.total
    files = [facts for facts in first_pass.files if facts.tests]
    rows = total.rows + total.filtered
    has_ranks = not total.filtered
    for column, ends in total.ends.items():
        if columns.roles.meaning(column) is Meaning.BH_OF_ALL:
            continue
        adjusts_tested = columns.roles.adjusts(column, columns.tested.expression.text)
        implied = implied_tests(ends, rows, has_ranks, adjusts_tested)
        if implied and (implied.is_bh or len(files) == 1):
            return column, implied
        if len(files) > 1:
            # Each file may be a study of its own, or a part of one: only BH's ranks tell which.
            by_file = [
                implied_tests(facts.ends[column], facts.rows + facts.filtered, has_ranks, False)
                for facts in files
                if column in facts.ends
            ]
            of_bh = [part for part in by_file if part and part.is_bh]
            least = sum(part.least for part in of_bh)
            if len(of_bh) == len(files) and least > rows + 0.5:
                totals = [part.total for part in of_bh if part.total]
                exact = sum(totals) if len(totals) == len(files) else None
                return column, ImpliedTests(least, exact, True)
            if implied:
                return column, ImpliedTests(implied.least)
    return None


def _in_words(implied: ImpliedTests) -> str:
    if implied.total:
        return f"{implied.total:,}"
    return f"at least {int(implied.least):,}"
