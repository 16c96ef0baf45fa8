"""Independent Hypothesis Weighting."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np

from mtcli import limits
from mtcli.api import guarantees, trust
from mtcli.api import layout as layouts
from mtcli.api import options as checks
from mtcli.api.options import CutOptions, Path
from mtcli.api.result import Result
from mtcli.api.run import Run
from mtcli.api.study import Design
from mtcli.api.totals import open_study
from mtcli.api.weighting import LEARNERS, choose_weighting, learn_weights
from mtcli.engine.selection import Baseline
from mtcli.engine.weighted import WeightedDecision
from mtcli.report.evidence import Evidence
from mtcli.stats import stepup
from mtcli.stats.learners import gbh
from mtcli.stats.problem import Procedure


def ihw(
    data: Any,
    *,
    covariate_col: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
    fold_col: str | None = None,
    folds: int | None = None,
    seed: int = 1,
    alpha: float = 0.05,
    method: Literal["bh", "by", "bonferroni"] = "bh",
    k: int | None = None,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    smooth: float | str | Sequence[float | str] | None = None,
    lambda_: float | str | None = None,
    learner: Literal["grenander", "gbh", "betamix", "cars"] = "grenander",
    storey: bool = False,
    tau: float | None = None,
    weights: Path | None = None,
    **options: Unpack[CutOptions],
) -> Result:
    """Learn weights from covariates, each fold's from the other folds, and test.

    `data` is a path, a list of paths, or a polars, pandas or Arrow table. Each keyword is the flag of
    `mtcli ihw` with that name. Without `output`, the rows are returned in `Result.table`.

    BY controls the FDR, and Bonferroni the k-FWER, in finite samples if the folds are independent of each
    other. BH needs independent tests, and controls the FDR in finite samples with the learners gbh and betamix,
    and asymptotically with the others. All need null p-values that are independent of the covariates.
    """
    checks.check_keywords("ihw", options, CutOptions.__annotations__)
    alpha = checks.proportion(alpha, "--alpha")
    if checks.one_of(method, "--method", ("bh", "by", "bonferroni")) != "bonferroni":
        checks.refuse_given("belongs to --method bonferroni", k=k)
    if method != "bh":
        checks.refuse_given("needs independent tests, so it belongs to --method bh", storey=storey)
    tau = None if tau is None else checks.proportion(tau, "--tau", up_to_one=True)
    checks.one_of(learner, "--learner", LEARNERS)
    storey = bool(storey) or (learner, method) == ("cars", "bh")
    k = 1 if k is None else checks.whole(k, "--k", 1)
    folds = None if folds is None else checks.whole(folds, "--folds", 2, limits.FOLDS)
    design = Design(covariate_col, categorical, bins, breaks, fold_col, folds, checks.whole(seed, "--seed", 0))
    design = replace(design, tests_per_bin=gbh.TESTS_PER_BIN) if learner == "gbh" else design

    with Run.start("ihw", options) as run:
        weights_file = run.table_destination(weights, "--weights")
        run.resolved |= {"alpha": alpha, "method": method, "k": k, "seed": design.seed, "weights": weights}
        study = open_study(run, data, design, options)
        weighting = choose_weighting(study, learner, smooth, lambda_, tau, storey)
        run.reserve_columns(["fold", "bin", "weight", "padj"])
        study.count()

        procedure = Procedure(method, alpha, study.tests, k, weighting.tau)
        counts, grid = study.tally(alpha, [weighting.tau, weighting.storey_tau])
        trust.check_covariates(study, counts, grid)
        trust.check_folds(study)
        learned = learn_weights(study, weighting, counts, grid, procedure)
        decision = WeightedDecision(study.layout, learned, counts, grid, procedure)
        selected = run.select(study.scan, decision, Baseline.from_counts(counts, grid, procedure))

        sizes = counts.sum(axis=2)
        thresholds = np.minimum(learned * stepup.threshold(procedure, selected.discoveries), procedure.tau)
        reach = learned[sizes > 0].max(initial=0) * stepup.threshold(procedure, max(selected.discoveries, 1))
        study.check_thresholds(min(reach, procedure.tau))
        table = layouts.weights_table(study.layout, sizes, learned, thresholds, selected.by_stratum)
        run.write_table(weights_file, table)
        run.resolved |= layouts.summarise(study.layout)
        run.resolved["guarantee"] = guarantees.of_ihw(procedure, weighting.is_concealed, study.caveat)
        trust.check_weights(study, learned, sizes)
        found = selected.by_stratum.reshape(sizes.shape)
        return run.finish(Evidence(study.layout, grid, counts, procedure, found, learned, study.observed_up_to), table)
