import numpy as np
import pytest
from scipy.special import ndtr

from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights import evidence, ties
from mtcli.stats.weights.problem import Axis, Procedure, Training

TESTS = 4000
GRID = PGrid.for_tests(TESTS, 0.1)


def training(rng, p, positions, axes, block=1):
    """Four folds of whole blocks."""
    counts = np.zeros((4, *(axis.size for axis in axes), GRID.cells), np.int64)
    np.add.at(counts, (np.arange(TESTS) // block % 4, *positions, GRID.cell_of(p)), 1)
    return Training(counts.reshape(4, -1, GRID.cells), GRID, axes, Procedure("bh", 0.1, TESTS), rng)


def is_informative(tally):
    return evidence.strongest(tally).is_informative


def p_values(rng, chance):
    return ndtr(-rng.normal(3.0 * (rng.random(TESTS) < chance)))


@pytest.mark.parametrize(
    ("axis", "block", "most"), [(Axis(16, 16), 1, 0.12), (Axis(16, 0), 1, 0.2), (Axis(8, 8), 20, 0.65)]
)
def test_a_useless_covariate_seldom_convinces(axis, block, most):
    """Four clumps of identical p-values would always convince if they were counted as 80 tests."""
    rng, blocks = np.random.default_rng(0), np.arange(TESTS) // block

    def convinces():
        bins = rng.integers(axis.size, size=TESTS)[blocks]
        return is_informative(training(rng, p_values(rng, 0.02)[blocks], [bins], (axis,), block))

    assert np.mean([convinces() for _ in range(60)]) < most


@pytest.mark.parametrize("ordered", [16, 0])
@pytest.mark.parametrize("chances", [np.linspace(0, 0.1, 16), np.eye(16)[7] * 0.1, np.arange(16) % 2 * 0.05])
def test_slopes_peaks_and_waves_convince(chances, ordered):
    rng = np.random.default_rng(1)
    bins = rng.integers(16, size=TESTS)
    assert is_informative(training(rng, p_values(rng, chances[bins]), [bins], (Axis(16, ordered),)))


def test_a_proxy_ranks_under_the_covariate_that_it_follows():
    rng = np.random.default_rng(2)
    good = rng.integers(6, size=TESTS)
    proxy = np.where(rng.random(TESTS) < 0.5, good, rng.integers(6, size=TESTS))
    p = p_values(rng, 0.003 * good**3)
    both = training(rng, p, [proxy, good], (Axis(6, 6),) * 2)
    ranking = evidence.rank_covariates(both.counts, both)
    assert [(each.axis, each.is_informative) for each in ranking] == [(1, True), (0, True)]


@pytest.mark.parametrize("bits", [0, 2, 4])
def test_ties_are_told_from_untied_p_values(bits):
    rng, grid = np.random.default_rng(3), PGrid.for_tests(TESTS, 0.1, bits)

    def has_ties(p):
        return ties.has_ties(np.bincount(grid.cell_of(p), minlength=grid.cells), grid, 0.003)

    assert not any(has_ties(p_values(rng, chance)) for chance in np.linspace(0, 0.3, 40))
    assert has_ties(np.maximum(p_values(rng, 0.05), 0.001))
