"""The values of --method. A new one is a row here, and the function that its row names."""

from dataclasses import dataclass
from typing import Literal

from mtcli import validate

_DECISIONS = "mtcli.methods.decisions"
_BH = "the Benjamini–Hochberg procedure (Benjamini and Hochberg 1995)"
_ANY_DEPENDENCE = "finite-sample {rate}, under any dependence"
_FINITE_SAMPLE = "finite-sample {rate}"


@dataclass(frozen=True)
class Method:
    label: str
    description: str  # for the methods paragraph
    baseline: Literal["bh", "by", "bonferroni"]  # the unweighted procedure that its discoveries are shown beside
    decide: str  # module:function, which makes the rule of `adjust`; imported on use
    claim: str  # of its guarantee under `adjust`
    options: tuple[str, ...]  # those of `adjust` that belong to it
    assumptions: tuple[str, ...] = ()  # of that guarantee, beside valid p-values
    caveats: tuple[str, ...] = ()
    takes_learned_weights: bool = False
    estimates_null_share: bool = False
    reshapes_by_fold: bool = False
    steps_up: bool = True  # False if an adjusted p-value does not depend on the larger p-values


DEFAULT_METHOD = "bh"
METHODS = {
    "bh": Method(
        "BH",
        _BH,
        baseline="bh",
        decide=f"{_DECISIONS}:step_up",
        claim=_FINITE_SAMPLE,
        assumptions=("{independent_tests}",),
        options=("weight_col", "cost_col", "tau"),
        takes_learned_weights=True,
    ),
    "by": Method(
        "BY",
        "the Benjamini–Yekutieli procedure (Benjamini and Yekutieli 2001)",
        baseline="by",
        decide=f"{_DECISIONS}:step_up",
        claim=_ANY_DEPENDENCE,
        options=("weight_col",),
        takes_learned_weights=True,
    ),
    "block": Method(
        "block",
        "the e-BH procedure (Wang and Ramdas 2022)",
        baseline="by",
        decide=f"{_DECISIONS}:reshaped_by_fold",
        claim=_FINITE_SAMPLE,
        assumptions=("{independent_folds}",),
        options=("fold_col", "folds"),
        takes_learned_weights=True,
        reshapes_by_fold=True,
    ),
    "bonferroni": Method(
        "Bonferroni",
        "the Bonferroni procedure",
        baseline="bonferroni",
        decide=f"{_DECISIONS}:step_up",
        claim=_ANY_DEPENDENCE,
        options=("weight_col", "k"),
        steps_up=False,
        takes_learned_weights=True,
    ),
    "holm": Method(
        "Holm",
        "Holm's procedure (Holm 1979)",
        baseline="bonferroni",
        decide=f"{_DECISIONS}:step_down",
        claim=_ANY_DEPENDENCE,
        options=("weight_col",),
        steps_up=False,
    ),
    "hochberg": Method(
        "Hochberg",
        "Hochberg's procedure (Hochberg 1988)",
        baseline="bonferroni",
        decide=f"{_DECISIONS}:hochberg",
        claim=_FINITE_SAMPLE,
        assumptions=("{independent_tests}",),
        options=(),
    ),
    "storey": Method(
        "Storey",
        "Storey's adaptive procedure (Storey et al. 2004)",
        baseline="bh",
        decide=f"{_DECISIONS}:adaptive_step_up",
        claim=_FINITE_SAMPLE,
        assumptions=("{independent_tests}",),
        options=("weight_col", "tau"),
        estimates_null_share=True,
    ),
    "gbh": Method(
        "group BH",
        "the group Benjamini–Hochberg procedure (Hu et al. 2010)",
        baseline="bh",
        decide=f"{_DECISIONS}:group_weighted",
        claim="asymptotic {rate} only",
        assumptions=("{independent_tests}", "{valid_covariate}", "every group is large"),
        caveats=("with small groups it fails, and mtcli ihw --learner gbh does not",),
        options=("group_col", "tau", "storey"),
        estimates_null_share=True,
    ),
    "stratified": Method(
        "stratified BH",
        f"{_BH} within each group",
        baseline="bh",
        decide=f"{_DECISIONS}:within_groups",
        claim="{rate} within each group only, not over all discoveries",
        assumptions=("{independent_tests}", "{valid_covariate}"),
        options=("group_col",),
    ),
}
WEIGHTED_METHODS = tuple(name for name, method in METHODS.items() if method.takes_learned_weights)
OTHER_NAMES = {"fdr": "bh", "fdr_bh": "bh", "fdr_by": "by"}  # in R and statsmodels
THRESHOLD = "threshold"  # the method's name in a summary, under --threshold

# The values of --combine, which turns the tests of a gene into one.
DEFAULT_COMBINATION = "simes"
COMBINATIONS = {"simes": "Simes's method (Simes 1986)", "bonferroni": "Bonferroni's method"}


def baseline_label(name: str) -> str:
    return "testing" if name == THRESHOLD else METHODS[name].label


def check_storey_fits(method: str, storey: bool) -> None:
    if method != "bh":
        validate.refuse_given("needs independent tests, so it belongs to --method bh", storey=storey)
