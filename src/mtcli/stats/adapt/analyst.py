"""The analyst of Chao and Fithian's Algorithm 1: fits the working model by EM, and says which tests look blue.

It is given each test's public half, and learns a b only when `learn` is told of it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.adapt import mixture
from mtcli.stats.adapt.classifiers import CLASSIFIERS, Classifier, FeatureTables, Logit
from mtcli.stats.adapt.masking import MaskedTests
from mtcli.stats.adapt.mixture import CandidateZValues, Components, MixtureSetting
from mtcli.stats.weights.problem import Axis

SAMPLE = 12_000
_DEGREES = (1, 2, 3, 4, 6)
_COMPONENTS = (2, 3, 4, 5)
_FIRST_COMPONENTS = 3
_FIRST_ITERATIONS = 25
_MOST_ITERATIONS = 150
_REFIT_ITERATIONS = 6
_CONVERGED = 0.1  # gain in log-likelihood
_PILE_PLACES = (0.1, 0.02, 0.3)  # masked values, as shares of α_m
_PILE_WIDTHS = (0.05, 0.005)  # its variance at the start and at the least, as shares of σ²
_PROBES = 3  # of each pile
_CLEARLY_BETTER = 10.0  # in AIC
_MOST_MODELS = 4
_MASKED_AT_SECOND_CHOICE = 0.25  # as a share of those masked at the start
_FEWEST_TO_CHOOSE_TWICE = 1000  # with fewer, the second choice is mostly noise and costs power
_BLOCK = 1 << 16
Rows = NDArray[np.int32]


class WorkingModel(NamedTuple):
    """The Gaussian mixture, with the classifier that gives its class probabilities from the covariates."""

    degrees: int
    features: FeatureTables
    classifier: Classifier
    components: Components
    aic: float = np.inf
    converged: bool = False


class Analyst:
    """Fits working models to a sample of the tests, and fits them again as tests are revealed."""

    def __init__(
        self,
        tests: MaskedTests,
        axes: Sequence[Axis],
        setting: MixtureSetting,
        classifier: str,
        rng: np.random.Generator,
    ) -> None:
        self._tests = tests
        self._axes = axes
        self._setting = setting
        self._classifier = classifier
        self._rng = rng
        self._rows, self._weights = _draw_sample(tests.masked, rng)
        self._is_whole = len(self._rows) == len(tests.masked)
        self._sample = tests.take(self._rows)
        self._candidates = setting.candidates(self._sample)
        self._is_known, self._is_blue = np.zeros((2, len(self._rows)), np.bool_)
        masked = int(np.count_nonzero(tests.is_maskable))
        self._until_second_choice = np.inf
        if masked >= _FEWEST_TO_CHOOSE_TWICE:
            self._until_second_choice = (1 - _MASKED_AT_SECOND_CHOICE) * masked
        self._most_piles = len(_PILE_PLACES) if axes else 0
        self.models: list[WorkingModel] = []
        self._probes: list[Ints] = []  # for each pile, positions in the sample
        self._settled: list[WorkingModel] = []  # of the first choice, once there is a second
        self._choose()

    @property
    def probes(self) -> Rows:
        """Tests to reveal before any other. A spike in the masked values may be red, and only they can tell."""
        return self._rows[np.concatenate([np.empty(0, np.int64), *self._probes])]

    def learn(self, rows: Rows, is_blue: Flags) -> None:
        """Hear the b of tests that were revealed, and fit again."""
        positions = np.minimum(np.searchsorted(self._rows, rows), len(self._rows) - 1)
        sampled = self._rows[positions] == rows
        self._is_known[positions[sampled]] = True
        self._is_blue[positions[sampled]] = is_blue[sampled]
        self._until_second_choice -= len(rows)
        is_red_pile = [2 * self._is_blue[probes].sum() < len(probes) for probes in self._probes]
        if any(is_red_pile):
            self._most_piles = is_red_pile.index(True)
            self._choose()
            return
        self._probes = []
        self.models = [self._fit(model, _REFIT_ITERATIONS)._replace(converged=model.converged) for model in self.models]
        if self._until_second_choice <= 0:
            # Far more is known by now. Either choice alone is noisy, so both have a say.
            self._settled = self.models[: _MOST_MODELS // 2]
            self._until_second_choice = np.inf
            self._choose()

    def odds_blue(self, rows: Rows, mapper: Callable[..., Sequence[NDArray[np.float32]]]) -> NDArray[np.float32]:
        """The odds that each of `rows` is blue, q / (1 − q) in equation 6: a geometric mean over the models."""

        def of_block(start: int) -> Floats:
            tests = self._tests.take(rows[start : start + _BLOCK])
            candidates = self._setting.candidates(tests)
            odds = np.ones(len(tests.masked))
            for _, features, classifier, components, *_ in self.models:
                log_prior = classifier.log_probabilities(features.times(tests.codes, classifier.first_layer))
                model_odds = mixture.expect(candidates, log_prior, components, np.ones(len(odds))).odds_blue
                odds *= np.fmin(model_odds, 1e30) ** (1 / len(self.models))
            return odds

        return np.concatenate(mapper(lambda start: of_block(start).astype(np.float32), range(0, len(rows), _BLOCK)))

    def _choose(self) -> None:
        chosen = self._select()
        if self._settled:
            self.models = chosen[: _MOST_MODELS // 2] + self._settled
        else:
            self.models = chosen
        self._probes = self._typical_of_piles(chosen[0])

    def _typical_of_piles(self, model: WorkingModel) -> list[Ints]:
        """For each pile, a few masked tests of the sample that the model puts in it."""
        piles = np.flatnonzero(model.components.floors < 0)
        if not len(piles):
            return []
        log_prior = model.classifier.log_probabilities(
            model.features.times(self._sample.codes, model.classifier.first_layer)
        )
        shares = mixture.expect(self._candidates, log_prior, model.components, np.ones(len(self._rows))).classes
        is_masked = self._sample.is_maskable & ~self._is_known
        members = [np.flatnonzero(is_masked & (shares[:, pile] > 0.5)) for pile in piles]
        return [self._rng.permutation(pile_members)[:_PROBES] for pile_members in members]

    def _select(self) -> list[WorkingModel]:
        """The best model by AIC, and those that it does not clearly beat, whose log odds are averaged.

        The search takes the splines' degrees first, then the number of components, then piles.
        """
        tried: list[WorkingModel] = []

        def best_with(degrees: int, count: int, piles: Sequence[float] = ()) -> WorkingModel:
            tried.append(self._fit(self._start(degrees, count, piles), _FIRST_ITERATIONS))
            return min(tried, key=_aic)

        best = best_with(0, _FIRST_COMPONENTS)
        for index, degrees in enumerate(_degrees_to_try(self._axes)):
            if index > 1 and best.degrees < _DEGREES[index - 2]:  # the last two did not help
                break
            best = best_with(degrees, _FIRST_COMPONENTS)
        for count in _COMPONENTS:
            if count != _FIRST_COMPONENTS and count <= max(len(best.components.means), _FIRST_COMPONENTS) + 1:
                best = best_with(best.degrees, count)
        degrees = best.degrees or _DEGREES[2]
        count = len(best.components.means)
        for piles in range(self._most_piles):
            previous = best
            best = best_with(degrees, count, _PILE_PLACES[: piles + 1])
            if best.aic > previous.aic - _CLEARLY_BETTER:
                best = previous
                tried.pop()
                break
        close = [model for model in sorted(tried, key=_aic) if model.aic < best.aic + _CLEARLY_BETTER]
        most_models = _MOST_MODELS if self._is_whole else 1
        return [self._fit(model, _MOST_ITERATIONS) for model in close[:most_models]]

    def _start(self, degrees: int, count: int, piles: Sequence[float] = ()) -> WorkingModel:
        features = FeatureTables.build(self._axes, degrees, self._sample.codes, self._weights)
        components = _spread_out(self._candidates, self._sample, self._setting, count)
        for place in piles:
            components = _with_pile(components, self._candidates, self._setting, place)
        others = len(components.means) - 1
        shares = np.append(0.85, np.full(others, 0.15 / others))
        kind = CLASSIFIERS[self._classifier] if features.count > 1 else Logit
        return WorkingModel(degrees, features, kind.start(features.count, shares, self._rng), components)

    def _fit(self, model: WorkingModel, iterations: int) -> WorkingModel:
        """Run EM (section 3.1) from `model`, until it converges or has taken so many iterations."""
        candidates = self._candidates.knowing(self._is_known, self._is_blue)
        x = model.features.matrix(self._sample.codes)
        classifier = model.classifier
        components = model.components
        likelihood = -np.inf
        converged = False
        for _ in range(iterations):
            log_prior = classifier.log_probabilities(x @ classifier.first_layer)
            expectation = mixture.expect(candidates, log_prior, components, self._weights)
            gain = expectation.log_likelihood - likelihood
            likelihood = expectation.log_likelihood
            if converged := abs(gain) < _CONVERGED * self._weights.mean():
                break
            classifier = classifier.improved(x, expectation.classes)
            components = expectation.updated
        aic = 2 * (classifier.parameters + 2 * len(components.means) - likelihood)
        return model._replace(classifier=classifier, components=components, aic=aic, converged=bool(converged))


def _degrees_to_try(axes: Sequence[Axis]) -> Sequence[int]:
    """The splines' degrees of freedom. More than one needs a covariate with at least three ordered bins."""
    if not axes:
        return ()
    if any(axis.ordered > 2 for axis in axes):
        return _DEGREES
    return _DEGREES[:1]


def _aic(model: WorkingModel) -> float:
    return model.aic


def _draw_sample(masked: NDArray[np.float32], rng: np.random.Generator) -> tuple[Rows, Floats]:
    """About SAMPLE rows, and the number that each stands for. Small masked values, where signal is, are favoured."""
    if len(masked) <= SAMPLE:
        return np.arange(len(masked), dtype=np.int32), np.ones(len(masked))
    pilot = masked[:: 1 + len(masked) // (20 * SAMPLE)].astype(np.float64)

    def chances(values: Floats, scale: float) -> Floats:
        return np.minimum(scale / np.sqrt(np.maximum(values, 1e-4)), 1)

    scale = 1.0
    for _ in range(20):
        scale *= SAMPLE / len(masked) / chances(pilot, scale).mean()
    rows = []
    for start in range(0, len(masked), _BLOCK):
        chance = chances(masked[start : start + _BLOCK].astype(np.float64), scale)
        rows.append(start + np.flatnonzero(rng.random(len(chance)) < chance))
    drawn = np.concatenate(rows).astype(np.int32)
    weights = 1 / chances(masked[drawn].astype(np.float64), scale)
    return drawn, weights / weights.min()


def _spread_out(candidates: CandidateZValues, sample: MaskedTests, setting: MixtureSetting, count: int) -> Components:
    """One component at 0 for the nulls, and the others where alternatives may lie, the likelier side first."""
    unit = float(np.sqrt(np.median(candidates.variance)))
    if setting.symmetric:
        steps = [2.5, 5.0, 1.2, 3.5]
    elif setting.hypothesis == "one-sided":
        steps = [2.5, 5.0, -2.0, 1.2]
    else:
        is_strongest = sample.masked <= np.quantile(sample.masked, 0.02)
        side = -1 if sample.sign[is_strongest].sum() < 0 else 1
        steps = [2.5 * side, -2.5 * side, 5.0 * side, -5.0 * side]
    means = unit * np.array(steps[: count - 1]) + setting.delta * np.sign(steps[: count - 1])
    return Components(
        means=np.append(0.0, means),
        spreads=np.append(setting.delta**2 / 4, np.full(count - 1, unit**2 / 2)),
        floors=np.zeros(count),
    )


def _with_pile(
    components: Components, candidates: CandidateZValues, setting: MixtureSetting, place: float
) -> Components:
    """Add a component that may be narrower than the noise, at the mirror image of the small p-values.

    Low-count tests pile up there. With τ² ≥ 0 only their red images fit a component, so they pass for signal.
    """
    least = float(candidates.variance.min())
    p = setting.mask.mirror(np.array([setting.mask.alpha_m * place]))
    size, _ = setting.invert(np.minimum(p, 0.99), np.array([setting.delta / np.sqrt(least)]))
    pile = (size * np.sqrt(least), (_PILE_WIDTHS[0] - 1) * least, (_PILE_WIDTHS[1] - 1) * least)
    return Components(*(np.append(values, added) for values, added in zip(components, pile, strict=True)))
