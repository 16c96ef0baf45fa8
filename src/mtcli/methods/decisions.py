"""The rules of `mtcli adjust`, one function for each that `procedures.METHODS` names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mtcli.engine.decisions import classical
from mtcli.engine.decisions.weighted import BlockDecision, WeightedDecision
from mtcli.engine.key_columns import COST, WEIGHT
from mtcli.engine.passes.selection import Decision
from mtcli.engine.passes.tally import tally
from mtcli.methods.block import Forecaster
from mtcli.stats import storey
from mtcli.stats.equal_weights import EqualWeights
from mtcli.stats.learners import gbh
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.reach import can_estimate_null_share
from mtcli.study.counting import Tally
from mtcli.study.study import Study


@dataclass(frozen=True)
class Problem:
    """What a rule of `mtcli adjust` is given."""

    study: Study
    tally: Tally  # its bins are the groups, and only --method block has several folds
    procedure: Procedure
    tau: float
    storey: bool

    @property
    def has_weights(self) -> bool:
        return self.study.plan.extra_column(WEIGHT) is not None


@dataclass(frozen=True)
class Solution:
    """The decision that a rule has fitted, and what it estimated on the way."""

    decision: Decision
    null_share: float | None = None
    reshapings: Sequence[Reshaping] | None = None
    is_weighted: bool = False  # by weights of its own, apart from those of the rows
    steps_down: bool = False


def step_up(problem: Problem) -> Solution:
    if problem.study.plan.extra_column(COST) is None:
        return Solution(_by_row(problem, shows_weights=problem.has_weights))
    mean, costliest = problem.study.mean_and_largest(COST)
    counts, grid = problem.tally
    return Solution(classical.CostDecision(mean, costliest, counts[0, 0], grid, problem.procedure))


def reshaped_by_fold(problem: Problem) -> Solution:
    layout = problem.study.layout
    weights = np.ones(layout.shape)
    reshapings = Forecaster.of_tally(problem.tally, problem.procedure).reshapings(weights)
    return Solution(BlockDecision(layout, weights, reshapings, *problem.tally, problem.procedure), None, reshapings)


def step_down(problem: Problem) -> Solution:
    return Solution(_by_row(problem, shows_weights=problem.has_weights, holm=True), steps_down=True)


def hochberg(problem: Problem) -> Solution:
    counts, grid = problem.tally
    return Solution(classical.HochbergDecision(counts[0, 0], grid, problem.procedure))


def adaptive_step_up(problem: Problem) -> Solution:
    study = problem.study
    counts, grid = problem.tally
    mean, largest = study.mean_and_largest(WEIGHT)
    if not can_estimate_null_share(study):
        return Solution(_by_row(problem, shows_weights=True))
    if problem.has_weights:
        above = classical.weight_above(study.scan, problem.tau).over(study.tests) / mean * study.tests
    else:
        above = float(counts[0, 0, grid.cells_up_to(problem.tau) :].sum())
    share = storey.null_share(largest / mean, above, study.tests, problem.tau)
    return Solution(_by_row(problem, shows_weights=True, null_share=share), share)


def group_weighted(problem: Problem) -> Solution:
    counts, grid = problem.tally
    weights = gbh.group_weights(counts[0], grid, problem.tau)[None]
    share = None
    if problem.storey and can_estimate_null_share(problem.study):
        (share,) = storey.null_shares(counts, weights, grid, problem.tau)
        weights /= share
    decision = WeightedDecision(problem.study.layout, weights, counts, grid, problem.procedure)
    return Solution(decision, share, is_weighted=True)


def within_groups(problem: Problem) -> Solution:
    counts, grid = problem.tally
    return Solution(classical.StratifiedDecision(problem.study.layout, counts[0], grid, problem.procedure.alpha))


def at_equal_weights(problem: Problem, solution: Solution) -> EqualWeights:
    """The same method without the weights or costs that its solution has."""
    procedure = problem.procedure
    if solution.null_share is not None or not solution.is_weighted:  # else τ only served to learn the weights
        procedure = replace(procedure, tau=problem.tau)
    if solution.null_share is None:
        return EqualWeights(procedure, steps_down=solution.steps_down)
    return EqualWeights(procedure, storey.unweighted_null_shares(*problem.tally, [problem.tau]))


def _by_row(problem: Problem, shows_weights: bool, holm: bool = False, null_share: float = 1.0) -> Decision:
    study = problem.study
    counts, grid = problem.tally
    mean, largest = study.mean_and_largest(WEIGHT)
    weights = classical.RowWeights(mean * null_share, largest / (mean * null_share), problem.tau)
    if problem.has_weights or weights != classical.RowWeights():
        counts = tally(study.scan, study.layout, grid, weights)
    return classical.RowDecision(weights, counts[0, 0], grid, problem.procedure, holm=holm, shown=shows_weights)
