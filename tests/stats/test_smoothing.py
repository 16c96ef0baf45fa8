import math

import numpy as np
import pytest

from mtcli.stats.weights.problem import Axis
from mtcli.stats.weights.smoothing import smooth


def pooling_matrix(axis, width):
    if width == math.inf:
        return np.ones((axis.size, axis.size))
    matrix = np.eye(axis.size)
    for g, j in np.ndindex(matrix.shape):
        if g >= axis.ordered:
            matrix[g, j] += width / axis.size
        elif j < axis.ordered and 0 < abs(g - j) <= 4 * width:
            matrix[g, j] = math.exp(-((g - j) ** 2) / (2 * width**2))
    return matrix


@pytest.mark.parametrize("widths", [(0, 0, 0), (0.5, 2, 1), (30, 0, 0.1), (math.inf, 0.5, 0), (1, math.inf, 3)])
def test_a_grid_matches_the_direct_sum(widths):
    axes = (Axis(9, 8), Axis(3, 0), Axis(4, 4))
    counts = np.random.default_rng(0).poisson(5, (2, 108, 6)).astype(float)
    original = counts.copy()
    first, second, third = map(pooling_matrix, axes, widths)
    np.testing.assert_allclose(smooth(counts, axes, widths), np.kron(np.kron(first, second), third) @ counts)
    np.testing.assert_array_equal(counts, original)


def test_infinite_width_makes_all_bins_identical():
    pooled = smooth(np.random.default_rng(0).random((7, 5)), [Axis(7, 6)], [math.inf])
    assert (pooled == pooled[0]).all()
