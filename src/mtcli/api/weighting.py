"""The options that say how weights are learned, and the learning itself."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mtcli.api import options as checks
from mtcli.api.covariates import for_each
from mtcli.api.study import Study
from mtcli.arrays import Floats, Ints
from mtcli.engine.keys import Covariate
from mtcli.engine.threads import parallel_map
from mtcli.stats.binning import FEWEST_TESTS
from mtcli.stats.crossweight import cross_weights
from mtcli.stats.learners import grenander
from mtcli.stats.pgrid import PGrid
from mtcli.stats.problem import Learner, Procedure


@dataclass(frozen=True)
class Weighting:
    learner: Learner
    resolved: dict[str, Any]


def choose_weighting(covariates: Sequence[Covariate], smooth: Any) -> Weighting:
    given = for_each(covariates, checks.as_list(smooth), "--smooth")
    widths = [None if width is None else _width(width) for width in given]
    resolved = {"learner": "grenander", "smooth": ["auto" if width is None else width for width in widths]}
    return Weighting(functools.partial(grenander.learn, widths=widths), resolved)


def _width(given: Any) -> float:
    return math.inf if given == "inf" else checks.non_negative(given, "--smooth", finite=False)


def learn_weights(study: Study, weighting: Weighting, counts: Ints, grid: PGrid, procedure: Procedure) -> Floats:
    run = study.run
    reason = _why_unweighted(study, counts)
    if reason and study.tests:
        run.notes.warn(f"{reason}, so all weights are 1 and this is the unweighted result.")
    tuning: list[dict[str, object]] = []
    weights = counts[..., 0] * 0.0 + 1
    if not reason:
        map_folds = functools.partial(parallel_map, threads=run.resources.threads)
        learned = cross_weights(
            counts, grid, study.layout.axes, procedure, weighting.learner, study.design.seed, map_folds
        )
        weights, tuning = learned.weights, learned.tuning
    run.resolved |= weighting.resolved | {"tuning": tuning}
    return weights


def _why_unweighted(study: Study, counts: Ints) -> str | None:
    design = study.design
    names = ", ".join(each.term.text for each in study.reader.covariates)
    asked = design.bins is not None or design.breaks is not None
    if study.tests < FEWEST_TESTS and not asked:
        return f"{study.tests:,} test(s) are too few to learn weights from (it takes {FEWEST_TESTS})"
    if (counts.sum(axis=(0, 2)) > 0).sum() > 1:
        return None
    return "all tests fall in one bin" if asked else f"the covariate {names} is constant, or missing, or nearly so"
