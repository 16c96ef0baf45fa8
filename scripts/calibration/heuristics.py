"""Writes the table of heuristics in docs/method.md.

Each heuristic of the default learner is switched off in turn, and the same tables are tested with and without it.
"""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl
from scipy.special import ndtr

import mtcli
from mtcli.stats.learners import grenander
from mtcli.stats.weights import evidence, ties, tuning
from mtcli.stats.weights.problem import Axis
from scripts.calibration import cross_weighting
from scripts.calibration.hard import power
from scripts.calibration.hard.settings import Setting
from scripts.measure import markdown, publish


def two_samples(rng: np.random.Generator, alternatives: int) -> pl.DataFrame:
    seed = int(rng.integers(1 << 31))
    return pl.DataFrame(mtcli.simulate("two-sample", alternatives=alternatives, seed=seed, threads=1))


def narrow_peak(rng: np.random.Generator, tests: int = 10_000) -> pl.DataFrame:
    """Put most of the signal in a narrow range in the middle of the covariate."""
    covariate = rng.random(tests)
    is_alt = rng.random(tests) < 0.001 + 0.06 * (abs(covariate - 0.45) < 0.04)
    return pl.DataFrame({"covariate": covariate, "pvalue": ndtr(-rng.normal(3.3 * is_alt)), "is_alt": is_alt})


def one_rich_level(rng: np.random.Generator) -> pl.DataFrame:
    """Put most of the signal in one of ten levels."""
    return narrow_peak(rng).with_columns((pl.col("covariate") * 10).cast(pl.Int32))


def linked(rng: np.random.Generator) -> pl.DataFrame:
    return cross_weighting.linked(int(rng.integers(1 << 31)), correlation=0.9)


def linked_and_useless(rng: np.random.Generator) -> pl.DataFrame:
    """Give each block of 50 linked tests a random covariate."""
    return linked(rng).with_columns(covariate=np.repeat(rng.random(100), 50))


def two_useless(rng: np.random.Generator) -> pl.DataFrame:
    return power.mixture(rng, 2000, 0.02, 3.5).with_columns(noise=rng.random(2000))


def _ihw(title: str, model: Any, replicates: int, alpha: float = 0.1, **options: Any) -> Setting:
    return Setting(title, model, "ihw", options, replicates, alpha)


SPARSE = _ihw("30 effects in 10,000 tests", partial(two_samples, alternatives=30), 200)
PEAK = _ihw("effects in a narrow range of the covariate", narrow_peak, 100)
LEVELS = _ihw("effects in one of ten levels", one_rich_level, 60, categorical="covariate")
USELESS = _ihw("a useless covariate", partial(power.mixture, tests=2000, share=0.005, effect=4), 300)
CLUMPS = _ihw("linked tests, a useless covariate", linked_and_useless, 300, fold_col="fold", method="by")
BONFERRONI = _ihw("linked tests, Bonferroni", linked, 100, fold_col="fold", method="bonferroni")
TWO_USELESS = _ihw("two useless covariates", two_useless, 100, covariate_col=["covariate", "noise"])
THREE = _ihw("a good covariate, two weak ones", power.with_extras, 60, covariate_col=["noise", "proxy", "covariate"])
TIED = _ihw("199 permutations", partial(power.USEFUL_AT_THE_FLOOR, permutations=199, share=0.15), 80, 0.05)
FEW_TIED = _ihw("999 permutations, few effects", partial(power.AT_THE_FLOOR, share=0.015, steepness=3), 60, 0.05)
SIGNS = _ihw("sign tests", power.sign_tests, 100, 0.05)


@dataclass(frozen=True)
class Heuristic:
    name: str
    purpose: str
    setting: Setting
    switched_off: AbstractContextManager[Any]


def _without_flattenings(is_dropped: Callable[[ties.Flattening], bool]) -> AbstractContextManager[Any]:
    return patch.object(ties, "_FLATTENINGS", [each for each in ties._FLATTENINGS if not is_dropped(each)])


def _unrelated_rates_again(counts: np.ndarray, shares: np.ndarray) -> float:
    """Stand in for the steps. The evidence is a mean of the two alternatives, so it becomes that of the other."""
    return evidence._unrelated_groups(counts, shares / shares.sum(), Axis(len(counts), len(counts)))


HEURISTICS = [
    Heuristic(
        "Asking for evidence",
        "keeps weights at 1 when the covariate says nothing",
        USELESS,
        patch.object(evidence, "_CONVINCING", -np.inf),
    ),
    Heuristic(
        "Evidence from steps",
        "sees signal at one end of the covariate",
        SPARSE,
        patch.object(evidence, "_steps", _unrelated_rates_again),
    ),
    Heuristic(
        "Evidence from unrelated rates",
        "sees signal among unordered levels, which have no steps",
        LEVELS,
        patch.object(evidence, "_unrelated_groups", lambda *_: 0.0),  # a Bayes factor of 1
    ),
    Heuristic(
        "Discounting when folds disagree",
        "keeps one clump of linked tests from counting as many",
        CLUMPS,
        patch.object(evidence, "_EXCESS_FACTOR", 0.0),
    ),
    Heuristic(
        "Allowing some disagreement",
        "spares independent tests that discount",
        SPARSE,
        patch.object(evidence, "_CHANCE_ERRORS", 0.0),
    ),
    Heuristic(
        "Holding out whole folds",
        "keeps linked tests from vouching for each other",
        CLUMPS,
        patch.object(tuning, "_FEWEST_WHOLE_FOLDS", np.inf),
    ),
    Heuristic(
        "Counting at seven thresholds",
        "steadies the score of a width",
        SPARSE,
        patch.multiple(tuning, _MULTIPLES=np.ones(1), _MULTIPLE_SHARES=tuning._MULTIPLE_SHARES.sum(keepdims=True)),
    ),
    Heuristic(
        "A handicap without evidence",
        "keeps useless covariates out when there are several",
        TWO_USELESS,
        patch.object(grenander, "_DOUBT", 0.0),
    ),
    Heuristic(
        "A second round of the search",
        "corrects a width once the others are known",
        THREE,
        patch.object(grenander, "_SWEEPS", 1),
    ),
    Heuristic(
        "Averaging over widths",
        "avoids staking all on a width that won by chance",
        SPARSE,
        patch.object(grenander, "_NEGLIGIBLE_SHARE", 1.0),
    ),
    Heuristic(
        "Averaging over budgets",
        "keeps thresholds from jumping with single p-values",
        SPARSE,
        patch.object(grenander, "_NEARBY_BUDGETS", ()),
    ),
    Heuristic(
        "A least budget",
        "learns where the threshold is too strict for any null to pass",
        BONFERRONI,
        patch.object(grenander, "_FEWEST_NULLS", 0.0),
    ),
    Heuristic(
        "Raising to a power",
        "restores the peaks that smoothing flattened",
        SPARSE,
        patch.object(grenander, "_POWERS", (1.0,)),
    ),
    Heuristic(
        "Looking for ties",
        "keeps weights from splitting tied tests",
        TIED,
        patch.object(ties, "has_ties", lambda *_: False),
    ),
    Heuristic(
        "Ties: several likely thresholds",
        "allows for the unseen fold's effect on the threshold",
        FEW_TIED,
        patch.multiple(ties, _ERRORS=np.zeros(1), _CHANCES=np.ones(1)),
    ),
    Heuristic(
        "Ties: drawing weights toward 1",
        "offers a mild version of the weights",
        TIED,
        _without_flattenings(lambda each: 0 < each.kept < 1 and each.cap == np.inf),
    ),
    Heuristic(
        "Ties: capping weights",
        "spends no more on a bin than its tied tests need",
        SIGNS,
        _without_flattenings(lambda each: each.cap < np.inf and not each.least),
    ),
    Heuristic(
        "Ties: sharing among the best bins",
        "reaches tied tests that BH cannot",
        FEW_TIED,
        _without_flattenings(lambda each: each.least > 0),
    ),
    Heuristic(
        "A least weight of 0.01",
        "a promise: a very small p-value is found in any bin",
        PEAK,
        patch.object(grenander, "_FLOOR", 0.0),
    ),
    Heuristic(
        "Asking for a discovery",
        "a promise: weights stay at 1 when there is no signal",
        CLUMPS,
        patch.object(grenander, "_FEWEST_DISCOVERIES", 0.0),
    ),
]


def true_discoveries(setting: Setting) -> np.ndarray:
    """Count the true discoveries in each replicate. The tables are the same at every call."""
    counts = []
    for seed in range(setting.replicates):
        table = setting.model(np.random.default_rng(seed))
        result = mtcli.ihw(table, alpha=setting.alpha, threads=1, **setting.options)
        counts.append(result.table["is_alt"].sum())
    return np.array(counts, float)


def describe_gain(found: np.ndarray, found_without: np.ndarray) -> str:
    """Give the gain with its standard error, from the paired differences."""
    if not found_without.any():
        return f"{found.mean():.1f} for none"
    gains = 100 * (found - found_without) / found_without.mean()
    return f"{gains.mean():+.1f}% ± {gains.std(ddof=1) / np.sqrt(len(gains)):.1f}"


def describe() -> str:
    settings = {heuristic.setting.title: heuristic.setting for heuristic in HEURISTICS}
    found = {title: true_discoveries(setting) for title, setting in settings.items()}
    rows = []
    for heuristic in HEURISTICS:
        title = heuristic.setting.title
        with heuristic.switched_off:
            gain = describe_gain(found[title], true_discoveries(heuristic.setting))
        rows.append([heuristic.name, heuristic.purpose, title, gain])
    return markdown(["heuristic", "what it is for", "simulation", "gain"], rows)


if __name__ == "__main__":
    logging.disable()
    publish("method.md", "heuristics", describe())
