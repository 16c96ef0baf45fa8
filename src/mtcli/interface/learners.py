"""The weight learners. A new one is a file in `stats/learners/` and a row here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Learner:
    module: str  # holds `learn(training, sizes)`; it is imported on use, so that --help stays quick
    description: str  # ends "weights were learned from the other folds with"
    # A learner with a default τ never sees the size of a p-value under τ (Specification 2). That gives BH a
    # finite-sample guarantee.
    default_tau: float | None = None
    tests_per_bin: int = 1  # the least, on average
    most_levels: int | None = None
    takes_smoothing: bool = False  # --smooth and --lambda
    implies_storey: bool = False
    needs_large_p_values: bool = False
    needs_rows_above_tau: bool = False
    needs_one_numeric_covariate: bool = False


DEFAULT_LEARNER = "grenander"
LEARNERS = {
    "grenander": Learner("mtcli.stats.learners.grenander", "the Grenander estimator", takes_smoothing=True),
    "gbh": Learner(
        "mtcli.stats.learners.gbh",
        "each bin's estimated share of nulls (Hu et al. 2010)",
        default_tau=0.5,
        tests_per_bin=1000,  # the share errs by 1/√n, and neighbouring bins are not pooled
    ),
    "betamix": Learner(
        "mtcli.stats.learners.betamix",
        "a censored beta-uniform mixture",
        default_tau=0.1,
        most_levels=200,
        needs_rows_above_tau=True,
    ),
    "cars": Learner(
        "mtcli.stats.learners.cars",
        "CARS (Cai et al. 2019)",
        implies_storey=True,
        needs_large_p_values=True,
        needs_one_numeric_covariate=True,
    ),
}
