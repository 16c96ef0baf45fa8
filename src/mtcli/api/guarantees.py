"""What each procedure promises, and what it needs. Nothing more than this is claimed anywhere."""

from mtcli.stats.problem import Procedure

INDEPENDENT_TESTS = "the tests are independent"
INDEPENDENT_FOLDS = "the folds are independent of each other (any dependence inside one is allowed)"
VALID_COVARIATE = "null p-values are independent of the covariate"


def controlled(procedure: Procedure) -> str:
    if procedure.method != "bonferroni":
        return f"FDR <= {procedure.alpha:g}"
    return f"{'FWER' if procedure.k == 1 else f'{procedure.k}-FWER'} <= {procedure.alpha:g}"


def of_ihw(procedure: Procedure, censored_weights: bool, caveat: str = "") -> str:
    """`censored_weights`: the learner meets Specification 2, which Theorems 1 and 2 need."""
    if procedure.method == "bh":
        kind, needs = "finite-sample" if censored_weights else "asymptotic", INDEPENDENT_TESTS
    else:
        kind, needs = "finite-sample", INDEPENDENT_FOLDS
    return f"{kind} {controlled(procedure)}, if {needs} and {VALID_COVARIATE}{caveat}"
