"""Natural cubic splines, as features of a regression."""

import numpy as np

from mtcli.arrays import Floats


def natural_basis(x: Floats, degrees: int) -> Floats:
    """A basis of `degrees` columns for x in [0, 1], with evenly spaced knots and no intercept. One degree is a line."""
    knots = np.linspace(0, 1, degrees + 1)
    cubes = np.maximum(x[:, None] - knots[:-1], 0) ** 3 / (1 - knots[:-1])
    return np.column_stack([x, cubes[:, :-1] - cubes[:, -1:]])[:, :degrees]


def orthonormal(features: Floats, weights: Floats) -> Floats:
    """The matrix that turns centred features into uncorrelated ones of variance 1, dropping redundant ones."""
    centred = features - weights @ features / weights.sum()
    variances, directions = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
    kept = variances > 1e-10 * variances.max(initial=0) + 1e-20
    return directions[:, kept] / np.sqrt(variances[kept])
