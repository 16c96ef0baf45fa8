import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mtcli.stats.learners import betamix

X = np.column_stack([np.ones(12), np.linspace(-1, 1, 12)])
EDGES = np.array([0.01, 0.03, 0.1, 0.3, 0.6, 1.0])


def chances(null_share, shape):
    return np.diff(null_share[:, None] * EDGES + (1 - null_share[:, None]) * EDGES ** shape[:, None], prepend=0)


def test_em_approaches_the_maximum_that_scipy_finds():
    counts = np.random.default_rng(0).multinomial(3000, chances(expit(X @ [0.5, -1]), X @ [0.3, 0.1]))
    fitted = betamix._fit(counts.astype(float), EDGES, X)

    def loss(null_share, shape):
        return -(counts * np.log(chances(null_share, shape))).sum()

    best = minimize(lambda v: loss(expit(X @ v[:2]), X @ v[2:]), [0.5, -1, 0.3, 0.1], method="Nelder-Mead")
    assert best.fun - 0.01 < loss(fitted.null_share, fitted.shape) < best.fun + 2
    np.testing.assert_allclose(fitted.shape, X @ best.x[2:], atol=0.03)
