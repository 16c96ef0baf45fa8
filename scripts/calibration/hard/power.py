"""Settings in which weights can lose to the unweighted procedure: no information, one locus, and ties."""

from functools import partial

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from scripts.calibration.hard.settings import Setting


def mixture(rng: np.random.Generator, tests: int, share: float, effect: float, steepness: int = 0) -> pl.DataFrame:
    """The chance of an alternative rises as covariate^steepness, so a steepness of 0 makes the covariate useless."""
    covariate = rng.random(tests)
    is_alt = rng.random(tests) < share * (steepness + 1) * covariate**steepness
    return pl.DataFrame({"covariate": covariate, "pvalue": ndtr(-rng.normal(effect * is_alt)), "is_alt": is_alt})


def permuted(rng: np.random.Generator, permutations: int, **model: float) -> pl.DataFrame:
    table = mixture(rng, **model)
    return table.with_columns(pvalue=(1 + rng.binomial(permutations, table["pvalue"].to_numpy())) / (1 + permutations))


def rounded_up(rng: np.random.Generator, decimals: int, **model: float) -> pl.DataFrame:
    return mixture(rng, **model).with_columns((pl.col("pvalue") * 10**decimals).ceil() / 10**decimals)


def sign_tests(rng: np.random.Generator) -> pl.DataFrame:
    """Twelve pairs each, so that there are only 13 p-values."""
    from scipy.stats import binom

    table = mixture(rng, 4000, 0.08, 0, steepness=1)
    rises = rng.binomial(12, np.where(table["is_alt"], 0.9, 0.5))
    return table.with_columns(pvalue=binom.sf(rises - 1, 12, 0.5))


def one_locus(rng: np.random.Generator, per_chromosome: int = 20_000, block: int = 1) -> pl.DataFrame:
    """A fifth of one of 22 chromosomes is shifted by 4. A `block` shares most of its noise, and its covariate."""
    row = np.arange(22 * per_chromosome)
    is_alt = row < per_chromosome // 5
    noise = 0.9 * rng.normal(size=len(row))[row // block] + np.sqrt(0.19) * rng.normal(size=len(row))
    columns = {"chrom": row // per_chromosome + 1, "covariate": rng.random(len(row))[row // block]}
    return pl.DataFrame(columns | {"pvalue": 2 * ndtr(-np.abs(noise + 4 * is_alt)), "is_alt": is_alt})


def with_extras(rng: np.random.Generator) -> pl.DataFrame:
    """`proxy` has a correlation of 0.5 with the covariate and adds nothing to it. `noise` is unrelated."""
    table = mixture(rng, 5000, 0.04, 2.7, steepness=3)
    proxy = 0.5 * ndtri(table["covariate"].to_numpy()) + np.sqrt(0.75) * rng.normal(size=5000)
    return table.with_columns(proxy=proxy, noise=rng.random(5000))


def many_levels(rng: np.random.Generator) -> pl.DataFrame:
    """Levels of very uneven size, and a tenth of them missing."""
    table = mixture(rng, 5000, 0.02, 3.5)
    return table.with_columns(covariate=pl.when(pl.col("covariate") > 0.1).then(pl.Series(rng.geometric(0.05, 5000))))


def _useless(tests: int, rare: float, replicates: int) -> list[Setting]:
    return [
        Setting(
            f"useless covariate, {tests:,} tests, {share * 100:g}% signal",
            partial(mixture, tests=tests, share=share, effect=effect),
            "ihw",
            replicates=replicates,
        )
        for share, effect in ((rare, 4.0), (0.2, 2.5))
    ]


BY_CHROMOSOME = {"fold_col": "chrom"}
AT_THE_FLOOR = partial(permuted, permutations=999, tests=8000, share=0.035, effect=3.7)
USEFUL_AT_THE_FLOOR = partial(AT_THE_FLOOR, steepness=1)
TIES = (
    ("999 permutations, useless covariate", AT_THE_FLOOR, {}),
    ("999 permutations, useful covariate", USEFUL_AT_THE_FLOOR, {}),
    ("999 permutations, too few tests at the floor for BH", partial(AT_THE_FLOOR, share=0.015, steepness=3), {}),
    ("199 permutations, useful covariate", partial(USEFUL_AT_THE_FLOOR, permutations=199, share=0.15), {}),
    ("9,999 permutations, useful covariate", partial(USEFUL_AT_THE_FLOOR, permutations=9999, share=0.01), {}),
    ("p rounded up to 2 decimals", partial(rounded_up, decimals=2, tests=3000, share=0.3, effect=3, steepness=1), {}),
    ("sign tests on 12 pairs", sign_tests, {}),
    ("999 permutations, useful covariate, `--smooth 1 --bins 8`", USEFUL_AT_THE_FLOOR, {"smooth": 1, "bins": 8}),
    ("999 permutations, useful covariate, `--lambda 5 --bins 8`", USEFUL_AT_THE_FLOOR, {"lambda_": 5, "bins": 8}),
    ("999 permutations, useless covariate, `--learner gbh`", AT_THE_FLOOR, {"learner": "gbh"}),
    ("999 permutations, useful covariate, `--learner gbh`", USEFUL_AT_THE_FLOOR, {"learner": "gbh"}),
    ("999 permutations, useless covariate, `--learner betamix`", AT_THE_FLOOR, {"learner": "betamix"}),
    ("999 permutations, useful covariate, `--learner betamix`", USEFUL_AT_THE_FLOOR, {"learner": "betamix"}),
)

SETTINGS = [
    *(Setting(title, model, "ihw", options, 25, alpha=0.05) for title, model, options in TIES),
    Setting("all signal on one chromosome, `--fold-col chrom`", one_locus, "ihw", BY_CHROMOSOME, 25),
    Setting(
        "all signal on one chromosome, `--fold-col chrom --method by`",
        one_locus,
        "ihw",
        BY_CHROMOSOME | {"method": "by"},
        25,
    ),
    Setting(
        "the same with linked blocks of 20 tests",
        partial(one_locus, per_chromosome=2000, block=20),
        "ihw",
        BY_CHROMOSOME | {"method": "by"},
        25,
    ),
    *_useless(500, 0.02, 400),
    *_useless(2000, 0.005, 200),
    *_useless(10_000, 0.002, 50),
    *_useless(100_000, 0.0005, 20),
    *_useless(1_000_000, 0.0001, 8),
    Setting("useless levels of uneven size, `--categorical`", many_levels, "ihw", {"categorical": "covariate"}, 40),
    Setting("one good covariate", with_extras, "ihw", {"covariate_col": "covariate"}, 15),
    Setting(
        "a good covariate named after two weak ones",
        with_extras,
        "ihw",
        {"covariate_col": ["noise", "proxy", "covariate"]},
        15,
    ),
]
