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


def of_adjust(method: str, procedure: Procedure, weight_col: str | None, cost_col: str | None) -> str:
    rate = controlled(procedure)
    if method == "gbh":
        return (
            f"asymptotic {rate} only, if {INDEPENDENT_TESTS}, {VALID_COVARIATE} and every group is large; "
            "with small groups it fails, and mtcli ihw --learner gbh does not"
        )
    if method == "stratified":
        return f"{rate} within each group only, not over all discoveries, if {INDEPENDENT_TESTS} and {VALID_COVARIATE}"
    needs = f"if {INDEPENDENT_TESTS}" if procedure.method == "bh" else "under any dependence"
    given = (
        "" if weight_col is None and cost_col is None else f"; {weight_col or cost_col} must not depend on the p-values"
    )
    return f"finite-sample {'weighted ' if cost_col else ''}{rate}, {needs}{given}"


def of_local(alpha: float, weighted: bool, has_covariate: bool) -> str:
    needs = f" and {VALID_COVARIATE}" if has_covariate else ""
    return f"asymptotic {'weighted ' * weighted}FDR <= {alpha:g}, if the densities are well estimated{needs}"


def of_adapt(alpha: float) -> str:
    return (
        f"finite-sample FDR <= {alpha:g}, if {INDEPENDENT_TESTS}, {VALID_COVARIATE}, and their density does not "
        "decrease (discrete p-values can break that)"
    )
