import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import false_discovery_control

import mtcli
from tests.support import adjusted_by_definition, scan

P = [0.0001, 0.0004, 0.0019, 0.0095, 0.0095, 0.0278, 0.0298, 0.0344, 0.324, 0.4262, 0.5719, 0, 1, None]
# R's p.adjust on P, and with n = 40 on the values under 0.05.
FROM_R = {
    "bh": (
        "0.00065 0.00173333333333 0.006175 0.0205833333333 0.0205833333333 0.048425 0.048425 0.0496888888889 0.4212 "
        "0.503690909091 0.619558333333 0 1 nan",
        "0.002 0.00533333333333 0.019 0.0633333333333 0.0633333333333 0.149 0.149 0.152888888889 0",
    ),
    "by": (
        "0.00206708694084 0.00551223184223 0.019637325938 0.0654577531265 0.0654577531265 0.153997977092 "
        "0.153997977092 0.158017312811 1 1 1 0 1 nan",
        "0.00855708607787 0.0228188962077 0.0812923177398 0.270974392466 0.270974392466 0.637502912802 "
        "0.637502912802 0.654141691286 0",
    ),
    "bonferroni": (
        "0.0013 0.0052 0.0247 0.1235 0.1235 0.3614 0.3874 0.4472 1 1 1 0 1 nan",
        "0.004 0.016 0.076 0.38 0.38 1 1 1 0",
    ),
    "hochberg": (
        "0.0012 0.0044 0.019 0.076 0.076 0.172 0.172 0.172 1 1 1 0 1 nan",
        "0.0039 0.0152 0.0703 0.3325 0.3325 0.9452 0.9834 1 0",
    ),
    "holm": (
        "0.0012 0.0044 0.019 0.0855 0.0855 0.1946 0.1946 0.1946 1 1 1 0 1 nan",
        "0.0039 0.0152 0.0703 0.342 0.342 0.9452 0.9834 1 0",
    ),
}
RNG = np.random.default_rng(3)
TABLE = scan(900).with_columns(
    pvalue=pl.when(pl.int_range(900) % 2 == 0).then((pl.col("pvalue") * 5000).ceil() / 5000).otherwise("pvalue"),
    w=RNG.gamma(0.7, size=900) * (RNG.random(900) > 0.05),
    zone=pl.col("distance") // 20_000,
)
p, w = TABLE["pvalue"].to_numpy(), TABLE["w"].to_numpy() / TABLE["w"].mean()
zones = [(TABLE["zone"] == zone).to_numpy() for zone in range(5)]


@pytest.mark.parametrize("method", FROM_R)
def test_values_frozen_from_r(method):
    table = pl.DataFrame({"p": P}, strict=False)
    for rows, tests, frozen in zip((table, table.filter(pl.col("p") < 0.05)), (None, 40), FROM_R[method], strict=True):
        found = mtcli.adjust(rows, method=method, tests=tests, all=True).table["mt_padj"]
        np.testing.assert_allclose(found.to_numpy(), np.array(frozen.split(), float), rtol=1e-11)


def test_hochberg_steps_up_from_the_largest_p_value():
    close = np.linspace(0.03, 0.05, 300)
    assert [mtcli.adjust(close, method=method, complete=True).discoveries for method in ("hochberg", "holm")] == [
        300,
        0,
    ]


def holm(weights):
    q = np.divide(p, weights, out=np.full(900, np.inf), where=weights > 0)
    steps = np.array([own * weights[q >= own].sum() if own < np.inf else 1 for own in q])
    return np.array([min(steps[q <= own].max(), 1) for own in q])


def hochberg():
    steps = np.array([own * ((p > own).sum() + 1) for own in p])
    return np.array([min(steps[p >= own].min(), 1) for own in p])


def storey(weights, tau=0.5):
    share = (weights.max() + weights[p > tau].sum()) / (900 * (1 - tau))
    return weights / share


def gbh_weights():
    odds = sum(zone * (1 / min((1 + (p[zone] > 0.5).sum()) / (zone.sum() * 0.5), 1) - 1) for zone in zones)
    return odds / odds.mean()


def stratified():
    adjusted = np.empty(900)
    for zone in zones:
        adjusted[zone] = false_discovery_control(p[zone])
    return adjusted


def with_costs():
    with np.errstate(divide="ignore"):
        steps = np.array([own * 900 / w[p <= own].sum() for own in p])
    return np.array([min(steps[p >= own].min(), 1) for own in p])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"weight_col": "w"}, lambda: adjusted_by_definition(p, w, "bh")),
        ({"weight_col": "w", "method": "by"}, lambda: adjusted_by_definition(p, w, "by")),
        ({"weight_col": "w", "method": "bonferroni", "k": 3}, lambda: adjusted_by_definition(p, w, "bonferroni", k=3)),
        ({"weight_col": "w", "method": "holm"}, lambda: holm(w)),
        ({"method": "holm"}, lambda: holm(np.ones(900))),
        ({"method": "hochberg"}, hochberg),
        ({"tau": 0.001}, lambda: adjusted_by_definition(p, np.ones(900), "bh", tau=0.001)),
        ({"method": "storey", "tau": 0.3}, lambda: adjusted_by_definition(p, storey(np.ones(900), 0.3), "bh", tau=0.3)),
        ({"method": "storey", "weight_col": "w"}, lambda: adjusted_by_definition(p, storey(w), "bh", tau=0.5)),
        ({"method": "gbh", "group_col": "zone"}, lambda: adjusted_by_definition(p, gbh_weights(), "bh")),
        (
            {"method": "gbh", "group_col": "zone", "storey": True},
            lambda: adjusted_by_definition(p, storey(gbh_weights()), "bh"),
        ),
        ({"method": "stratified", "group_col": "zone"}, stratified),
        ({"cost_col": "w"}, with_costs),
    ],
)
def test_every_method_matches_brute_force_in_any_chunks(options, expected, tiny_buffers):
    every = mtcli.adjust(TABLE, alpha=0.1, all=True, **options).table
    np.testing.assert_allclose(every["mt_padj"], expected(), rtol=1e-12)
    assert every["mt_rejected"].any()
    tiny_buffers(40)
    assert_frame_equal(mtcli.adjust(TABLE, alpha=0.1, all=True, **options).table, every, check_exact=True)
    found = mtcli.adjust(TABLE.reverse(), alpha=0.1, **options).table.reverse()
    assert_frame_equal(found, every.filter(pl.col("mt_padj") <= 0.1), check_exact=True)


@pytest.mark.parametrize("method", ["bh", "holm", "hochberg", "storey"])
def test_every_source_of_totals_gives_the_same(method, tmp_path):
    cut, options = TABLE.filter(pl.col("pvalue") <= 0.02), {"method": method, "all": True}
    mtcli.censor(TABLE, at=0.02, output=tmp_path / "part.parquet")
    counts = pl.DataFrame({"upper": [5e4, 1e5], "tests": [400, 500]})
    expected = mtcli.adjust(TABLE, tau=0.02 if method == "storey" else None, **options).table
    for data, totals in ((cut, {"tests": 900}), (cut, {"counts": counts}), (tmp_path / "part.parquet", {})):
        found = mtcli.adjust(data, censored_at=0.02, **options, **totals).table
        assert_frame_equal(found.filter("mt_rejected"), expected.filter("mt_rejected", pl.col("pvalue") <= 0.02))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"method": "gbh"}, "--group-col"),
        (TABLE, {"group_col": "zone"}, "belongs to --method gbh or stratified"),
        (TABLE, {"weight_col": "1 - pvalue"}, "the p-value column"),
        (TABLE, {"weight_col": "w", "tests": 2000}, "every test's weight"),
        (TABLE, {"weight_col": "w - 1"}, "row .*must be a finite number of at least 0"),
        (TABLE, {"cost_col": "w * 0"}, "is 0 for every test"),
        (TABLE, {"tests": 10}, "more rows than tests"),
        (TABLE, {"method": "storey", "tests": 2000}, "--censored-at"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(mtcli.MtcliError, match=message):
        mtcli.adjust(table, **options)
