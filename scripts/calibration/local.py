"""The weighted-FDR and CARS papers' simulations, beside rules that know the true densities."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from mtcli.simulation.local import SDS, SIZES, cars_means
from mtcli.stats.local.density import normal
from scripts.calibration import cross_weighting
from scripts.calibration.harness import Experiment, command

SCREEN = 0.9


def along(table: pl.DataFrame, ranking: np.ndarray, lfdr: np.ndarray, alpha: float) -> pl.DataFrame:
    """Reject in the order of `ranking` up to the last test where the mean local fdr is at most alpha."""
    order = np.argsort(ranking, kind="stable")
    holds = np.flatnonzero(np.cumsum(lfdr[order] - alpha) <= 0)
    return table[order[: holds[-1] + 1 if len(holds) else 0]]


def weighted_oracle(table: pl.DataFrame, alpha: float, _: object) -> pl.DataFrame:
    z, gain = table["z"].to_numpy(), table["gain"].to_numpy()
    lfdr = 0.8 * normal(z) / (0.8 * normal(z) + 0.2 * normal(z, 1.9))
    return along(table, (lfdr - alpha) / (gain * (1 - lfdr) + np.abs(lfdr - alpha)), lfdr, alpha)


def posterior_odds(table: pl.DataFrame, alpha: float, _: object) -> pl.DataFrame:
    """The WPO ranking (3.14), on the local fdrs that mtcli estimates."""
    lfdr = command("lfdr", z_col="z", all=True)(table, alpha, {})["mt_lfdr"].to_numpy()
    return along(table, lfdr / (table["gain"].to_numpy() * (1 - lfdr) + 1e-300), lfdr, alpha)


def true_densities(screened: bool, table: pl.DataFrame, alpha: float, parameters: dict[str, Any]) -> pl.DataFrame:
    """The oracle statistic (3.4), or (3.9), whose nulls are those with p above SCREEN."""
    ends, means = cars_means(5000, **({"alternatives": 750, "mu0": 4.0} | parameters))
    of_x, of_y = np.square(SDS) / SIZES
    centres = means @ [[1, np.sqrt(of_y / of_x)], [-1, np.sqrt(of_x / of_y)]] / np.sqrt(of_x + of_y)
    shares = np.diff([0, *ends, 5000]) / 5000
    t1, t2 = (table[name].to_numpy()[:, None] for name in ("t1", "t2"))
    by_kind, edge = shares * normal(t2, centres[:, 1]), -ndtri(SCREEN / 2)
    counted = (ndtr(edge - centres[:, 0]) - ndtr(-edge - centres[:, 0])) / (1 - SCREEN) if screened else [0, 1, 1]
    lfdr = np.minimum(normal(t1[:, 0]) * (by_kind @ counted) / (by_kind * normal(t1, centres[:, 0])).sum(axis=1), 1)
    return along(table, lfdr, lfdr, alpha)


SUMMARIES = {"mean_cols": "mean_x,mean_y", "sd_cols": "sd_x,sd_y", "sizes": SIZES, "variances": "known"}
CARS = {
    "BH": command("adjust"),
    "AZ": command("lfdr", z_col="t1"),
    "CARS": command("cars", **SUMMARIES),
    "screened rule, true densities": functools.partial(true_densities, True),
    "oracle": functools.partial(true_densities, False),
}
_PAPER = {each.name: each for each in cross_weighting.EXPERIMENTS}
_CLFDR = {"Clfdr": command("lfdr", group_col="group")}

EXPERIMENTS = [
    Experiment(
        "weighted",
        "Weighted FDR (section 5.4)",
        "weighted",
        "c2",
        (0.1, 0.2, 0.4, 0.8),
        {
            "BH": command("adjust", cost_col="cost"),
            "AZ": command("lfdr", z_col="z"),
            "WPO": posterior_odds,
            "Procedure 1": command("lfdr", z_col="z", cost_col="cost", gain_col="gain"),
            "oracle": weighted_oracle,
        },
        200,
        slack=0.01,
    ),
    *(
        Experiment(
            f"cars-{setting}",
            f"CARS, setting {setting}",
            "cars",
            parameter,
            values,
            CARS,
            100,
            alpha=0.05,
            fixed={"setting": setting},
            slack=0.01,
        )
        for setting, parameter, values in (
            (1, "alternatives", (100, 200, 400, 700, 1000)),
            (2, "alternatives", (100, 200, 400, 700, 1000)),
            (3, "mu0", (3.5, 4, 4.5, 5)),
        )
    ),
    replace(
        _PAPER["two-sample"],
        name="two-sample-cars",
        title="CARS in the two-sample model",
        methods={
            "CARS": command("cars", t1_col="z", t2_col="covariate"),
            "CARS-sparse": command("cars", t1_col="z", t2_col="covariate", sparse=True),
            "IHW-Storey-CARS": command("ihw", learner="cars"),
        },
        replicates=100,
    ),
    *(
        replace(_PAPER[name], name=f"{name}-clfdr", title=f"Clfdr in {title}", methods=_CLFDR, slack=0.01)
        for name, title in (
            ("grouped-null", "the grouped model under the global null"),
            ("grouped", "the grouped model"),
        )
    ),
]
