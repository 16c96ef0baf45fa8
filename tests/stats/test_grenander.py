import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.grenander import accumulate, majorants


def values_at(fitted, g, points):
    own = slice(fitted.starts[g], fitted.starts[g + 1])
    lengths, slopes = fitted.lengths[own], fitted.slopes[own]
    return np.interp(points, np.r_[0, lengths.cumsum()], np.r_[0, (lengths * slopes).cumsum()])


@pytest.mark.parametrize("seed", range(10))
def test_slopes_are_the_isotonic_regression_of_the_histogram(seed):
    rng = np.random.default_rng(seed)
    grid = PGrid.build(12, bits=2, exact=[0.05])
    counts = rng.poisson(rng.exponential(2, (4, grid.cells))) * (rng.random((4, grid.cells)) < 0.6)
    fitted = majorants(accumulate(counts, len(grid.edges)), grid.edges)
    widths = np.diff(grid.edges, prepend=0)
    for g, row in enumerate(counts):
        density = isotonic_regression(row[:-1] / row.sum() / widths, weights=widths, increasing=False).x
        np.testing.assert_allclose(values_at(fitted, g, grid.edges), (density * widths).cumsum(), atol=1e-12)


def test_unreported_tests_count_only_in_the_denominator():
    fitted = majorants(accumulate(np.array([[3, 1, 0, 96]]), 3), np.array([0.25, 0.5, 1.0]))
    np.testing.assert_allclose(values_at(fitted, 0, [0.25, 0.5, 1.0]), [0.03, 0.04, 0.04])


def test_an_empty_bin_has_a_flat_majorant():
    fitted = majorants(np.zeros((1, 3)), np.array([0.5, 1.0]))
    assert (fitted.lengths.tolist(), fitted.slopes.tolist()) == ([1.0], [0.0])
