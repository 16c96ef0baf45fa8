"""Figures 2 to 6 of the cross-weighting paper, and dependence inside folds. Methods have the authors' names."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from scripts.calibration.harness import Experiment, command

BY_GROUP, PLANE = {"categorical": "group"}, {"covariate_col": ["x1", "x2"]}
GROUPED = {
    "BH": command("adjust"),
    "SBH": command("adjust", method="stratified", group_col="group"),
    "GBH": command("adjust", method="gbh", group_col="group"),
    "GBH-Storey": command("adjust", method="gbh", group_col="group", storey=True),
    "IHW-GBH": command("ihw", learner="gbh", **BY_GROUP),
    "IHW-GBH-Storey": command("ihw", learner="gbh", storey=True, **BY_GROUP),
    "IHW-Grenander": command("ihw", smooth=0, **BY_GROUP),
    "IHW-Grenander-Storey": command("ihw", smooth=0, storey=True, **BY_GROUP),
    "default with --storey": command("ihw", storey=True, **BY_GROUP),
}
CONTINUOUS = {
    "BH": command("adjust"),
    "IHW-BH-Grenander": command("ihw", smooth=0, breaks=[0.2, 0.4, 0.6, 0.8], **PLANE),
    "IHW-Storey-BetaMix": command("ihw", learner="betamix", storey=True, **PLANE),
    "default with --storey": command("ihw", storey=True, **PLANE),
}
TWO_SAMPLE = {
    "BH": command("adjust"),
    "IHW-Storey-Grenander": command("ihw", smooth=0, bins=10, storey=True),
    "default with --storey": command("ihw", storey=True),
}
BASELINES = ("SBH", "GBH", "GBH-Storey")


def linked(seed: int, correlation: float, signal: float = 3.0) -> pl.DataFrame:
    """Five folds of 1,000 tests. Blocks of 50 share their noise and, nearly, their covariate."""
    rng = np.random.default_rng(seed)
    block = np.arange(5000) // 50
    covariate = rng.random(100)[block] + rng.normal(0, 0.01, 5000)
    is_alt = (rng.random(5000) < 0.2 * covariate**3) & (signal > 0)
    noise = np.sqrt(correlation) * rng.normal(size=100)[block] + np.sqrt(1 - correlation) * rng.normal(size=5000)
    p = 2 * ndtr(-np.abs(noise + signal * is_alt))
    return pl.DataFrame({"fold": block % 5, "covariate": covariate, "pvalue": p, "is_alt": is_alt})


def _under_dependence(**options: object) -> dict:
    return {
        "unweighted": command("adjust", **options),
        **{name: command("ihw", fold_col="fold", learner=name, **options) for name in ("grenander", "gbh", "betamix")},
        "--lambda 5": command("ihw", fold_col="fold", lambda_=5, bins=10, **options),
    }


EXPERIMENTS = [
    Experiment(
        "global-null",
        "Global null, many groups (Figure 2)",
        "null",
        "groups",
        (5, 10, 25, 50, 100, 200, 500, 1000),
        {name: GROUPED[name] for name in ("GBH", "IHW-GBH")},
        1000,
        alpha=0.2,
        unprotected=BASELINES,
        published="fig2_global_null",
        logarithmic=True,
    ),
    *(
        Experiment(
            name,
            title,
            "grouped",
            "groups",
            (2, 5, 10, 20, 40),
            GROUPED,
            200,
            fixed={"null": name == "grouped-null"},
            unprotected=BASELINES,
            published=published,
            logarithmic=True,
        )
        for name, title, published in (
            ("grouped-null", "The grouped model under the global null (Figure 3A)", "fig3_model12_null"),
            ("grouped", "The grouped model (Figure 3B, C)", "fig3_model12"),
        )
    ),
    Experiment(
        "continuous",
        "The two-covariate model (Figure 4)",
        "betamix",
        "beta",
        np.linspace(1, 3, 7),
        CONTINUOUS,
        100,
        published="fig4_model13",
    ),
    Experiment(
        "super-uniform",
        "The two-covariate model with super-uniform nulls (Figure 5)",
        "betamix",
        "kappa",
        np.linspace(0, 0.1, 6),
        CONTINUOUS,
        50,
        published="fig5_model13_superuniform",
    ),
    Experiment(
        "two-sample",
        "The two-sample model (Figure 6)",
        "two-sample",
        "alternatives",
        (30, 70, 161, 373, 864, 2000),
        TWO_SAMPLE,
        200,
        published="fig6_model15",
        logarithmic=True,
    ),
    Experiment(
        "nested",
        "The default and --lambda auto in the two-sample model",
        "two-sample",
        "alternatives",
        (0, 373),
        {"default": command("ihw"), "--lambda auto": command("ihw", bins=6, lambda_="auto")},
        100,
    ),
    Experiment(
        "dependence",
        "BY with correlation 0.9 inside folds",
        linked,
        "signal",
        (0, 3),
        _under_dependence(method="by"),
        200,
        fixed={"correlation": 0.9},
    ),
    *(
        Experiment(
            f"fwer-{k}",
            f"{k}-Bonferroni with dependence inside folds",
            linked,
            "correlation",
            (0, 0.9),
            _under_dependence(method="bonferroni", k=k),
            200,
            k=k,
        )
        for k in (1, 3)
    ),
]
