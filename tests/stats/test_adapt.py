import numpy as np
import pytest
from scipy import special

from mtcli.stats.adapt import analyst, masking, revealing
from mtcli.stats.adapt.masking import Mask
from mtcli.stats.adapt.mixture import MixtureSetting
from mtcli.stats.weights.problem import Axis

CODES = 32


@pytest.mark.parametrize(
    ("tests", "alpha_m", "zeta"),
    [(100, 0.043, 20), (300, 0.043, 20), (500, 0.069, 12), (1000, 0.13, 6), (3000, 0.3, 2)],
)
def test_the_defaults_are_table_1(tests, alpha_m, zeta):
    mask = Mask.default(tests, 0.05, "tent")
    assert (mask.alpha_m, mask.lambda_, mask.nu, mask.zeta) == pytest.approx((alpha_m, alpha_m, 0.9, zeta), abs=0.002)


def test_the_original_adapt_is_a_special_case():
    p = np.linspace(0, 1, 101)
    assert Mask(0.5, 0.5, 1).masked(p) == pytest.approx(np.minimum(p, 1 - p))
    assert revealing.estimated_fdp(4, 50, Mask(0.5, 0.5, 1).zeta) == 0.1


def study(setting, size=1500):
    """Effects that grow with the code, as (p, z, codes)."""
    rng = np.random.default_rng(0)
    codes = rng.integers(0, CODES, (1, size)).astype(np.uint16)
    z = rng.normal((3 + setting.delta) * (rng.random(size) < (codes[0] / CODES) ** 4))
    tails = special.ndtr(setting.delta - np.abs(z)) + special.ndtr(-setting.delta - np.abs(z))
    return special.ndtr(-z) if setting.hypothesis == "one-sided" else tails, z, codes


def run(setting, p, z, codes, classifier="logit", alpha=0.1):
    tests, is_blue = masking.split(p, z, None, codes, setting.mask, setting.hypothesis)
    batches = []
    axes = [Axis(CODES, CODES)]
    outcome = revealing.reveal(tests, is_blue, axes, setting, classifier, alpha, 1, on_batch=batches.append)
    return outcome, batches


@pytest.mark.parametrize(
    ("setting", "classifier", "sample"),
    [
        (MixtureSetting(Mask(0.2, 0.2, 0.9), "one-sided", 0.0, False), "logit", 12_000),
        (MixtureSetting(Mask(0.2, 0.2, 0.9), "point", 0.0, False), "logit", 500),
        (MixtureSetting(Mask(0.5, 0.5, 1.0), "point", 0.0, True), "network", 12_000),
        (MixtureSetting(Mask(0.2, 0.3, 0.9, "comb"), "interval", 0.5, True), "logit", 12_000),
    ],
)
def test_mirroring_masked_tests_changes_neither_fit_nor_order(setting, classifier, sample, monkeypatch):
    monkeypatch.setattr(analyst, "SAMPLE", sample)
    for name in ("_FIRST_ITERATIONS", "_MOST_ITERATIONS"):
        monkeypatch.setattr(analyst, name, 5)  # fits are compared exactly, so a leak shows at once
    fits, original = [], analyst.Analyst.learn

    def record(self, *arguments):
        fits.append([np.concatenate(model.components).tolist() for model in self.models])
        return original(self, *arguments)

    monkeypatch.setattr(analyst.Analyst, "learn", record)
    mask, (p, z, codes) = setting.mask, study(setting)
    _, batches = run(setting, p, z, codes, classifier, 0.01)
    probing = sum(len(batch) < revealing._SMALLEST_BATCH for batch in batches[:-1])
    seen = 5 + probing  # batches, enough for the model to be chosen a second time
    assert len(batches) > seen
    is_swapped = (mask.is_blue(p) | (p <= mask.alpha_m)) & (np.random.default_rng(1).random(len(p)) < 0.5)
    is_swapped[np.concatenate(batches[:seen])] = False
    mirrored = np.where(is_swapped, np.where(mask.is_blue(p), mask.masked(p), mask.mirror(p)), p)
    first_fits = fits[: seen + 1]
    fits.clear()
    _, others = run(setting, mirrored, np.where(is_swapped, -z, z), codes, classifier, 0.01)
    assert fits[: seen + 1] == first_fits
    order = np.concatenate(batches[: seen + 1]).tolist()
    assert np.concatenate(others)[: len(order)].tolist() == order


@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.2])
def test_it_stops_at_the_first_test_that_allows_it(alpha):
    setting = MixtureSetting(Mask(0.3, 0.3, 0.9), "one-sided", 0.0, False)
    p, z, codes = study(setting)
    outcome, batches = run(setting, p, z, codes, alpha=alpha)
    red, blue = set(np.flatnonzero(p <= 0.3)), set(np.flatnonzero((p >= 0.3) & (p <= 0.9)))
    for row in np.concatenate(batches):
        assert (1 + len(blue)) / (2 * len(red)) > alpha
        (red if row in red else blue).remove(row)
    assert outcome.estimated_fdp == pytest.approx((1 + len(blue)) / (2 * len(red)))
    assert (1 + len(blue)) / (2 * len(red)) <= alpha
    assert set(outcome.rejected) == red
