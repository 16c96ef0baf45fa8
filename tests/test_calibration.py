"""A short run of the calibration experiments."""

from dataclasses import replace

import pytest

from scripts.calibration import adapt, cross_weighting, heuristics, local
from scripts.calibration.harness import estimate

pytestmark = pytest.mark.long

EXPERIMENTS = {each.name: each for paper in (cross_weighting, local, adapt) for each in paper.EXPERIMENTS}


def run(name, value, replicates, methods=None):
    experiment = EXPERIMENTS[name]
    chosen = {method: experiment.methods[method] for method in methods or experiment.methods}
    results = estimate(replace(experiment, replicates=replicates, methods=chosen), value)
    for method, result in results.items():
        assert method in experiment.unprotected or not result.exceeds(experiment.alpha), method
    return results


def test_the_harness_sees_plain_gbh_fail():
    assert run("global-null", 1000, 200, ["GBH"])["GBH"].exceeds(0.2)
    assert run("global-null", 1000, 100, ["IHW-GBH"])["IHW-GBH"].error < 0.3


@pytest.mark.parametrize(
    ("name", "value", "published"),
    [
        ("grouped", 40, {"IHW-GBH": 0.487, "IHW-Grenander": 0.505, "IHW-Grenander-Storey": 0.662}),
        ("continuous", 2, {"IHW-BH-Grenander": 0.205, "IHW-Storey-BetaMix": 0.228, "default with --storey": 0.225}),
        ("two-sample", 70, {"IHW-Storey-Grenander": 0.203, "default with --storey": 0.25}),
    ],
)
def test_power_reaches_the_published(name, value, published):
    for method, result in run(name, value, 12, published).items():
        assert result.power > published[method] - 3.5 * result.power_se, method


@pytest.mark.parametrize(("name", "value"), [("dependence", 3), ("fwer-3", 0.9)])
def test_dependence_inside_folds_is_harmless(name, value):
    results = run(name, value, 30, ["unweighted", "grenander", "gbh"])
    assert results["grenander"].power > results["unweighted"].power


def test_procedure_one_gains_most():
    results = run("weighted", 0.1, 12)
    assert all(results["Procedure 1"].power > results[other].power for other in ("BH", "AZ", "WPO"))


@pytest.mark.parametrize(("name", "value"), [("cars-1", 400), ("cars-2", 700), ("cars-3", 4.5)])
def test_cars_nears_the_rule_that_knows_the_densities(name, value):
    results = run(name, value, 10, ["CARS", "screened rule, true densities"])
    assert results["CARS"].power > 0.9 * results["screened rule, true densities"].power


@pytest.mark.parametrize("null", ["point", "one-sided", "interval"])
def test_adapt_keeps_its_fdr_and_beats_bh(null):
    results = run(f"logistic-{null}", 300, 12, ["BH", "AdaPT-GMM"])
    assert results["AdaPT-GMM"].power > results["BH"].power


@pytest.mark.parametrize("heuristic", heuristics.HEURISTICS, ids=lambda each: each.name)
def test_each_heuristic_can_be_switched_off(heuristic):
    with heuristic.switched_off:
        found = heuristics.true_discoveries(replace(heuristic.setting, replicates=1))
    assert len(found) == 1
