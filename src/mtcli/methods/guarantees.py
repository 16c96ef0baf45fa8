"""The words in which a guarantee is stated, and what is left of it after the checks."""

from mtcli.interface.procedures import Method
from mtcli.notes import Notes
from mtcli.stats.weights.problem import Procedure
from mtcli.verdicts import Check

INDEPENDENT_TESTS = Check.INDEPENDENT_TESTS.claim
INDEPENDENT_FOLDS = f"{Check.INDEPENDENT_FOLDS.claim} (any dependence inside one is allowed)"
VALID_COVARIATE = Check.COVARIATE.claim


def controlled(procedure: Procedure) -> str:
    if procedure.fixed:
        return (
            f"expected number of false variants <= {procedure.fixed * procedure.tests:.3g} ({procedure.tests:,} tests "
            f"x {procedure.fixed:g}), as without weights"
        )
    if procedure.method != "bonferroni":
        return f"FDR <= {procedure.alpha:g}"
    rate = "FWER" if procedure.k == 1 else f"{procedure.k}-FWER"
    return f"{rate} <= {procedure.alpha:g}"


def after_checks(promise: str, notes: Notes) -> str:
    if notes.faults:
        return f"does not hold, as {notes.faults}; it would be {promise}"
    return promise


def of_ihw(procedure: Procedure, is_concealed: bool, has_random_folds: bool, notes: Notes) -> str:
    """`is_concealed`: the learner meets Specification 2, which Theorems 1 and 2 need.

    Weights averaged over --splits have the same guarantee, as random folds ask for independent tests: see `splits`.
    """
    if procedure.method == "bh":
        kind = "finite-sample" if is_concealed else "asymptotic"
        needs = INDEPENDENT_TESTS
    else:
        kind = "finite-sample"
        needs = INDEPENDENT_TESTS if has_random_folds else INDEPENDENT_FOLDS
    promise = f"{kind} {controlled(procedure)}, if {needs} and {VALID_COVARIATE}"
    if procedure.fixed:
        promise += "; this is not an FWER of 0.05, which a genome-wide threshold owes to linkage and equal weights"
    return _with_caveats(promise, notes)


def of_genes(procedure: Procedure, uses_simes: bool, is_weighted: bool, folds: str | None, notes: Notes) -> str:
    """`folds` says what they are made of, or is None if nothing was learned from them."""
    kind = "finite-sample"
    needs = []
    if procedure.method == "bh":
        if folds:
            kind = "asymptotic"
        needs = ["the genes are independent"]
    elif folds:
        needs = [INDEPENDENT_FOLDS]
    if uses_simes:
        needs.append("a gene's tests are independent or positively dependent")
    if is_weighted:
        needs.append(VALID_COVARIATE)
    promise = f"{kind} {controlled(procedure)} among genes, {if_all(needs)}"
    if not folds:
        return promise
    return _with_caveats(f"{promise}; the folds are {folds}", notes)


def if_all(needs: list[str]) -> str:
    if not needs:
        return "under any dependence"
    if len(needs) == 1:
        return f"if {needs[0]}"
    return f"if {', '.join(needs[:-1])} and {needs[-1]}"


def _with_caveats(promise: str, notes: Notes) -> str:
    caveats = [verdict.reason for verdict in notes.verdicts_of(Check.INDEPENDENT_FOLDS) if verdict.reason]
    if any(verdict.has_failed for verdict in notes.verdicts if verdict.check in (Check.UNLINKED, Check.BH_IS_PROVED)):
        caveats.append("the tests look dependent, so this is unproved here")
    return "; ".join([promise, *caveats])


def of_adjust(method: Method, procedure: Procedure, weight_col: str | None, cost_col: str | None, notes: Notes) -> str:
    rate = controlled(procedure)
    if cost_col:
        rate = f"weighted {rate}"
    promise = method.guarantee.format(
        rate=rate,
        independent_tests=INDEPENDENT_TESTS,
        independent_folds=INDEPENDENT_FOLDS,
        valid_covariate=VALID_COVARIATE,
    )
    if method.reshapes_by_fold:
        return _with_caveats(promise, notes)
    if weight_col is None and cost_col is None:
        return promise
    return f"{promise}; {weight_col or cost_col} must not depend on the p-values"
