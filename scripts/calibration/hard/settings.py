"""A setting is a model and a command. It passes if the error rate holds, or if the user is told that it does not."""

import functools
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

import mtcli
from scripts.measure import markdown

ASYMPTOTIC_SLACK = 1.15
NEARLY_ALWAYS = 0.95


@dataclass(frozen=True)
class Setting:
    title: str
    model: Callable[[np.random.Generator], pl.DataFrame]  # has a column `is_alt`; no lambda, as it is pickled
    command: str
    options: dict[str, Any] = field(default_factory=dict)
    replicates: int = 100
    alpha: float = 0.1
    is_known_gap: bool = False  # neither mended nor detected: the guarantee excludes it, and the page says so


@dataclass(frozen=True)
class Measured:
    """Means over the replicates. A refused run counts as told, and as finding nothing."""

    fdr: float
    fdr_se: float
    told: float  # the share of runs with a failed check or a refusal
    discoveries: float
    baseline: float
    allowed: float  # the highest FDR that agrees with the guarantee

    @property
    def keeps_level(self) -> bool:
        return self.fdr <= self.allowed

    @property
    def passes(self) -> bool:
        return self.keeps_level or self.told >= NEARLY_ALWAYS


def replicate(setting: Setting, seed: int) -> tuple[float, bool, int, int, bool]:
    table = setting.model(np.random.default_rng([seed, zlib.crc32(setting.title.encode())]))
    try:
        result = getattr(mtcli, setting.command)(table, alpha=setting.alpha, threads=1, **setting.options)
    except mtcli.MtcliError:
        return 0.0, True, 0, 0, False
    false_share = (~result.table["is_alt"]).sum() / max(result.discoveries, 1)
    is_asymptotic = "asymptotic" in result.guarantee
    return false_share, bool(result.failed_checks), result.discoveries, result.baseline_discoveries, is_asymptotic


def measure(setting: Setting, mapper: Callable[..., Any] = map) -> Measured:
    runs = np.array(list(mapper(functools.partial(replicate, setting), range(setting.replicates))), float)
    fdr, told, discoveries, baseline, asymptotic = runs.mean(axis=0)
    fdr_se = runs[:, 0].std(ddof=1) / np.sqrt(len(runs))
    allowed = max(setting.alpha + 3.5 * fdr_se, setting.alpha * ASYMPTOTIC_SLACK if asymptotic else 0)
    return Measured(fdr, fdr_se, told, discoveries, baseline, allowed)


def describe(settings: Sequence[Setting], results: Sequence[Measured]) -> str:
    rows = []
    for setting, result in zip(settings, results, strict=True):
        fdr = f"{result.fdr:.3f} ± {result.fdr_se:.3f}"
        figures = [fdr if result.keeps_level else f"**{fdr}**", f"{result.told:.0%}"]
        found = [f"{mean:,.{int(mean < 100)}f}" for mean in (result.discoveries, result.baseline)]
        rows.append([setting.title, setting.alpha, setting.replicates, *figures, *found])
    return markdown(["setting", "alpha", "runs", "FDR", "told", "found", "unweighted"], rows)
