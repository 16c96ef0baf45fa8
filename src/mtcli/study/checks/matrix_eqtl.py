"""Matrix eQTL's FDR column is BH over all tests, so its last row gives their number: FDR = p × tests / rows."""

import math

import numpy as np

from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import CutInput, DataError
from mtcli.study.checks.completeness import FALSE_DISCOVERIES, groups
from mtcli.tables.table import Table
from mtcli.verdicts import Check, Verdict

_SUBSET_RATIO = 1.1
_FLOAT32_ERROR = 2e-7
_UNKNOWN = Check.TOTAL.not_possible("no adjusted column implies a number of tests")


def refuse_if_cut(table: Table, first_pass: FirstPass, column: str, vouched: bool, remedy: str) -> None:
    judged = groups(table, first_pass)
    for index, (name, facts) in enumerate(judged):
        # In a part or subset of a whole file, the last row's FDR lies just above its p.
        is_lenient = vouched or index < len(judged) - 1
        ratio = _SUBSET_RATIO if is_lenient else 1 + _rounding(facts, column)
        if _last_fdr(facts, column) > facts.largest * ratio:
            total = _implied(facts, column)
            is_exact = len(judged) == 1 and _in_words(facts, column) == f"{total:,.0f}"
            raise CutInput(
                f"{name} was cut at a threshold: it has {facts.tests:,} row(s), but its FDR column implies "
                f"{_in_words(facts, column)} tests. {FALSE_DISCOVERIES}\n{remedy}"
            ).mended_by({"tests": round(total)} if is_exact else None)


def check_total(
    table: Table, first_pass: FirstPass, column: str, tests: int, origin: str
) -> tuple[Verdict, int | None]:
    """Compare a number of tests with the one that the column implies, and return that."""
    files = [facts for facts in first_pass.files if facts.tests]
    if not files or first_pass.total.filtered or not all(math.isfinite(_implied(facts, column)) for facts in files):
        return _UNKNOWN, None
    tolerance = max(_rounding(facts, column) for facts in files) * tests + 0.5
    implied = _implied(first_pass.total, column)  # right if the files are parts of one scan's output
    if len(groups(table, first_pass)) > 1 and abs(implied - tests) > tolerance:
        implied = sum(_implied(facts, column) for facts in files)  # right if each has a scan of its own
    # In a file that joins scans, each has ranks of its own, and only a gross shortfall can be told.
    is_joined = any(_joins_scans(facts, column) for facts in files)
    if is_joined and abs(implied - tests) > tolerance and tests >= implied / 2:
        return _UNKNOWN, None
    only_a_bound = any(_last_fdr(facts, column) >= 1 for facts in files)
    at_least = "at least " if only_a_bound else ""
    both = f"{tests:,} tests come from {origin}, but the FDR column of {table.name} implies {at_least}{implied:,.0f}."
    if tests < implied - tolerance:
        raise DataError(
            f"{both} Too few would give false discoveries.\n"
            "Count every test that was run: check the SNPs and genes listed, --pairs and --cis-dist."
        )
    if only_a_bound:
        return Check.TOTAL.passed(), None
    if tests > implied + tolerance:
        reason = f"{both} That is safe but loses power. Count only what was tested, and give all of the scan's files."
        return Check.TOTAL.failed(reason), round(implied)
    return Check.TOTAL.passed(), round(implied)


def _joins_scans(facts: FileFacts, column: str) -> bool:
    """Within one scan, the FDR never falls as p rises."""
    return any((np.diff(side[:, 1]) < -_rounding(facts, column) * side[1:, 1]).any() for side in facts.ends[column])


def _last_fdr(facts: FileFacts, column: str) -> float:
    if column not in facts.ends:
        return math.nan
    return float(facts.ends[column].largest[-1, 1])


def _implied(facts: FileFacts, column: str) -> float:
    if facts.largest > 0:
        return _last_fdr(facts, column) / facts.largest * facts.tests
    return math.nan


def _in_words(facts: FileFacts, column: str) -> str:
    implied = _implied(facts, column)
    if not math.isfinite(implied):
        return "more"
    if _last_fdr(facts, column) >= 1:
        return f"at least {implied:,.0f}"
    if _rounding(facts, column) > 1e-6 or _joins_scans(facts, column):
        return f"about {implied:,.0f}"
    return f"{implied:,.0f}"


def _rounding(facts: FileFacts, column: str) -> float:
    """The relative error of FDR / p, judging by the digits that were written."""
    shown = (np.format_float_scientific(value).partition("e")[0] for value in (facts.largest, _last_fdr(facts, column)))
    digits = max(len(text) - 1 for text in shown)
    return min(max(10.0 ** (1 - digits), _FLOAT32_ERROR), 0.01)
