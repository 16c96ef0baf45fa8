"""Whether the tests are independent of each other."""

from dataclasses import dataclass

from mtcli.stats.diagnostics import dependence, strata
from mtcli.study.checks.first_tests import FEWEST_TESTS, FirstTests, read_first_tests
from mtcli.study.checks.fold_advice import fold_advice
from mtcli.study.checks.neighbours import alike_neighbours, sorted_by
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.counting import Tally
from mtcli.study.study import Study
from mtcli.verdicts import Check, Verdict

_LINKED = "the tests look like linked variants"
_RANDOM_FOLDS = "the folds are random, so near-copies of a test help to set its weight."


@dataclass(frozen=True)
class Dependence:
    """A sign that the tests are dependent, and what to do about it."""

    sign: str
    is_proven: bool  # False if only the names of the columns suggest it
    advice: str  # how to fold


def check_independence(study: Study, tally: Tally, method: str) -> Verdict:
    """Checks the tests of a method that has no folds."""
    return _verdict(study, tally, f"{method} needs independent tests. Use mtcli ihw.")


def check_random_folds(study: Study, tally: Tally) -> Verdict:
    return _verdict(study, tally, _RANDOM_FOLDS)


def check_bh_in_folds(study: Study, tally: Tally) -> Verdict:
    """Independent folds keep the weights honest, and BH is seldom hurt by positive dependence. But that is no proof."""
    evidence = find_dependence(study, tally)
    if evidence is None or not evidence.is_proven:
        return Check.BH_IS_PROVED.passed()
    check = Check.UNLINKED if study.plan.is_cut else Check.BH_IS_PROVED
    return check.failed(
        f"{evidence.sign}, and BH's guarantee is proved for independent tests only. --method block and --method by "
        "allow any dependence inside a fold."
    )


def _verdict(study: Study, tally: Tally, consequence: str) -> Verdict:
    evidence = find_dependence(study, tally)
    if evidence is None and study.plan.is_cut:
        return Check.INDEPENDENT_TESTS.not_possible("the input is cut")
    if evidence is None and study.tests >= FEWEST_TESTS and len(read_first_tests(study).p) < FEWEST_TESTS:
        return Check.INDEPENDENT_TESTS.not_possible("the first rows hold too few tests")
    if evidence is None:
        return Check.INDEPENDENT_TESTS.passed()
    check = Check.INDEPENDENT_TESTS if evidence.is_proven else Check.UNLINKED
    return check.failed(f"{evidence.sign}, but {consequence} {evidence.advice}")


def find_dependence(study: Study, tally: Tally) -> Dependence | None:
    columns = study.plan.columns
    has_variants = has_variant_columns(columns)
    if study.plan.is_cut or study.tests < FEWEST_TESTS:
        # Cut input cannot be checked, and comes from scans so dense that their variants are always linked.
        if has_variants and study.tests > 0:
            return Dependence(_LINKED, study.plan.is_cut, fold_advice(study, None))
        return None
    first = read_first_tests(study)
    if sign := _sign(study, tally, first):
        what = _LINKED if has_variants else "the tests are dependent"
        return Dependence(f"{what} ({sign} have like p-values)", True, fold_advice(study, first))
    if has_variants:
        return Dependence(_LINKED, False, fold_advice(study, first))
    return None


def has_variant_columns(columns: Columns) -> bool:
    named = columns.roles.named
    return bool(named(Meaning.VARIANT) or (named(Meaning.CHROMOSOME) and named(Meaning.POSITION)))


def _sign(study: Study, tally: Tally, first: FirstTests) -> str | None:
    """Says which tests are alike, if any are."""
    p = first.p
    if len(p) < FEWEST_TESTS:
        return None
    if not first.is_sorted_by_result and dependence.in_runs(p) > dependence.PROOF:
        return "neighbouring rows"
    if neighbours := alike_neighbours(first):
        return neighbours
    if dependence.is_discrete(p):
        return None
    genes = [name for name in study.plan.columns.roles.named(Meaning.GENE) if name in first.labels]
    for name in genes:
        if dependence.in_groups(p, first.groups(name)) > dependence.PROOF:
            return f"rows with the same {name}"
    for name, column in first.covariates.items():
        if dependence.in_runs(p[sorted_by(first.shuffled, column)]) > dependence.PROOF:
            return f"rows with about the same {name}"
    pooled = tally.counts.sum(axis=0)
    for index, bins in enumerate(study.layout.covariates):
        if dependence.in_bins(strata.margin(pooled, study.layout.axes, index), tally.grid) > dependence.PROOF:
            return f"rows in the same bin of {bins.name}"
    return None
