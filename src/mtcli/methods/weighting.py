"""The options that say how weights are learned, and the learning itself."""

import functools
import importlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mtcli import validate
from mtcli.arrays import Floats, Ints
from mtcli.errors import DataError, UsageError
from mtcli.interface.learners import DEFAULT_LEARNER, LEARNERS, Learner
from mtcli.methods.summary import Smoothing
from mtcli.methods.tau import Taus, taus_with_storey, taus_without_storey
from mtcli.runtime.threads import parallel_map
from mtcli.stats import storey
from mtcli.stats.learners import variation
from mtcli.stats.weights.binning import FEWEST_TESTS
from mtcli.stats.weights.crossweight import CrossWeights, concealing, cross_weights
from mtcli.stats.weights.problem import LearnFunction, Procedure
from mtcli.study.checks.reach import can_estimate_null_share
from mtcli.study.columns.covariates import for_each
from mtcli.study.counting import Tally
from mtcli.study.plan import Plan
from mtcli.study.study import Study
from mtcli.validate import AUTO
from mtcli.verdicts import Check, Verdict

Target = Procedure | Sequence[Procedure]  # what weights are fitted to: one for all folds, or one for each
_LARGE_TALLY = 1 << 19  # under it, learning holds the GIL and threads gain nothing


@dataclass(frozen=True)
class Weighting:
    """The learner that was chosen, with its settings."""

    name: str
    learn: LearnFunction
    taus: Taus
    smoothing: Smoothing

    @property
    def learner(self) -> Learner:
        return LEARNERS[self.name]


@dataclass(frozen=True)
class LearnedWeights:
    weights: Floats  # [fold, bin], Storey's factor included
    tuning: list[dict[str, object]]  # empty if nothing could be learned
    null_shares: Floats | None = None
    storey_taus: Floats | None = None  # each fold's τ′


def choose_weighting(plan: Plan) -> Weighting:
    options = plan.context.options
    learner = LEARNERS[options.learner]
    flag = f"--learner {options.learner}"
    if learner.needs_large_p_values and plan.is_cut:
        raise UsageError(f"{flag} needs the large p-values, which cut input lacks. Use --learner {DEFAULT_LEARNER}.")
    if options.storey:
        taus = taus_with_storey(plan, options.tau, learner.default_tau, flag, options.storey_tau)
    else:
        taus = taus_without_storey(plan, options.tau, learner.default_tau, flag)

    learn: LearnFunction = importlib.import_module(learner.module).learn
    smoothing: Smoothing = {"smooth": None, "lambda": None}
    if learner.takes_smoothing:
        learn, smoothing = _with_smoothing(plan, learn, options.smooth, options.lambda_)
    else:
        takers = " or ".join(name for name, other in LEARNERS.items() if other.takes_smoothing)
        validate.refuse_given(f"belongs to --learner {takers}", smooth=options.smooth, lambda_=options.lambda_)
    if learner.needs_one_numeric_covariate and [covariate.categorical for covariate in plan.reader.covariates] != [
        False
    ]:
        raise UsageError(f"{flag} takes one numeric covariate. For others, use --learner {DEFAULT_LEARNER}.")
    if learner.default_tau is not None:
        learn = concealing(learn)
    if learner.needs_rows_above_tau and taus.tau == plan.cut:
        raise UsageError(
            f"{flag} has nothing to learn from: it sees only p-values above tau, and the input is cut "
            f"at {taus.tau:g}. Give a --tau well under the cut, or use --learner gbh or {DEFAULT_LEARNER}."
        )
    return Weighting(options.learner, learn, taus, smoothing)


def _with_smoothing(plan: Plan, learn: Any, smooth: Any, lambda_: Any) -> tuple[LearnFunction, Smoothing]:
    given = for_each(plan.reader.covariates, validate.as_list(smooth), "--smooth")
    widths = [None if width is None else _size(width, "--smooth") for width in given]
    if lambda_ is None:
        shown: list[float | str] = [AUTO if width is None else width for width in widths]
        return functools.partial(learn, widths=widths), {"smooth": shown, "lambda": None}
    if len(widths) > 1:
        raise UsageError("--lambda bounds the variation along one covariate. For several, leave it out.")
    if validate.as_list(smooth) and widths[0] is None:
        raise UsageError("--smooth auto and --lambda both choose how steady the weights are. Give one of them.")
    bound = None
    shown_bound: float | str = AUTO
    if lambda_ != AUTO:
        bound = shown_bound = _size(lambda_, "--lambda")
    width = widths[0] or 0.0
    smoothing: Smoothing = {"smooth": [width], "lambda": shown_bound}
    return functools.partial(variation.learn, bound=bound, width=width), smoothing


def _size(given: Any, flag: str) -> float:
    if given == "inf":
        return math.inf
    return validate.non_negative(given, flag, finite=False)


def learn_weights(study: Study, weighting: Weighting, tally: Tally, procedure: Target) -> LearnedWeights:
    learned = CrossWeights(np.ones(study.layout.shape), [])
    if study.tests:
        learnable = _check_learnable(study, weighting, tally.counts)
        study.notes.record(learnable)
        if not learnable.has_failed:
            learned = _cross_weights(study, weighting, tally, procedure)
    if not weighting.taus.storey or not can_estimate_null_share(study):
        return LearnedWeights(learned.weights, learned.tuning)
    taus = storey.choose_taus(tally.counts, learned.weights, tally.grid, weighting.taus.storey)
    shares = storey.null_shares(tally.counts, learned.weights, tally.grid, taus)
    return LearnedWeights(learned.weights / shares[:, None], learned.tuning, shares, taus)


def _cross_weights(study: Study, weighting: Weighting, tally: Tally, procedure: Target) -> CrossWeights:
    axes = study.layout.axes
    most_levels = weighting.learner.most_levels
    if most_levels is not None and sum(axis.size - axis.ordered for axis in axes) > most_levels:
        raise DataError(f"--learner {weighting.name} fits at most {most_levels} levels. Group them, or use gbh.")
    threads = study.scan.resources.threads if tally.counts.size > _LARGE_TALLY else 1
    map_folds = functools.partial(parallel_map, threads=threads)
    seed = study.plan.design.seed
    cut = study.plan.cut or 1.0
    learned = cross_weights(
        tally.counts, tally.grid, axes, procedure, learner=weighting.learn, seed=seed, map_folds=map_folds, cut=cut
    )
    if not all(record.get("converged", True) for record in learned.tuning):
        reason = "the learner's fit did not converge in every fold. That can cost power, never validity."
        study.notes.record(Check.CONVERGED.failed(reason))
    return learned


def _check_learnable(study: Study, weighting: Weighting, counts: Ints) -> Verdict:
    design = study.plan.design
    has_given_bins = design.bins is not None or design.breaks is not None
    if study.tests < FEWEST_TESTS and not has_given_bins:
        reason = f"{study.tests:,} test(s) are too few to learn weights from (it takes {FEWEST_TESTS})"
    elif np.count_nonzero(counts.sum(axis=(0, 2))) > 1:
        return Check.LEARNABLE.passed()
    elif has_given_bins:
        reason = "all tests fall in one bin"
    else:
        reason = f"the covariate {study.layout.names} is constant, or missing, or nearly so"
    but = ", but for Storey's factor" if weighting.taus.storey else ""
    return Check.LEARNABLE.failed(f"{reason}, so all weights are 1 and this is the unweighted result{but}.")
