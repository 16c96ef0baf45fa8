"""Independent oracles and small helpers that many tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "data" / "fixtures"
SHARED = ROOT.parent / "shared"
MTCLI = [sys.executable, "-m", "mtcli"]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real studies in ../shared are not on this machine")


def cli(*arguments, status=0, **options):
    """Run the real entry point. Output is text unless the input is bytes."""
    options.setdefault("text", not isinstance(options.get("input"), bytes))
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run([*MTCLI, *map(str, arguments)], capture_output=True, timeout=200, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in str(done.stderr)
    return done


def adjusted_by_definition(p, weights, method, tests=None, k=1, tau=1.0):
    """The least alpha at which Definitions 1 to 3 reject each test, by trying every test as the last rejection."""
    p, weights = np.asarray(p, float), np.asarray(weights, float)
    m = tests or len(p)
    q = np.array([0.0 if x == 0 else x / w if w > 0 and x <= tau else np.inf for x, w in zip(p, weights, strict=True)])
    if method == "bonferroni":
        return np.minimum(q * m / k, 1)
    price = sum(1 / i for i in range(1, m + 1)) if method == "by" else 1
    alphas = np.array([last * m * price / (q <= last).sum() for last in q])
    return np.array([min(alphas[q >= own].min(), 1) for own in q])


def scan(rows=3000, seed=0):
    """A table with strong signal at small distances, in five chromosomes."""
    rng = np.random.default_rng(seed)
    distance = rng.integers(0, 100_000, rows)
    is_alt = rng.random(rows) < 0.6 * np.exp(-distance / 15_000)
    return pl.DataFrame(
        {
            "id": [f"rs{row}" for row in range(rows)],
            "chrom": np.sort(rng.integers(1, 6, rows)),
            "distance": distance,
            "pvalue": rng.random(rows) ** np.where(is_alt, 8, 1),
        }
    )


def results(result):
    """The added columns, in which the fold is text whatever the input's type."""
    return result.table.select(pl.col("^mt_.*$")).with_columns(pl.col("^mt_fold$").cast(pl.String))


def assert_controlled(proportions, alpha):
    error = np.std(proportions, ddof=1) / np.sqrt(len(proportions))
    assert np.mean(proportions) <= alpha + 3.5 * error


def false_share(table):
    return (~table["is_alt"]).sum() / max(len(table), 1)


def procedure_one(lfdr, costs, gains, alpha):
    """Basu et al.'s Procedure 1, by trying every threshold on (4.2)."""
    excess = costs * (lfdr - alpha)
    ranking = excess / (gains * (1 - lfdr) + np.abs(excess))
    return ranking <= max((own for own in ranking if excess[ranking <= own].sum() <= 0), default=-np.inf)
