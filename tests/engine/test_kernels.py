"""The fast paths against NumPy's plain ones."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mtcli.engine.bins import NumericBins
from mtcli.engine.histogram import MOST_CELLS, Histogram
from mtcli.engine.passes import tally
from mtcli.runtime.external_sort import ExternalSort
from mtcli.runtime.resources import Resources
from mtcli.runtime.threads import ordered_map
from mtcli.stats.pgrid import PGrid


def with_neighbours(values):
    with np.errstate(over="ignore"):
        return np.concatenate([values, np.nextafter(values, -np.inf), np.nextafter(values, np.inf)])


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=12), st.lists(st.floats(), max_size=30))
def test_the_bin_table_agrees_with_a_binary_search(breaks, others):
    breaks = np.unique(np.array(breaks, float))
    values = with_neighbours(np.concatenate([breaks, others, [0.0, -0.0, np.inf, -np.inf, np.nan, -np.nan]]))
    strata = np.full(len(values), 3, np.int32)
    NumericBins("x", breaks, True).refine(strata, values)
    expected = np.where(np.isnan(values), len(breaks) + 1, np.searchsorted(breaks, values))
    np.testing.assert_array_equal(strata, 3 * (len(breaks) + 2) + expected)


@given(st.integers(0, 4), st.lists(st.floats(1e-30, 1), max_size=4))
def test_p_values_are_counted_in_right_closed_cells(bits, exact):
    grid = PGrid.build(20, bits, exact)
    p = np.concatenate([np.minimum(with_neighbours(grid.edges), 1), [0.0, -0.0, 5e-324]])
    counts = np.zeros(grid.cells, np.int64)
    tally.TallyJob(None, grid).count(counts, np.append(p, np.nan), np.zeros(len(p) + 1, np.int32))
    np.testing.assert_array_equal(counts, np.bincount(grid.cell_of(p), minlength=grid.cells))


@pytest.mark.parametrize("shape", ["signed", "narrow", "wild"])
def test_a_histogram_is_exact_at_its_edges_in_any_order(shape):
    rng = np.random.default_rng(0)
    values = rng.normal(size=200_000)
    values = {"signed": np.round(values * 1e5), "narrow": 1e6 + values, "wild": np.sinh(values * 100)}[shape]
    values[:300] = np.repeat([np.nan, np.inf, -np.inf, 0.0, -0.0], 60)
    found = []
    for order in (rng.permutation(values), np.sort(values), np.sort(values)[::-1]):
        first, second = Histogram(), Histogram()
        for index, batch in enumerate(np.array_split(order, 20)):
            (first if index % 3 else second).add(batch)
        first.merge(second)
        found.append(first.cells())
        assert first.missing == 60
    uppers, counts = found[0]
    assert MOST_CELLS / 4 < len(uppers) <= MOST_CELLS
    np.testing.assert_array_equal(counts.cumsum(), np.searchsorted(np.sort(values), uppers, side="right"))
    np.testing.assert_array_equal(found[1:], [found[0]] * 2)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=900), st.sampled_from([2, 50, 4000]))
def test_the_external_sort_visits_values_from_the_top_and_restores_their_order(values, sort_rows):
    values, slabs = np.array(values, float), []
    with contextlib.closing(ExternalSort(Resources(2, buffer_bytes=64, sort_rows=sort_rows))) as ranking:
        extents = [ranking.add(part) for part in np.array_split(values, 7)]
        ranking.resolve(lambda slab: slabs.append(slab.copy()) or -slab)
        np.testing.assert_array_equal(np.concatenate([ranking.read(extent) for extent in extents]), -values)
    np.testing.assert_array_equal(np.concatenate(slabs[::-1]), np.sort(values))


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("room", [0, 5, 10**6])
def test_threads_keep_the_order_and_raise_the_first_error(threads, room):
    def work(task):
        yield from [task] * (task % 23)
        if task >= 150:
            raise ValueError(task)

    seen = []
    with pytest.raises(ValueError, match="150"):
        for item in ordered_map(work, range(200), threads, room, lambda item: 3):
            seen.append(item)
    assert seen == [task for task in range(151) for _ in range(task % 23)]
