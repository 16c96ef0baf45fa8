"""AdaPT on discrete p-values and on estimated standard errors."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from scipy import special, stats

from scripts.calibration.hard.settings import Setting

TESTS = 2000
WITH_ERRORS = {"z_col": "beta", "se_col": "se"}
Rng = np.random.Generator
Model = Callable[[Rng], pl.DataFrame]


def normal(rng: Rng, tests: int = TESTS, effect: float = 3.0) -> pl.DataFrame:
    """One-sided tests, with signal where the covariate is high."""
    covariate = rng.random(tests)
    is_alt = rng.random(tests) < 0.4 * covariate**3
    p = special.ndtr(-rng.normal(effect * is_alt))
    return pl.DataFrame({"covariate": covariate, "pvalue": p, "is_alt": is_alt})


def permutations(rng: Rng, count: int, added: int, tests: int = TESTS) -> pl.DataFrame:
    """(k + added) / (count + added)."""
    table = normal(rng, tests, 4.0)
    return table.with_columns(pvalue=(rng.binomial(count, table["pvalue"]) + added) / (count + added))


def printed(rng: Rng, digits: int, tests: int = TESTS) -> pl.DataFrame:
    return normal(rng, tests).with_columns(pl.col("pvalue").round_sig_figs(digits))


def binomial(rng: Rng, typical: float, tests: int = TESTS) -> pl.DataFrame:
    """Allelic imbalance, with the depth as the covariate."""
    depth = 3 + rng.lognormal(np.log(typical), 0.9, tests).astype(int)
    is_alt = rng.random(tests) < 0.1
    reads = rng.binomial(depth, np.where(is_alt, special.expit(6 / np.sqrt(typical)), 0.5))
    p = np.minimum(2 * stats.binom.cdf(np.minimum(reads, depth - reads), depth, 0.5), 1)
    return pl.DataFrame({"covariate": depth, "pvalue": p, "is_alt": is_alt})


def fisher(rng: Rng, typical: float, shows_size: bool = True, tests: int = TESTS) -> pl.DataFrame:
    """Fisher's exact test of two equal groups, whose size is the covariate unless that is noise."""
    size = 3 + rng.lognormal(np.log(typical), 0.8, tests).astype(int)
    is_alt, rate = rng.random(tests) < 0.1, rng.uniform(0.05, 0.4, tests)
    first, second = rng.binomial(size, rate), rng.binomial(size, rate + 1.8 / np.sqrt(typical) * is_alt)
    counts = np.arange(np.minimum(first, second).max() + 1)[:, None]
    terms = np.exp(stats.hypergeom.logpmf(counts, 2 * size, first + second, size))
    p = np.minimum(2 * (terms * (counts <= np.minimum(first, second))).sum(axis=0), 1).round(12)
    return pl.DataFrame({"covariate": size if shows_size else rng.random(tests), "pvalue": p, "is_alt": is_alt})


def presence(rng: Rng, tests: int = TESTS) -> pl.DataFrame:
    """Rare taxa in 90 cases and 240 controls, most of them lost in the cases. Signals pile on a few p-values."""
    carriers = 4 + rng.lognormal(2.2, 0.9, tests).astype(int).clip(0, 200)
    is_alt, share = rng.random(tests) < 0.75, 90 / 330
    cases = rng.binomial(carriers, np.where(is_alt, 0.01, share))
    z = (cases - carriers * share) / np.sqrt(carriers * share * (1 - share))
    return pl.DataFrame({"covariate": carriers, "pvalue": 2 * special.ndtr(-np.abs(z)), "is_alt": is_alt})


def spiked(rng: Rng, tests: int = TESTS) -> pl.DataFrame:
    """The nulls with the lowest covariate have p-values near 0.85, as genes with low counts do."""
    table = normal(rng, tests)
    in_spike = (pl.col("covariate") < 0.15) & ~pl.col("is_alt")
    return table.with_columns(pvalue=pl.when(in_spike).then(rng.normal(0.85, 0.01, tests)).otherwise("pvalue"))


def estimates(rng: Rng, degrees: int | None, spread: float = 0, signal: float = 0.1, tests: int = 5000) -> pl.DataFrame:
    """`spread` is that of the true errors' logarithms. Without `degrees` of freedom, they are known."""
    true_error, is_alt = rng.lognormal(0, spread, tests), rng.random(tests) < signal
    beta = rng.normal(is_alt * rng.normal(0, 3, tests), true_error)
    error = true_error * np.sqrt(rng.chisquare(degrees, tests) / degrees) if degrees else true_error
    return pl.DataFrame({"covariate": rng.random(tests), "beta": beta, "se": error, "is_alt": is_alt})


def with_t_tests(rng: Rng, degrees: int, spread: float, tests: int = TESTS) -> pl.DataFrame:
    table = estimates(rng, degrees, spread, tests=tests)
    return table.with_columns(pvalue=2 * stats.t.sf(np.abs(table["beta"] / table["se"]), degrees))


def small_effects(rng: Rng, tests: int = TESTS) -> pl.DataFrame:
    """Known errors, and so many small effects that z is wide wherever its error is small."""
    error, is_alt = rng.lognormal(0, 0.7, tests), rng.random(tests) < 0.6
    beta = rng.normal(is_alt * rng.normal(0, 1, tests), error)
    return pl.DataFrame({"covariate": rng.random(tests), "beta": beta, "se": error, "is_alt": is_alt})


def _setting(title: str, model: Model, replicates: int = 20, alpha: float = 0.1, **options: str) -> Setting:
    return Setting(title, model, "adapt", {"covariate_col": "covariate", **options}, replicates, alpha)


SETTINGS = [
    _setting("continuous p-values", normal),
    _setting("p-values printed to 3 digits", partial(printed, digits=3)),
    _setting("Fisher's test, groups of about 20", partial(fisher, typical=20), alpha=0.05),
    _setting("the same, with a useless covariate", partial(fisher, typical=20, shows_size=False), alpha=0.05),
    _setting("Fisher's test, groups of about 60", partial(fisher, typical=60)),
    _setting("binomial tests, depth about 20 as the covariate", partial(binomial, typical=20)),
    _setting("binomial tests, depth about 300 as the covariate", partial(binomial, typical=300)),
    _setting("99 permutations, (k + 1)/(B + 1)", partial(permutations, count=99, added=1)),
    _setting("200 permutations, k/B", partial(permutations, count=200, added=0), 30),
    _setting("1,000 permutations, k/B", partial(permutations, count=1000, added=0), 30),
    _setting("rare taxa, whose signals are tied", presence, 10, 0.01),
    _setting("a spike of nulls near 0.85", spiked),
    _setting("`--se-col`, known errors", partial(estimates, degrees=None, spread=0.5, tests=TESTS), **WITH_ERRORS),
    _setting("`--se-col`, known errors, many small effects", small_effects, **WITH_ERRORS),
    _setting("`--se-col`, 6 degrees of freedom", partial(estimates, degrees=6), **WITH_ERRORS),
    _setting("`--se-col`, 20 degrees of freedom", partial(estimates, degrees=20), **WITH_ERRORS),
    _setting(
        "`--se-col`, 20 degrees, unequal true errors, p-values in the table",
        partial(with_t_tests, degrees=20, spread=0.5),
        **WITH_ERRORS,
    ),
    _setting("the same, without `--z-col` and `--se-col`", partial(with_t_tests, degrees=20, spread=0.5)),
    Setting(
        "`--se-col`, 20 degrees, unequal true errors, no p-values in the table",
        partial(estimates, degrees=20, spread=0.5, tests=TESTS),
        "adapt",
        {"covariate_col": "covariate", **WITH_ERRORS},
        replicates=20,
        is_known_gap=True,
    ),
    _setting(
        "the same, with `--df 20`", partial(estimates, degrees=20, spread=0.5, tests=TESTS), **WITH_ERRORS, df="20"
    ),
]
