"""The options that say how weights are learned, and the learning itself."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mtcli.api import censoring_levels
from mtcli.api import options as checks
from mtcli.api.covariates import AUTO, for_each
from mtcli.api.study import Study
from mtcli.arrays import Floats, Ints
from mtcli.engine.threads import parallel_map
from mtcli.errors import DataError, UsageError
from mtcli.stats import storey as storeys
from mtcli.stats.binning import FEWEST_TESTS
from mtcli.stats.crossweight import concealing, cross_weights
from mtcli.stats.learners import betamix, cars, gbh, grenander, variation
from mtcli.stats.pgrid import PGrid
from mtcli.stats.problem import Learner, Procedure

LEARNERS = ("grenander", "gbh", "betamix", "cars")
# Learners that never see the size of a p-value under τ (Specification 2), with their default τ.
_CONCEALED: dict[str, tuple[Learner, float]] = {
    "gbh": (gbh.learn, gbh.DEFAULT_TAU),
    "betamix": (betamix.learn, betamix.DEFAULT_TAU),
}


@dataclass(frozen=True)
class Weighting:
    name: str
    learner: Learner
    tau: float
    storey_tau: float | None  # τ′, if Storey's factor is applied

    @property
    def is_concealed(self) -> bool:
        return self.name in _CONCEALED


def choose_weighting(study: Study, name: str, smooth: Any, lambda_: Any, tau: float | None, storey: bool) -> Weighting:
    if name == "cars" and study.censored:
        raise UsageError("--learner cars needs the large p-values, which cut input lacks. Use --learner grenander.")
    resolved = study.run.resolved
    resolved |= {"learner": name, "smooth": None, "lambda": None, "storey": storey}
    storey_tau = censoring_levels.within_cut(study, storeys.DEFAULT_TAU, "--storey") if storey else None
    if tau is not None and storey_tau is not None and tau > storey_tau:
        raise UsageError(f"--tau {tau:g} exceeds {storey_tau:g}, above which --storey counts the nulls. Lower it.")
    if name in _CONCEALED:
        checks.refuse_given("belongs to --learner grenander", smooth=smooth, lambda_=lambda_)
        tau = censoring_levels.choose_tau(study, tau, _CONCEALED[name][1], f"--learner {name}")
        if name == "betamix" and tau == study.cut:
            raise UsageError(
                f"--learner betamix has nothing to learn from: it sees only p-values above tau, and the input is cut "
                f"at {tau:g}. Give a --tau well under the cut, or use --learner gbh or grenander."
            )
        learner = concealing(_CONCEALED[name][0])
    elif name == "cars":
        checks.refuse_given("belongs to --learner grenander", smooth=smooth, lambda_=lambda_)
        if [each.categorical for each in study.reader.covariates] != [False]:
            raise UsageError("--learner cars takes one numeric covariate. For others, use --learner grenander.")
        learner = cars.learn
    else:
        learner = _grenander(study, smooth, lambda_)
    resolved |= {"tau": tau or storey_tau or 1.0, "storey_tau": storey_tau}
    return Weighting(name, learner, resolved["tau"], storey_tau)


def _grenander(study: Study, smooth: Any, lambda_: Any) -> Learner:
    given = for_each(study.reader.covariates, checks.as_list(smooth), "--smooth")
    widths = [None if width is None else _size(width, "--smooth") for width in given]
    if lambda_ is None:
        study.run.resolved["smooth"] = [AUTO if width is None else width for width in widths]
        return functools.partial(grenander.learn, widths=widths)
    if len(widths) > 1:
        raise UsageError("--lambda bounds the variation along one covariate. For several, leave it out.")
    if checks.as_list(smooth) and widths[0] is None:
        raise UsageError("--smooth auto and --lambda both choose how steady the weights are. Give one of them.")
    bound = None if lambda_ == AUTO else _size(lambda_, "--lambda")
    study.run.resolved |= {"smooth": [widths[0] or 0.0], "lambda": AUTO if bound is None else bound}
    return functools.partial(variation.learn, bound=bound, width=widths[0] or 0.0)


def _size(given: Any, flag: str) -> float:
    return math.inf if given == "inf" else checks.non_negative(given, flag, finite=False)


def learn_weights(study: Study, weighting: Weighting, counts: Ints, grid: PGrid, procedure: Procedure) -> Floats:
    """The weights to apply, by [fold, bin]."""
    run, axes = study.run, study.layout.axes
    weights, run.resolved["tuning"] = np.ones(counts.shape[:2]), []
    if reason := _why_unweighted(study, counts):
        if study.tests:
            but = ", but for Storey's factor" if weighting.storey_tau else ""
            run.notes.warn(f"{reason}, so all weights are 1 and this is the unweighted result{but}.")
    elif weighting.name == "betamix" and sum(axis.size - axis.ordered for axis in axes) > betamix.MOST_LEVELS:
        raise DataError(f"--learner betamix fits at most {betamix.MOST_LEVELS} levels. Group them, or use gbh.")
    else:
        # Learning holds the GIL, unless the tally is large.
        threads = run.resources.threads if counts.size > 1 << 19 else 1
        map_folds = functools.partial(parallel_map, threads=threads)
        learned = cross_weights(
            counts, grid, axes, procedure, weighting.learner, study.design.seed, map_folds, study.cut or 1.0
        )
        weights, run.resolved["tuning"] = learned.weights, learned.tuning
        if not all(record.get("converged", True) for record in learned.tuning):
            run.notes.warn("the learner's fit did not converge in every fold. That can cost power, never validity.")
    run.resolved["null_share"] = None
    if weighting.storey_tau is None or not censoring_levels.has_tail(study):
        return weights
    shares = run.resolved["null_share"] = storeys.null_shares(counts, weights, grid, weighting.storey_tau)
    return weights / shares[:, None]


def _why_unweighted(study: Study, counts: Ints) -> str | None:
    design = study.design
    names = ", ".join(each.term.text for each in study.reader.covariates)
    asked = design.bins is not None or design.breaks is not None
    if study.tests < FEWEST_TESTS and not asked:
        return f"{study.tests:,} test(s) are too few to learn weights from (it takes {FEWEST_TESTS})"
    if (counts.sum(axis=(0, 2)) > 0).sum() > 1:
        return None
    return "all tests fall in one bin" if asked else f"the covariate {names} is constant, or missing, or nearly so"
