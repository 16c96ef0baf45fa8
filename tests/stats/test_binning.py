import math

import numpy as np
import pytest

from mtcli.stats.weights.binning import (
    FEWEST_TESTS,
    MOST_BINS,
    MOST_GRID_BINS,
    automatic_breaks,
    axis_budgets,
    quantile_breaks,
)


def bin_sizes(uppers, counts, breaks):
    return np.bincount(np.searchsorted(breaks, uppers), counts, minlength=len(breaks) + 1)


@pytest.mark.parametrize("seed", range(40))
def test_breaks_are_increasing_edges_that_leave_no_bin_empty(seed):
    rng = np.random.default_rng(seed)
    uppers = np.unique(rng.normal(rng.choice([0, 10]), size=rng.choice([1, 2, 30, 5000])))
    counts = 1 + (rng.pareto(1.5, len(uppers)) * 10 ** rng.uniform(0, 8)).astype(np.int64)
    counts[rng.integers(len(counts))] *= rng.choice([1, 10_000])
    for most in (1, 2, 5, 13, 45, MOST_BINS):
        for breaks in (
            automatic_breaks(uppers, counts, counts.sum(), most),
            quantile_breaks(uppers, counts, most),
        ):
            assert len(breaks) < most
            assert np.isin(breaks, uppers).all() and (np.diff(breaks) > 0).all()
            assert bin_sizes(uppers, counts, breaks).min() > 0


def test_quantile_bins_are_equal():
    assert quantile_breaks(np.arange(1.0, 101), np.full(100, 2**33), 4).tolist() == [25, 50, 75]


def test_a_rare_value_is_split_from_a_huge_tie():
    assert automatic_breaks(np.array([0.0, 1.0]), np.array([10**6, 500]), 10**6 + 500).tolist() == [0]


def test_too_few_tests_give_one_bin():
    for tests, expected in [(FEWEST_TESTS - 1, 0), (FEWEST_TESTS, 2)]:
        assert len(automatic_breaks(np.arange(float(tests)), np.ones(tests, np.int64), tests)) == expected


@pytest.mark.parametrize("signed", [False, True])
def test_bins_shrink_toward_the_tails_and_zero(signed):
    uppers, counts = np.arange(1.0, 100_001) - 40_000 * signed, np.full(100_000, 100)
    breaks = automatic_breaks(uppers, counts, 10**7)
    sizes = bin_sizes(uppers, counts, breaks)
    assert 1000 <= sizes[0] <= 1500 and 1000 <= sizes[-1] <= 1500
    assert sizes.max() == pytest.approx(10**7 / 64, rel=0.01)
    assert (sizes[np.searchsorted(breaks, uppers[40_000])] <= 3000) == signed


@pytest.mark.parametrize("levels", [[None, None], [None, 5], [None] * 4, [None, None, None, 13], [3, 4]])
@pytest.mark.parametrize("tests", [10**4, 10**10])
def test_budgets_keep_levels_and_cap_the_grid(levels, tests):
    budgets = axis_budgets(levels, tests)
    assert all(most >= 2 if count is None else most == count for most, count in zip(budgets, levels, strict=True))
    assert math.prod(budgets) <= MOST_GRID_BINS


@pytest.mark.parametrize("tests", [20_000, 10**9])
@pytest.mark.parametrize("levels", [[None] * 2, [None] * 3, [None, None, 13, None]])
def test_numeric_covariates_share_alike_in_any_order(levels, tests):
    budgets = axis_budgets(levels, tests)
    assert len({most for most, count in zip(budgets, levels, strict=True) if count is None}) == 1
    assert axis_budgets(levels[::-1], tests) == budgets[::-1]
