import numpy as np
import pytest
from scipy import stats

from mtcli.stats.adapt import standard_errors, ties
from mtcli.stats.adapt.masking import Mask
from scripts.calibration.hard import adapt as models

MASK = Mask(0.3, 0.3, 0.9)


def spread(p):
    p = p.astype(np.float32)
    rows, drawn = ties.TiedValues.find(p, MASK).spread(p, np.random.default_rng(1))
    result = p.astype(np.float64)
    result[rows] = drawn
    return result


def test_exact_p_values_are_uniform_once_spread():
    heads = np.random.default_rng(0).binomial(12, 0.5, 50_000)
    assert stats.kstest(spread(stats.binom.cdf(heads, 12, 0.5)), "uniform").pvalue > 0.01


def test_k_over_b_is_no_longer_too_small_once_spread():
    p = spread(np.random.default_rng(0).integers(0, 21, 50_000) / 20)
    assert stats.kstest(p[p < 1], "uniform").pvalue > 0.01


@pytest.mark.parametrize("tests", [0, 1, 2, 3, 1000, 1_000_000])
def test_continuous_p_values_have_no_steps(tests):
    assert not len(ties.TiedValues.find(np.random.default_rng(0).random(tests).astype(np.float32), MASK).values)


def test_few_values_are_counted_within_a_code():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 60, 6000).astype(np.uint16)
    p = rng.uniform(0.1, 0.9, (60, 20)).astype(np.float32)[codes, rng.integers(0, 20, 6000)]
    assert ties.few_values(p, codes) == 20
    assert ties.few_values(p, 0 * codes) is None


@pytest.mark.parametrize(("tests", "runs"), [(500, 100), (5000, 20), (200_000, 1)])
def test_three_decimals_and_a_ceiling_at_1_are_not_discrete(tests, runs):
    rng = np.random.default_rng(0)
    for _ in range(runs):
        p = np.minimum(rng.uniform(0, 1.3, tests), 1).round(3).astype(np.float32)
        assert ties.few_values(p, rng.integers(0, 64, tests).astype(np.uint16)) is None
        assert not ties.is_drained_to_one(p)


def is_narrow(table):
    return standard_errors.narrowing((table["beta"] / table["se"]).to_numpy(), table["se"].to_numpy()) is not None


@pytest.mark.parametrize("degrees", [6, 20])
def test_estimated_errors_are_noticed(degrees):
    rng = np.random.default_rng(0)
    assert sum(is_narrow(models.estimates(rng, degrees)) for _ in range(40)) >= 38


@pytest.mark.parametrize(("tests", "runs"), [(20, 5), (500, 30), (200_000, 1)])
def test_known_errors_pass(tests, runs):
    rng = np.random.default_rng(0)
    for _ in range(runs):
        assert not is_narrow(models.estimates(rng, None, tests=tests))
        assert not is_narrow(models.estimates(rng, None, spread=0.5, signal=0, tests=tests))
        assert not is_narrow(models.small_effects(rng, tests))


def test_errors_that_are_all_too_large_are_not_called_estimated():
    rng = np.random.default_rng(0)
    assert standard_errors.narrowing(rng.normal(0, 0.7, 20_000), rng.random(20_000)) is None


@pytest.mark.parametrize(("degrees", "expected"), [(3, True), (30, True), (200, False), (1e9, False)])
def test_the_p_values_of_small_t_tests_are_recognised(degrees, expected):
    z = np.random.default_rng(0).normal(0, 2, 500)
    assert standard_errors.are_of_t_tests(2 * stats.t.sf(np.abs(z), degrees), z.round(3)) is expected
