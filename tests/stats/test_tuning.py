import numpy as np
import pytest

from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights import tuning
from mtcli.stats.weights.grenander import accumulate


@pytest.mark.parametrize(("folds", "parts"), [(1, 5), (2, 5), (3, 3), (4, 4), (21, 5)])
def test_parts_add_up_and_are_balanced(folds, parts):
    rng = np.random.default_rng(0)
    counts = rng.poisson(50, (folds, 6, 10))
    split = tuning.split(counts, rng)
    np.testing.assert_array_equal(split.sum(axis=0), counts.sum(axis=0))
    np.testing.assert_allclose(split.sum(axis=(1, 2)), np.full(parts, counts.sum() / parts), rtol=0.25)


def test_folds_stay_whole():
    counts = np.eye(8, dtype=np.int64)[:, :, None] * 100
    assert set(tuning.split(counts, np.random.default_rng(0)).ravel()) == {0, 100}


def test_coarsening_keeps_exact_counts_and_added_edges():
    grid = PGrid.build(20, exact=[1e-4, 0.3])
    p = np.random.default_rng(0).random(1000) ** 6
    kept = tuning.coarse_edges(grid.edges, 0, 2.0**-15, 0.3)
    edges = grid.edges[kept]
    assert set(edges) == {1e-4, 0.3, *(2.0 ** -np.arange(2, 16))}
    coarse = tuning.coarsen(np.bincount(grid.cell_of(p), minlength=grid.cells), kept)
    assert coarse.cumsum().tolist() == [*((p <= edge).sum() for edge in edges), 1000]


def test_weights_gain_nothing_on_uniform_p_values():
    edges = PGrid.build(10, bits=0).edges
    cumulative = accumulate(np.tile(np.r_[np.diff(edges, prepend=0), 0] * 1e6, (1, 3, 1)), len(edges))
    weights = np.array([[2.5, 0.0, 0.5]])
    found = tuning.held_out_discoveries(cumulative, edges, weights, 0.01)
    np.testing.assert_allclose(found, weights * tuning.held_out_discoveries(cumulative, edges, weights**0, 0.01))


def test_shares_follow_the_scores():
    found = [np.array([[100.0, 100.0]]), np.array([[101.0, 100.0]]), np.array([[20.0, 100.0]])]
    close, best, poor = tuning.shares_by_score(found)
    assert best > close > 0.1 > 1e-4 > poor
    assert tuning.shares_by_score(found, np.array([2.0, 0, 0])).argmax() == 0
