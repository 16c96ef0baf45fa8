import numpy as np
import pytest
from scipy.optimize import linprog

from mtcli.stats.learners import variation
from mtcli.stats.weights.problem import Axis, Procedure
from tests.stats.test_allocation import GRID, fit, lines


def optimum_as_in_the_paper(fitted, sizes, axis, procedure, bound):
    """Variables t_g, F_g and a slack for each absolute value, with (46) as constraints."""
    t, f, slack = np.split(np.eye(3 * axis.size), 3)
    mean = sizes @ t / sizes.sum()
    rows = [(f[g] - b * t[g], a) for g in range(axis.size) for a, b in zip(*lines(fitted, g), strict=True)]
    for g in range(axis.size):
        gap = t[g] - (t[max(g - 1, 0)] if g < axis.ordered else mean)
        rows += [(gap - slack[g], 0), (-gap - slack[g], 0)]
    rows.append((slack.sum(axis=0) - bound * mean, 0))
    is_bonferroni = procedure.method == "bonferroni"
    rows.append((mean, procedure.bonferroni_threshold) if is_bonferroni else (sizes @ (t - procedure.level * f), 0))
    return -linprog(-sizes @ f, *zip(*rows, strict=True), bounds=(0, 1)).fun


@pytest.mark.parametrize("method", ["bh", "bonferroni"])
@pytest.mark.parametrize("ordered", [0, 5, 6])
@pytest.mark.parametrize("bound", [0.3, 2.0, 50.0])
def test_the_bounded_solution_is_the_linear_programs(method, ordered, bound):
    rng, axis, procedure = np.random.default_rng(ordered), Axis(6, ordered), Procedure(method, 0.1, 600, k=20)
    samples = [rng.random(100) ** power for power in rng.uniform(1, 5, 6)]
    fitted = fit(np.array([np.bincount(GRID.cell_of(p), minlength=GRID.cells) for p in samples]))
    sizes = rng.integers(1, 50, 6)
    t = variation.thresholds(fitted, sizes, axis, procedure, bound)
    found = sum(sizes[g] * min(a + b * t[g] for a, b in zip(*lines(fitted, g), strict=True)) for g in range(6))
    assert found == pytest.approx(optimum_as_in_the_paper(fitted, sizes, axis, procedure, bound), rel=1e-6)
    assert variation.variation(t / np.average(t, weights=sizes), axis) <= bound + 1e-6
