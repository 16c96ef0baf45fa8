"""--method block: forecasts each fold's count of discoveries from the other folds, and says what came of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.folds import Folds, GroupFolds, RandomFolds
from mtcli.errors import UsageError
from mtcli.methods.steps import Findings
from mtcli.methods.summary import ReshapingSummary
from mtcli.stats import reshaping
from mtcli.stats.reshaping import Reshaping
from mtcli.stats.weights.grenander import accumulate, counts_under
from mtcli.stats.weights.problem import Procedure
from mtcli.study.counting import Tally, tally_by_fold
from mtcli.study.groups.folds import HASH
from mtcli.study.plan import Plan, Totals
from mtcli.study.study import Study
from mtcli.verdicts import Check

# From one fold's weights [bin] and rising thresholds to how many of each fold's tests pass them [fold, threshold].
Counter = Callable[[Floats, Floats], Floats]
_MOSTLY = 0.5


def check_has_folds(plan: Plan) -> None:
    """Refuses random folds as early as they can be known: the folds of groups follow from the first pass."""
    if isinstance(plan.counting, Totals):
        check_folds(plan, plan.counting.layout.folds)
    elif plan.reader.fold is None and not plan.context.command.decides_groups:
        check_folds(plan, None)


def check_folds(plan: Plan, folds: Folds | None) -> None:
    is_hashed = isinstance(folds, GroupFolds) and folds.made_of == HASH
    if not (folds is None or isinstance(folds, RandomFolds) or is_hashed):
        return
    if not isinstance(plan.counting, Totals):
        remedy = "Give --fold-col, such as the chromosome"
    elif plan.counting.is_certain:
        remedy = "Cut the scan again with mtcli censor --fold-col, such as the chromosome"
    else:
        remedy = "Give --fold-col, such as the chromosome, and --counts with a column `fold`"
    without_folds = "mtcli adjust --method by"
    if plan.context.command.decides_groups:
        without_folds = "mtcli genes --bins 1 --method by"
    hashed = " Genes that are dealt by a hash of their names are as good as random." if is_hashed else ""
    raise UsageError(
        "--method block needs folds that are independent of each other. Random folds are not: they part linked tests, "
        f"which then set each other's thresholds.{hashed}\n{remedy}; or use {without_folds}, which needs no folds."
    )


class Forecaster:
    """Forecasts each fold's discoveries from the other folds. Of a fold itself it uses only the number of tests.

    `sizes` holds that number for each fold, and `by` is the baseline.
    """

    def __init__(self, count: Counter, sizes: Ints, bins: int, by: Procedure) -> None:
        self._count = count
        self._sizes = sizes
        self._by = by
        self._thresholds = reshaping.ladder(by.tests) * by.alpha / max(by.tests, 1)
        passing = count(np.ones(bins), self._thresholds)
        self._unweighted = [self._forecast(passing, fold, reshaping.USUAL_EFFICIENCY) for fold in range(len(sizes))]
        self._plain = [
            reshaping.reshape(forecast, forecast, size) for forecast, size in zip(self._unweighted, sizes, strict=True)
        ]

    @classmethod
    def of_tally(cls, tally: Tally, by: Procedure) -> "Forecaster":
        edges = tally.grid.edges[: tally.grid.cells_up_to(by.tau)]
        cumulative = accumulate(tally.counts, len(edges))

        def count(weights: Floats, thresholds: Floats) -> Floats:
            return counts_under(cumulative, edges, weights[:, None] * thresholds)

        return cls(count, tally.counts.sum(axis=(1, 2)), tally.counts.shape[1], by)

    def procedures(self) -> list[Procedure]:
        """For each fold, one whose thresholds are about those of the block rule. Its weights are fitted to that."""
        procedures = []
        for fold, plain in enumerate(self._plain):
            if len(plain.counts):
                procedures.append(replace(self._by, method="bh", alpha=self._by.alpha * self._efficiency(fold)))
            else:
                procedures.append(self._by)
        return procedures

    def reshapings(self, weights: Floats) -> list[Reshaping]:
        """A fold's own weights are put on the other folds, since theirs were learned from its p-values."""
        return [self._reshaping(fold, fold_weights) for fold, fold_weights in enumerate(weights)]

    def _reshaping(self, fold: int, weights: Floats) -> Reshaping:
        if (weights == 1).all():
            return self._plain[fold]
        weighted = self._forecast(self._count(weights, self._thresholds), fold, self._efficiency(fold))
        return reshaping.reshape(weighted, self._unweighted[fold], self._sizes[fold])

    def _efficiency(self, fold: int) -> float:
        return reshaping.efficiency(self._plain[fold], self._unweighted[fold], self._by.tests)

    def _forecast(self, passing: Floats, fold: int, efficiency: float) -> reshaping.Forecast:
        others = np.arange(len(passing)) != fold
        return reshaping.forecast(passing[others], self._sizes[others], self._by.tests, efficiency)


def unweighted_reshapings(study: Study, tally: Tally, by: Procedure) -> list[Reshaping]:
    """Those of `mtcli adjust --method block` on the same folds."""
    by_fold = tally_by_fold(study, tally, by.alpha)
    return Forecaster.of_tally(by_fold, by).reshapings(np.ones(by_fold.counts.shape[:2]))


def describe(reshapings: Sequence[Reshaping] | None, discoveries: int, tests: int) -> list[ReshapingSummary] | None:
    if reshapings is None:
        return None
    return [
        {
            "by_share": shape.by_share,
            "counts": shape.counts,
            "masses": shape.masses,
            "beta": shape.beta(discoveries, tests),
        }
        for shape in reshapings
    ]


def check_forecasts(study: Study, findings: Findings) -> None:
    """Say why, if the result is BY's or worse."""
    reshapings = findings.reshapings
    assert reshapings is not None
    if not any(len(shape.counts) for shape in reshapings):
        study.notes.note(
            f"--method block gives BY's result here: it takes {reshaping.FEWEST_DISCOVERIES} discoveries in the other "
            "folds to set a fold's threshold higher."
        )
        return
    assert study.layout.folds is not None
    by_fold = findings.by_stratum.sum(axis=1)
    is_stricter = reshaping.times_by(reshapings, findings.discoveries, findings.procedure.tests) < 1
    is_fewer = findings.discoveries < findings.baseline
    if not is_fewer and by_fold[is_stricter].sum() <= _MOSTLY * findings.discoveries:
        study.notes.record(Check.FORECAST.passed())
        return
    richest = int(by_fold.argmax())
    if not is_stricter.any():
        cause = "its thresholds are no lower than BY's, but the weights lost discoveries"
    elif is_stricter[richest] and by_fold[richest] > _MOSTLY * findings.discoveries:
        name = study.layout.folds.names[richest].as_py()
        share = by_fold[richest] / findings.discoveries
        cause = f"fold {name} holds {share:.0%} of the discoveries, which the other folds could not foresee"
    else:
        cause = "the folds differ too much to foresee the number of discoveries"
    finds = "finds" if is_fewer else "probably finds"
    study.notes.record(
        Check.FORECAST.failed(
            f"--method block {finds} fewer than BY here: {cause}. The result is "
            "valid. Changing the method after seeing it is not, but --method by suits further studies of this kind."
        )
    )
