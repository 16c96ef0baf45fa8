import numpy as np
import pytest
from scipy.optimize import linprog

from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.allocation import thresholds
from mtcli.stats.weights.grenander import accumulate, majorants
from mtcli.stats.weights.problem import Procedure

GRID = PGrid.build(10, bits=1)


def fit(counts, tau=1.0):
    edges = GRID.edges[: GRID.cells_up_to(tau)]
    return majorants(accumulate(counts, len(edges)), edges)


def lines(fitted, g):
    """The intercepts and slopes of (46)."""
    own = slice(fitted.starts[g], fitted.starts[g + 1])
    lengths, slopes = fitted.lengths[own], fitted.slopes[own]
    return (lengths * slopes).cumsum() - slopes * lengths.cumsum(), slopes


def optimum_by_linprog(fitted, sizes, procedure):
    """The variables are t_1 … t_G, F_1 … F_G."""
    bins = len(sizes)
    unit = np.eye(2 * bins)
    rows, limits = [], []
    for g in range(bins):
        for intercept, slope in zip(*lines(fitted, g), strict=True):
            rows.append(unit[bins + g] - slope * unit[g])
            limits.append(intercept)
    bonferroni = procedure.method == "bonferroni"
    rows.append(np.r_[sizes, sizes * (0 if bonferroni else -procedure.level)])
    limits.append(sizes.sum() * procedure.bonferroni_threshold if bonferroni else 0)
    bounds = [(0, procedure.tau)] * bins + [(0, 1)] * bins
    return -linprog(np.r_[np.zeros(bins), -sizes], rows, limits, bounds=bounds).fun


@pytest.mark.parametrize("method", ["bonferroni", "bh", "by"])
@pytest.mark.parametrize("seed", range(25))
def test_bisection_reaches_the_optimum_of_the_linear_program(method, seed):
    rng = np.random.default_rng(seed)
    samples = [rng.random(40) ** rng.uniform(1, 6) for _ in range(7)]
    counts = np.array([np.bincount(GRID.cell_of(p), minlength=GRID.cells) for p in samples])
    counts[:, -1] = rng.integers(30, size=7) * (seed % 2)
    counts[1], counts[2], counts[3] = counts[0], 2 * counts[0], 0  # tied slopes, and an empty bin
    sizes = rng.integers(1, 50, 7)
    sizes[rng.integers(7)] = 0
    procedure = Procedure(method, rng.uniform(0.02, 0.4), 200, k=seed + 1, tau=rng.choice([1, 0.125]))
    fitted = fit(counts, procedure.tau)

    t = thresholds(fitted, sizes, procedure)

    found = sum(sizes[g] * min(a + b * t[g] for a, b in zip(*lines(fitted, g), strict=True)) for g in range(7))
    assert found == pytest.approx(optimum_by_linprog(fitted, sizes, procedure), rel=1e-6, abs=1e-9)
    assert t.min() >= 0 and t.max() <= procedure.tau
    assert t[0] == t[1] == t[2]
    if method == "bonferroni":
        assert (sizes * t).sum() == pytest.approx(sizes.sum() * procedure.bonferroni_threshold)
    else:
        assert (sizes * t).sum() <= procedure.level * found + 1e-9


@pytest.mark.parametrize(("p", "expected"), [(0.0, 0.1), (0.0625, 0.1), (0.5, 0.0), (1.0, 0.0)])
def test_equal_p_values(p, expected):
    counts = np.zeros((2, GRID.cells), np.int64)
    counts[:, GRID.cell_of(p)] = 50
    t = thresholds(fit(counts), np.array([10, 30]), Procedure("bh", 0.1, 140))
    np.testing.assert_allclose(t, expected)
