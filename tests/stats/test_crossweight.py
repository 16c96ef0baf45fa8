import functools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtr

from mtcli.stats.learners.grenander import learn
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.crossweight import cross_weights
from mtcli.stats.weights.problem import Axis, Fit, Procedure

TESTS, BINS = 12_000, 12
GRID = PGrid.for_tests(TESTS, 0.1, bits=2)
LINE = (Axis(BINS, BINS),)
SHAPES = [LINE, (Axis(BINS, 0),), (Axis(4, 3), Axis(3, 0))]


def tally(folds, seed=0, informative=True):
    """Signal that grows with the bin's number, or is spread evenly."""
    rng = np.random.default_rng(seed)
    bins = rng.integers(BINS, size=TESTS)
    is_alt = rng.random(TESTS) < (0.4 * (bins / BINS) ** 3 if informative else 0.1)
    counts = np.zeros((folds, BINS, GRID.cells), np.int64)
    np.add.at(counts, (rng.integers(folds, size=TESTS), bins, GRID.cell_of(ndtr(-rng.normal(2.5 * is_alt)))), 1)
    return counts


def weigh(counts, axes=LINE, method="bh", learner=learn, tau=1.0, **options):
    return cross_weights(counts, GRID, axes, Procedure(method, 0.1, TESTS, tau=tau), learner, 1, **options)


def assert_average_one(weights, counts):
    sizes = counts.sum(axis=2)
    assert (weights >= 0).all()
    np.testing.assert_allclose((weights * sizes).sum(axis=1), sizes.sum(axis=1), rtol=1e-12)


@pytest.mark.parametrize("folds", [2, 3, 5, 8])
@pytest.mark.parametrize("axes", SHAPES)
def test_no_p_value_of_a_fold_touches_its_weights(folds, axes):
    counts = tally(folds)
    changed = counts.copy()
    changed[1] = np.random.default_rng(1).permuted(counts[1], axis=1)
    before, after = weigh(counts, axes), weigh(changed, axes)
    np.testing.assert_array_equal(before.weights[1], after.weights[1])
    assert before.tuning[1] == after.tuning[1]
    assert (before.weights[0] != after.weights[0]).any()


@pytest.mark.parametrize("method", ["bh", "by", "bonferroni"])
@pytest.mark.parametrize("axes", SHAPES)
def test_weights_average_one_and_follow_the_signal(method, axes):
    counts = tally(5)
    weights = weigh(counts, axes, method).weights
    assert_average_one(weights, counts)
    assert weights[:, -3:].mean() > 1.5 > 0.3 > weights[:, :3].mean()
    assert weights.min() > 0.009


def test_an_uninformative_covariate_gets_nearly_uniform_weights():
    assert np.abs(weigh(tally(5, informative=False)).weights - 1).mean() < 0.1


def test_threads_change_nothing():
    counts = tally(2)
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(weigh(counts, map_folds=pool.map).weights, weigh(counts).weights)


def test_given_widths_are_kept_and_recorded():
    uniform = weigh(tally(3), learner=functools.partial(learn, widths=[math.inf]))
    assert (uniform.weights == 1).all()
    assert json.dumps(uniform.tuning[0], allow_nan=False) == '{"smooth": ["inf"]}'
    mixed = weigh(tally(3), SHAPES[2], learner=functools.partial(learn, widths=[0.7, None]))
    assert [record["smooth"][0] for record in mixed.tuning] == [0.7] * 3


@pytest.mark.parametrize("widths", [None, [0.0]])
def test_empty_folds_and_bins_are_harmless(widths):
    counts = tally(4)
    counts[2] = counts[:, 5] = counts[1:, 11] = 0
    weights = weigh(counts, learner=functools.partial(learn, widths=widths)).weights
    assert_average_one(weights, counts)
    assert (weights[2] == 1).all()
    assert weights[0, 11] > 0.1  # no other fold has this bin


@pytest.mark.parametrize("method", ["bh", "bonferroni"])
@pytest.mark.parametrize("tau", [1.0, 2.0**-25])
@pytest.mark.parametrize("cell", [0, 40, -2, -1])
@pytest.mark.parametrize("tests", [1, 10**10])
def test_tests_all_in_one_cell_give_finite_weights(method, tau, cell, tests):
    counts = np.zeros((2, BINS, GRID.cells), np.int64)
    counts[:, :, cell] = tests
    assert_average_one(weigh(counts, method=method, tau=tau).weights, counts)


@pytest.mark.parametrize("value", [0.0, 0.1, 1e300])
def test_constant_weights_become_exactly_one(value):
    assert (weigh(tally(2), learner=lambda *_: Fit(np.full(BINS, value))).weights == 1).all()


@pytest.mark.parametrize("value", [-1.0, math.nan, math.inf])
def test_impossible_weights_are_an_error(value):
    with pytest.raises(ValueError, match="finite, non-negative"):
        weigh(tally(2), learner=lambda *_: Fit(np.r_[value, np.ones(BINS - 1)]))
