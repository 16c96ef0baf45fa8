"""The words in which a guarantee is stated, and what is left of it after the checks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mtcli.interface.procedures import Method
from mtcli.notes import Notes
from mtcli.stats.weights.problem import Procedure
from mtcli.verdicts import Check, Outcome

INDEPENDENT_TESTS = Check.INDEPENDENT_TESTS.claim
INDEPENDENT_FOLDS = f"{Check.INDEPENDENT_FOLDS.claim} (any dependence inside one is allowed)"
VALID_COVARIATE = Check.COVARIATE.claim
_VALID_P_VALUES = "the p-values are valid (uniform or conservative under the null)"


@dataclass(frozen=True)
class Guarantee:
    claim: str
    assumptions: Sequence[str]
    caveats: Sequence[str] = ()

    def __str__(self) -> str:
        *others, last = self.assumptions
        assumed = f"{', '.join(others)} and {last}" if others else last
        return "; ".join([f"{self.claim}, if {assumed}", *self.caveats])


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


def after_checks(promise: Guarantee, notes: Notes) -> Guarantee:
    """Adds what every method assumes, and says so if a check failed."""
    assumptions = list(promise.assumptions)
    if notes.verdicts_of(Check.NO_SHARED_SAMPLES):
        assumptions.append(Check.NO_SHARED_SAMPLES.claim)
    promise = replace(promise, assumptions=[*assumptions, _VALID_P_VALUES])
    if notes.faults:
        return replace(promise, claim=f"does not hold, as {notes.faults}; it would be {promise.claim}")
    return promise


def of_ihw(procedure: Procedure, is_concealed: bool, has_random_folds: bool, notes: Notes) -> Guarantee:
    """`is_concealed`: the learner meets Specification 2, which Theorems 1 and 2 need.

    Weights averaged over --splits have the same guarantee, as random folds ask for independent tests: see `splits`.
    """
    if procedure.method == "bh":
        kind = "finite-sample" if is_concealed else "asymptotic"
        independence = INDEPENDENT_TESTS
    else:
        kind = "finite-sample"
        independence = INDEPENDENT_TESTS if has_random_folds else INDEPENDENT_FOLDS
    caveats = _doubts_of_folds(notes)
    if procedure.fixed:
        caveats.insert(
            0, "this is not an FWER of 0.05, which a genome-wide threshold owes to linkage and equal weights"
        )
    return Guarantee(f"{kind} {controlled(procedure)}", [independence, VALID_COVARIATE], caveats)


def of_genes(procedure: Procedure, uses_simes: bool, is_weighted: bool, folds: str | None, notes: Notes) -> Guarantee:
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
        needs.append(
            "a gene's tests are independent or positively dependent (for linkage that is measured, not proved)"
        )
    if is_weighted:
        needs.append(VALID_COVARIATE)
    claim = f"{kind} {controlled(procedure)} among genes"
    if not needs:
        claim += ", under any dependence"
    if not folds:
        return Guarantee(claim, needs)
    return Guarantee(claim, needs, [f"the folds are {folds}", *_doubts_of_folds(notes)])


def of_permutations(procedure: Procedure) -> Guarantee:
    return Guarantee(
        f"finite-sample {controlled(procedure)} among the genes of the permutation table",
        ["the genes are independent", "the fitted Beta distributions describe the permutations"],
        ["the pairs under a gene's nominal threshold have no error rate of their own"],
    )


def of_adjust(
    method: Method, procedure: Procedure, weight_col: str | None, cost_col: str | None, notes: Notes
) -> Guarantee:
    rate = controlled(procedure)
    if cost_col:
        rate = f"weighted {rate}"
    words = {
        "independent_tests": INDEPENDENT_TESTS,
        "independent_folds": INDEPENDENT_FOLDS,
        "valid_covariate": VALID_COVARIATE,
    }
    assumptions = [assumption.format(**words) for assumption in method.assumptions]
    caveats = list(method.caveats)
    if method.reshapes_by_fold:
        caveats += _doubts_of_folds(notes)
    elif weight_col or cost_col:
        caveats.append(f"{weight_col or cost_col} must not depend on the p-values")
    return Guarantee(method.claim.format(rate=rate), assumptions, caveats)


def _doubts_of_folds(notes: Notes) -> list[str]:
    unchecked = [
        verdict for verdict in notes.verdicts_of(Check.INDEPENDENT_FOLDS) if verdict.outcome is Outcome.NOT_POSSIBLE
    ]
    caveats = [verdict.reason for verdict in unchecked]
    if any(verdict.has_failed for verdict in notes.verdicts if verdict.check in (Check.UNLINKED, Check.BH_IS_PROVED)):
        caveats.append("the tests look dependent, so this is unproved here")
    return caveats
