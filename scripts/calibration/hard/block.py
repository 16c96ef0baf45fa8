"""--method block under dependence inside the folds, against an adversary, and where one fold holds the signal.

Run by itself, it measures the losses against BY for docs/block.md.
"""

import functools
import logging
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

import mtcli
from scripts.calibration.hard.settings import Setting
from scripts.measure import markdown, publish

BLOCK = {"method": "block", "fold_col": "fold"}
_WHOLE = BLOCK | {"complete": True}  # a pile of like p-values can look like a cut
ALPHA, TARGETS, OTHERS, SIGNALS = 0.2, 1600, 400, 40  # of the adversary's study
ADVERSARY_BOUND = ALPHA * TARGETS / (TARGETS + OTHERS)


def correlated(rng: np.random.Generator, rho: float, share: float, folds: int = 5, size: int = 1000) -> pl.DataFrame:
    """One-sided tests. A fold's noise has correlation rho; for a negative rho, that between its two halves."""
    fold, covariate = np.repeat(np.arange(folds), size), rng.random(folds * size)
    signs = np.where((rho < 0) & (np.arange(len(fold)) % 2 == 0), -1, 1)
    noise = np.sqrt(abs(rho)) * signs * rng.normal(size=folds)[fold] + np.sqrt(1 - abs(rho)) * rng.normal(
        size=len(fold)
    )
    is_alt = rng.random(len(fold)) < share * 3 * covariate**2
    return pl.DataFrame({"fold": fold, "covariate": covariate, "pvalue": ndtr(-noise - 3 * is_alt), "is_alt": is_alt})


def uneven(rng: np.random.Generator, tests: int, folds: int, signals: int, effect: float, share: float) -> pl.DataFrame:
    """The first fold holds `share` of the signals. They are likelier where the covariate is large."""
    fold, covariate = np.arange(tests) % folds, rng.random(tests)
    chance = np.where(fold == 0, share, (1 - share) / (folds - 1)) * folds * signals / tests
    is_alt = rng.random(tests) < chance * 3 * covariate**2
    p = 2 * ndtr(-np.abs(rng.normal(effect * is_alt)))
    return pl.DataFrame({"fold": fold, "covariate": covariate, "pvalue": p, "is_alt": is_alt})


def clustered(rng: np.random.Generator, share: float) -> pl.DataFrame:
    """The first fold has 300 to 700 linked signals near p = 0.001. Of the other tests, `share` have signal."""
    table = correlated(rng, rho=0, share=share)
    size = rng.integers(300, 701)
    p = table["pvalue"].to_numpy().copy()
    p[:size] = ndtr(ndtri(0.001) + rng.normal(0, 0.05, size))
    in_cluster = np.arange(len(table)) < size
    return table.with_columns(pvalue=p, is_alt=table["is_alt"].to_numpy() | in_cluster)


def _beside_sure_signals(targets: np.ndarray) -> pl.DataFrame:
    """Fold 0 holds the adversary's nulls. The four others have signals that are always found, and harmless nulls."""
    is_alt = np.arange(OTHERS) < SIGNALS
    columns = {
        "fold": np.append(np.zeros(TARGETS, int), np.arange(OTHERS) % 4 + 1),
        "pvalue": np.append(targets, np.where(is_alt, 1e-12, np.linspace(0.5, 1, OTHERS))),
        "is_alt": np.append(np.zeros(TARGETS, bool), is_alt),
    }
    return pl.DataFrame(columns)


@functools.cache
def _beta_of_the_targets() -> Callable[[np.ndarray], np.ndarray]:
    table = _beside_sure_signals(np.linspace(0.001, 1, TARGETS))
    nu = mtcli.adjust(table, alpha=ALPHA, complete=True, **BLOCK).summary["reshaping"][0]
    counts, price = np.array(nu["counts"]), (1 / np.arange(1, len(table) + 1)).sum()
    return lambda r: nu["by_share"] * r / price + (r[:, None] >= counts) @ (counts * nu["masses"])


def adversary(rng: np.random.Generator, against_bh: bool = False) -> pl.DataFrame:
    """Puts j nulls just under the line that j more discoveries would draw, as often as uniform p-values allow."""
    together = np.arange(SIGNALS, TARGETS + 1)
    beta = SIGNALS + together if against_bh else _beta_of_the_targets()(SIGNALS + together)
    lines = 0.999 * ALPHA * beta / (TARGETS + OTHERS)
    chances = np.diff(lines, prepend=0) * TARGETS / together
    drawn = np.searchsorted(np.cumsum(chances), rng.random())
    p = rng.uniform(lines[-1], 1, TARGETS)
    if drawn < len(together):
        p[rng.choice(TARGETS, together[drawn], replace=False)] = lines[drawn]
    return _beside_sure_signals(p)


def _both(title: str, model: Callable[..., pl.DataFrame], replicates: int) -> list[Setting]:
    return [Setting(f"{title}, `{command}`", model, command, BLOCK, replicates) for command in ("ihw", "adjust")]


_AGAINST = partial(Setting, command="adjust", replicates=3000, alpha=ALPHA)
SETTINGS = [
    *_both("global null", partial(correlated, rho=0, share=0), 1000),
    *_both("global null, ρ 0.5", partial(correlated, rho=0.5, share=0), 1000),
    *_both("global null, ρ 0.95", partial(correlated, rho=0.95, share=0), 1000),
    *_both("global null, ρ −0.9", partial(correlated, rho=-0.9, share=0), 1000),
    *_both("5% signal", partial(correlated, rho=0, share=0.05), 200),
    *_both("5% signal, ρ 0.5", partial(correlated, rho=0.5, share=0.05), 400),
    *_both("5% signal, ρ 0.95", partial(correlated, rho=0.95, share=0.05), 400),
    *_both("5% signal, ρ −0.9", partial(correlated, rho=-0.9, share=0.05), 400),
    Setting(
        "2% signal and a linked cluster, `adjust`", partial(clustered, share=0.02), "adjust", _WHOLE, replicates=200
    ),
    _AGAINST("the adversary", adversary, options=_WHOLE),
    _AGAINST(
        "its counterpart against `--method bh`",
        partial(adversary, against_bh=True),
        options={"complete": True},
        is_known_gap=True,
    ),
]


def losses_against_by(runs: int = 200) -> str:
    """Means hide that a run can lose the whole cluster, so the bad runs are counted too."""
    rows = []
    for share in (0.01, 0.02, 0.03, 0.04):
        tables = (clustered(np.random.default_rng(seed), share) for seed in range(runs))
        results = [mtcli.adjust(table, alpha=0.1, threads=1, **_WHOLE) for table in tables]
        found = np.array([result.discoveries for result in results])
        under_by = np.array([result.baseline_discoveries for result in results])
        worst = np.argmax(under_by - found)
        largest_loss = "none"
        if found[worst] < under_by[worst]:
            largest_loss = f"{found[worst]} against {under_by[worst]}"
        means = [f"{found.mean():.0f}", f"{under_by.mean():.0f}"]
        under_half = np.mean(found < under_by / 2)
        rows.append([f"{share:.0%}", *means, f"{under_half:.0%}", largest_loss])
    header = [f"other signal, {runs} runs", "`block`, mean", "BY, mean", "runs under half of BY", "the largest loss"]
    return markdown(header, rows)


if __name__ == "__main__":
    logging.disable()
    publish("block.md", "cluster", losses_against_by())
