"""--method block is e-BH (Wang and Ramdas 2022), on e-values that anyone can compute from a run's output."""

import numpy as np
import pytest

import mtcli
from scripts.calibration.hard.block import clustered
from tests.genes.oracle import scan_of_genes
from tests.support import scan

BY_SHARE = 0.02  # as the manual promises
TABLES = {"ihw": lambda: scan(8000), "adjust": lambda: scan(8000), "genes": lambda: scan_of_genes(1500, most=12)}


@pytest.fixture(scope="module", params=[(command, alpha) for command in TABLES for alpha in (0.01, 0.1)], ids=str)
def result(request):
    command, alpha = request.param
    return getattr(mtcli, command)(TABLES[command](), alpha=alpha, method="block", fold_col="chrom", all=True)


def decided(result):
    """The p-value, weight and fold of each thing decided. A gene's weight is 1: `mt_weight` is its best variant's."""
    table = result.table
    command = result.summary["command"]
    p = table["mt_p" if command == "genes" else "pvalue"].to_numpy()
    weights = table["mt_weight"].to_numpy() if command == "ihw" else np.ones(len(p))
    folds = np.array([result.summary["fold_labels"].index(str(label)) for label in table["mt_fold"]])
    return p, weights, folds


def lines(result, fold):
    """The fold's thresholds for a weight of 1, at the counts 1 to m."""
    nu = result.summary["reshaping"][fold]
    m = len(result.table)
    r = np.arange(1, m + 1)
    beta = nu["by_share"] * r / np.sum(1 / r)
    for count, mass in zip(nu["counts"], nu["masses"], strict=True):
        beta += count * mass * (r >= count)
    return result.summary["alpha"] * beta / m


def e_value(p, thresholds, alpha):
    """m / (alpha × r), for the least count r whose threshold p passes; 0 if there is none."""
    m = len(thresholds)
    least = np.searchsorted(thresholds, p) + 1
    return np.where(least <= m, m / (alpha * least), 0.0)


def e_bh(e, alpha):
    m = len(e)
    falling = np.sort(e)[::-1]
    for k in range(m, 0, -1):
        if falling[k - 1] >= m / (alpha * k):
            return e >= falling[k - 1]
    return np.zeros(m, bool)


def weighted_by(result, alpha):
    """BY's rejections, with the run's weights."""
    p, weights, _ = decided(result)
    r = np.arange(1, len(p) + 1)
    with np.errstate(divide="ignore"):
        q = p / weights
    thresholds = alpha * r / (len(p) * np.sum(1 / r))
    return q <= thresholds[np.sort(q) <= thresholds].max(initial=-1)


def rejected_by_e_bh(result):
    alpha = result.summary["alpha"]
    p, weights, folds = decided(result)
    e = np.zeros(len(p))
    for fold, weight in set(zip(folds, weights, strict=True)):
        members = (folds == fold) & (weights == weight)
        e[members] = e_value(p[members], weight * lines(result, fold), alpha)
    return e_bh(e, alpha)


def test_plain_e_bh_gives_the_same_rejections(result):
    np.testing.assert_array_equal(result.table["mt_rejected"], rejected_by_e_bh(result))
    assert result.discoveries > weighted_by(result, result.summary["alpha"]).sum() > 0


def test_a_null_e_value_has_a_mean_of_at_most_its_weight(result):
    """The e-value is constant between two thresholds, so this is its exact integral over a uniform p."""
    _, weights, folds = decided(result)
    for fold, weight in set(zip(folds, weights, strict=True)):
        thresholds = weight * lines(result, fold)
        edges = np.unique(np.concatenate([[0, 1], thresholds[thresholds < 1]]))
        middles = (edges[:-1] + edges[1:]) / 2
        mean = np.diff(edges) @ e_value(middles, thresholds, result.summary["alpha"])
        assert 0.9 * weight <= mean <= weight * (1 + 1e-12)  # rounding counts up wastes a little
    assert weights.sum() == pytest.approx(len(weights))


@pytest.mark.parametrize("command", [mtcli.ihw, mtcli.adjust])
def test_a_lost_bet_still_finds_what_by_finds_at_its_share_of_alpha(command):
    """The cluster fails, and the other folds have bet on it. Their small p-values then pass by BY's share alone."""
    table = clustered(np.random.default_rng(8), share=0.02)
    p = table["pvalue"].to_numpy().copy()
    p[[1000, 2000, 3000, 4000]] = 1e-7
    table = table.with_columns(pvalue=p)
    result = command(table, alpha=0.1, method="block", fold_col="fold", complete=True, all=True)
    sure = weighted_by(result, BY_SHARE * 0.1)
    assert sure.any()
    assert result.table["mt_rejected"].to_numpy()[sure].all()
    np.testing.assert_array_equal(result.table["mt_rejected"], rejected_by_e_bh(result))
    assert result.discoveries < result.baseline_discoveries / 4
    assert any("fewer than BY" in note for note in result.summary["notes"])


def test_no_run_finds_less_than_by_at_its_share_of_alpha(result):
    assert min(nu["by_share"] for nu in result.summary["reshaping"]) >= BY_SHARE
    sure = weighted_by(result, BY_SHARE * result.summary["alpha"])
    assert sure.any()
    assert result.table["mt_rejected"].to_numpy()[sure].all()
