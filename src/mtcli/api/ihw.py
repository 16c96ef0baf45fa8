"""Independent Hypothesis Weighting."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.each.run import run_each
from mtcli.methods.ihw import run_ihw
from mtcli.methods.learners import DEFAULT_LEARNER
from mtcli.methods.procedures import DEFAULT_METHOD
from mtcli.methods.steps import FinishedRun
from mtcli.methods.threshold import checked_threshold
from mtcli.methods.weighting import WeightingOptions
from mtcli.options import DEFAULT_ALPHA, DEFAULT_SEED, CutOptions, Path, PerTest
from mtcli.study.plan import Design


@public
def ihw(
    data: Any,
    *,
    covariate_col: PerTest = None,
    categorical: PerTest = None,
    fold_col: PerTest = None,
    folds: int | None = None,
    splits: int = 1,
    seed: int = DEFAULT_SEED,
    alpha: float = DEFAULT_ALPHA,
    method: str = DEFAULT_METHOD,
    k: int | None = None,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    smooth: float | str | Sequence[float | str] | None = None,
    lambda_: float | str | None = None,
    learner: str = DEFAULT_LEARNER,
    storey: bool = False,
    storey_tau: float | str | None = None,
    tau: float | None = None,
    weights: Path | None = None,
    z_col: str | None = None,
    threshold: float | None = None,
    locus_dist: float | None = None,
    loci: Path | None = None,
    each: PerTest = None,
    **options: Unpack[CutOptions],
) -> Result:
    """Learn weights from covariates, each fold's from the other folds, and test.

    Without `output`, the rows are returned in `Result.table`.

    "block" and BY control the FDR, and Bonferroni the k-FWER, in finite samples if the folds are independent of each
    other. BH needs independent tests, and controls the FDR in finite samples with the learners gbh and betamix,
    and asymptotically with the others. All need null p-values that are independent of the covariates.
    Random folds need independent tests under every method, and the same holds when `splits` averages several.
    """
    validate.keywords("ihw", options, CutOptions.__annotations__)
    rates = {"alpha": alpha != DEFAULT_ALPHA, "method": method != DEFAULT_METHOD, "k": k}
    fixed = checked_threshold(threshold, locus_dist, loci, **rates, storey=storey, storey_tau=storey_tau)
    design = Design(covariate_col, categorical, bins, breaks, fold_col, folds, seed, z_col=z_col)
    design = replace(design, each=each, counts_loci=fixed is not None)
    weighting = WeightingOptions(learner, smooth, lambda_, tau, storey, storey_tau, splits)

    def run(part: Any, own_options: CutOptions, files: dict[str, Any]) -> FinishedRun:
        return run_ihw(part, design, weighting, method, alpha, k, fixed, files, own_options)

    return Result(*run_each("ihw", data, design, options, {"weights": weights, "loci": loci}, run))
