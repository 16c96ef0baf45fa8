"""Estimates how the noise of the tests correlates with that of another study, whose results are the covariate.

Two studies of the same traits agree even if they share no samples, as they find the same effects. So a plain
correlation says little. The two-way table of their results is instead fitted as a mixture: each test has one of a few
effects in each study, in any combination, plus standard normal noise that correlates by ρ. Shared effects thicken the
table's tails; only ρ also gathers the tests where both studies look most null.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.pgrid import PGrid

FEWEST_TESTS = 300
FEWEST_CLASSES = 3
_P_EDGES = np.array([0, 2**-8, 2**-5, 2**-3, 2**-1, 1, 2, 4, 6, 8, 11, 14, 15, 16]) / 16  # every tally has these
_CLASS_RANKS = (0.005, 0.025, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.975, 0.995)
_EITHER = (2, 1)  # the sides that a p-value may have, the likelier first

_EFFECTS = (0.75, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 8.0)
_CLEAR_EFFECT = 1.5  # a smaller one is hard to tell from noise
_NARROW_NULLS = (0.1, 0.35, 0.6, 0.8)  # standard deviations of conservative tests, such as those of low-count genes
_NARROW_EFFECT = 0.6  # that of a strong effect, when a t-test of few samples is read as a z-value
_NOISE_EDGES = np.linspace(-5, 5, 101)

_HARMLESS = 0.1  # up to this ρ, the FDR stays near alpha
_MODERATE = (0.2, 0.25, 0.275, 0.3, 0.325, 0.35)
_STRONG = (0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9)
_MOST_TESTS = 400_000  # with more, the model's own small faults would count as evidence
_MANY_TESTS = 100_000  # with fewer, conservative tests may not show in a study's margin
_DENSE = 0.77  # a lower density of large p-values shows that effects are everywhere

# Differences between the misfits of two models.
_PROOF = 8.0
_PROOF_IF_PLIANT = 25.0  # a strong ρ, dense effects or conservative tests let the model follow much of the chance
_CONSERVATIVE_PROOF = 20.0  # a margin has few classes, which the conservative kinds can nearly fit by chance
_FREE_VETO = 30.0


@dataclass(frozen=True)
class Scale:
    """A way to write the result of a test."""

    to_p: Callable[[Floats], Floats]  # monotone; outside [0, 1] for a value that the scale cannot have
    sides: tuple[int, ...]  # whether that p-value may be one-sided, two-sided or either

    def extremeness(self, values: Floats) -> Floats:
        """The p-value by which a result is usually judged: two-sided for a signed z-value."""
        with np.errstate(over="ignore"):
            p = self.to_p(values)
        return 2 * np.minimum(p, 1 - p) if self.sides == (1,) else p


_Z = Scale(lambda z: _normal_cdf(-z), (1,))
P = Scale(lambda p: p, _EITHER)
_UNSIGNED_SCALES = (
    P,
    Scale(lambda minus_log: 10.0**-minus_log, _EITHER),
    Scale(lambda minus_log: np.exp(-minus_log), _EITHER),
    Scale(lambda log: 10.0**log, _EITHER),
    Scale(np.exp, _EITHER),
    Scale(lambda size: 2 * _normal_cdf(-size), (2,)),
    Scale(lambda square: 2 * _normal_cdf(-np.sign(square) * np.sqrt(np.abs(square))), (2,)),
)


def find_scale(values: Floats, counts: Ints, is_named: bool) -> Scale | None:
    """The scale on which a histogram's large p-values are most even, if they are as even as those of tests.

    A covariate that `is_named` as a result may be less even, as it is with very much signal.
    """
    total = counts.sum()
    is_signed = 0.2 < counts[values < 0].sum() / total < 0.8
    best = None
    most_uneven = 0.5 if is_named else 0.15  # a coefficient of variation
    for scale in (_Z,) if is_signed else _UNSIGNED_SCALES:
        p = scale.extremeness(values)
        large = np.histogram(p, np.linspace(0.25, 1, 7), weights=counts)[0]
        density = large.sum() / (0.75 * total)
        if p.min() < 0 or p.max() > 1 or not density or not (is_named or 0.4 < density < 1.25):
            continue
        unevenness = large.var() / large.mean() ** 2
        by_chance = 2 / large.mean()
        if unevenness < most_uneven**2 + by_chance and (best is None or unevenness < best[0]):
            best = (unevenness, scale)
    return best[1] if best else None


def has_signal(values: Floats, counts: Ints, scale: Scale) -> bool:
    """Whether a histogram has clearly more extreme results than nulls would give."""
    p = scale.extremeness(values)
    for level in (1e-2, 1e-3, 1e-5):
        expected = level * counts.sum()
        found = counts[(p < level) & (values != 0)].sum()  # a 0 may come from rounding
        if found > 1.2 * expected + 4 * math.sqrt(expected) + 3:
            return True
    return False


@dataclass(frozen=True)
class TwoWayTable:
    """The tests by the other study's result and by their own p-value."""

    by_fold: Ints  # [fold, class of the covariate, class of p]
    other_edges: Floats  # the classes' edges as the other study's p-values, from 0 to 1
    other_sides: tuple[int, ...]

    @property
    def classes(self) -> int:
        return len(self.other_edges) - 1

    @classmethod
    def of(cls, counts: Ints, grid: PGrid, breaks: Floats, scale: Scale) -> "TwoWayTable":
        """Pool a tally [fold, bin, cell], whose bins lie between `breaks`."""
        by_p = np.add.reduceat(counts[..., :-1], [grid.cells_up_to(edge) for edge in _P_EDGES[:-1]], axis=2)
        with np.errstate(over="ignore"):
            inner_edges = np.clip(scale.to_p(breaks), 0, 1)
        if scale.to_p(np.array(0.25)) > scale.to_p(np.array(0.5)):
            by_p = by_p[:, ::-1]
            inner_edges = inner_edges[::-1]
        sizes = by_p.sum(axis=(0, 2))
        used = np.flatnonzero(sizes)
        ranks = (np.cumsum(sizes) - sizes / 2)[used] / max(sizes.sum(), 1)
        starts = used[np.flatnonzero(np.diff(np.searchsorted(_CLASS_RANKS, ranks), prepend=-1))]
        edges = np.concatenate([[0], inner_edges[starts[1:] - 1], [1]])
        return cls(np.add.reduceat(by_p, starts, axis=1), edges, scale.sides)


def harmful_correlation(table: TwoWayTable, is_result: bool) -> float | None:
    """The size of ρ, if it is clearly above the harmless. A covariate that `is_result` is surely another test's."""
    excess = max(table.by_fold.sum() / _MOST_TESTS, 1.0)
    counts = table.by_fold.sum(axis=0) / excess
    own = _readings(counts.sum(axis=0), _P_EDGES, _EITHER)
    if is_result:
        other = _readings(counts.sum(axis=1), table.other_edges, table.other_sides)
    else:
        other = [_Reading(table.other_edges, sides, np.zeros(1), np.ones(1)) for sides in table.other_sides]
    mixtures = _mixtures(counts, own, other)
    fits = [mixture.climb(mixture.fit(_HARMLESS), _MODERATE) for mixture in mixtures]
    if min(fits, key=_misfit).rho == _HARMLESS:
        return None
    rising = [mixture for mixture, fit in zip(mixtures, fits, strict=True) if fit.rho == _MODERATE[-1]]
    fits += [mixture.fit(rho) for rho in _STRONG for mixture in rising]
    is_conservative = any((reading.spreads < 1).any() for reading in own + other)
    is_dense = counts[:, _P_EDGES[:-1] >= 0.5].sum() < _DENSE * counts.sum() / 2
    is_small = counts.sum() < _MANY_TESTS

    def proof_needed(fit: _Fit) -> float:
        return _PROOF_IF_PLIANT if is_conservative or is_dense or fit.rho in _STRONG else _PROOF

    if is_small or is_conservative:
        conservative = _conservative_readings(_P_EDGES, _EITHER)
        own = own + conservative
        if is_result:
            mixtures += _mixtures(counts, conservative, _conservative_readings(table.other_edges, table.other_sides))
    sound = min((mixture.fit(0.0) for mixture in mixtures if mixture.sign > 0), key=_misfit)
    best = min((fit for fit in fits if fit.rho > _HARMLESS), key=lambda fit: fit.misfit + proof_needed(fit))
    # Dependent tests, or a table unlike the model, make any misfit this many times too large.
    scores = (best.expected - sound.expected) / _variances(counts)
    unit = max(1.0, best.misfit / counts.size, _inflation_by_folds(table.by_fold, scores) / excess)
    if sound.misfit - best.misfit < proof_needed(best) * unit:
        return None
    # Any valid covariate may tell where the effects are. Unless it is surely a result, ρ must explain more than that.
    free = [reading.without_small_effects() for reading in own]
    needed = -_FREE_VETO
    if not is_result:
        free += [reading.where(np.abs(reading.means) <= _CLEAR_EFFECT) for reading in own]
        needed = _PROOF_IF_PLIANT if is_small else _PROOF
    gain_over_free = min(_free_misfit(counts, reading) for reading in free) - best.misfit
    return best.rho if gain_over_free > needed * unit else None


@dataclass(frozen=True)
class _Reading:
    """One study's classes, read as one-sided or as two-sided p-values, and the kinds of test that may fill them."""

    edges: Floats
    sides: int
    means: Floats  # of each kind's z-values
    spreads: Floats  # their standard deviations

    def where(self, is_kept: Flags) -> "_Reading":
        return replace(self, means=self.means[is_kept], spreads=self.spreads[is_kept])

    def without_small_effects(self) -> "_Reading":
        """Small and large effects together, if free in each class, could stand in for any ρ."""
        is_conservative = (self.means < 0) & (self.sides == 1)
        return self.where((self.means == 0) | (self.means >= _CLEAR_EFFECT) | is_conservative)

    def chances(self, shifts: Floats | float = 0.0, spread: float = 1.0) -> Floats:
        """The chance [kind, shift, class] of each class, if the noise has this mean and standard deviation."""
        noise = self._noise_at_edges()[:, None, :] - np.reshape(shifts, (-1, 1))
        return self._by_class(_normal_cdf(noise / spread))

    def chances_with_noise(self) -> Floats:
        """The chance [kind, step, class] that the noise lies in a step of _NOISE_EDGES, and the result in a class."""
        noise = np.clip(self._noise_at_edges()[:, None, :], _NOISE_EDGES[:-1, None], _NOISE_EDGES[1:, None])
        return self._by_class(_normal_cdf(noise))

    def _noise_at_edges(self) -> Floats:
        """The noise [kind, edge] that puts a test on each edge, falling. For two sides, the negative ones follow."""
        z = -_normal_quantile(self.edges / self.sides)
        z[0] = np.inf
        if self.sides == 2:
            z = np.concatenate([z, -z[-2::-1]])
        z[-1] = -np.inf
        return (z - self.means[:, None]) / self.spreads[:, None]

    def _by_class(self, under_edges: Floats) -> Floats:
        between = under_edges[..., :-1] - under_edges[..., 1:]
        if self.sides == 1:
            return between
        positive, negative = np.split(between, 2, axis=-1)
        return positive + negative[..., ::-1]


def _usual_readings(edges: Floats, all_sides: tuple[int, ...]) -> list[_Reading]:
    """Nulls and effects of any size. Those of a p-value that may be one-sided lie on the side that it tests."""
    readings = []
    for sides in all_sides:
        means = [0.0, *_EFFECTS]
        if sides == max(all_sides):
            means += [-effect for effect in _EFFECTS]
        readings.append(_Reading(edges, sides, np.array(means), np.ones(len(means))))
    return readings


def _conservative_readings(edges: Floats, all_sides: tuple[int, ...]) -> list[_Reading]:
    """With tests that vary less than normal ones, but without small effects: together they could stand in for any ρ."""
    readings = []
    for usual in _usual_readings(edges, all_sides):
        kinds = [(mean, 1.0) for mean in usual.means if mean == 0 or abs(mean) >= _CLEAR_EFFECT]
        kinds += [(mean, _NARROW_EFFECT) for mean in usual.means if _CLEAR_EFFECT <= abs(mean) <= 3]
        kinds += [(0.0, spread) for spread in _NARROW_NULLS]
        if usual.sides != max(all_sides):
            kinds += [(-effect, 1.0) for effect in _EFFECTS]
        means, spreads = np.transpose(kinds)
        readings.append(_Reading(edges, usual.sides, means, spreads))
    return readings


def _readings(margin: Floats, edges: Floats, all_sides: tuple[int, ...]) -> list[_Reading]:
    """The readings that suit one study's margin, on which shared noise has no effect."""
    usual = _usual_readings(edges, all_sides)
    conservative = _conservative_readings(edges, all_sides)
    misfits = [_margin_misfit(margin, each) for each in usual]
    if min(misfits) > min(_margin_misfit(margin, each) for each in conservative) + _CONSERVATIVE_PROOF:
        return conservative
    return [each for each, misfit in zip(usual, misfits, strict=True) if misfit < misfits[0] + _PROOF]


def _margin_misfit(margin: Floats, reading: _Reading) -> float:
    return _least_squares(reading.chances()[:, 0], margin, margin + 1)[1]


@dataclass(frozen=True, eq=False)
class _Fit:
    rho: float
    expected: Floats  # the table's fitted counts
    misfit: float


def _misfit(fit: _Fit) -> float:
    return fit.misfit


class _Mixture:
    """The model under one reading of each study, as the table does not say whose p-values are one-sided."""

    def __init__(self, counts: Floats, own: _Reading, other: _Reading, sign: int) -> None:
        self.sign = sign  # of ρ, which only two one-sided studies show
        self._counts = counts
        self._own = own
        if other.sides == 2 and own.sides == 2:  # turning both effects round then changes nothing
            other = other.where(other.means >= 0)
        self._other = other.chances_with_noise().transpose(0, 2, 1)
        self._weights: Floats | None = None

    def fit(self, rho: float) -> _Fit:
        other_noise = (_NOISE_EDGES[:-1] + _NOISE_EDGES[1:]) / 2
        own = self._own.chances(self.sign * rho * other_noise, math.sqrt(1 - rho**2))
        components = (self._other[:, None] @ own).reshape(-1, self._counts.size)
        counts = self._counts.ravel()
        self._weights, misfit = _least_squares(components, counts, _variances(self._counts).ravel(), self._weights)
        expected = (self._weights @ components).reshape(self._counts.shape)
        return _Fit(rho, expected, misfit)

    def climb(self, best: _Fit, steps: tuple[float, ...]) -> _Fit:
        """Raise ρ for as long as the fit improves."""
        for rho in steps:
            fit = self.fit(rho)
            if fit.misfit >= best.misfit:
                break
            best = fit
        return best


def _mixtures(counts: Floats, own: list[_Reading], other: list[_Reading]) -> list[_Mixture]:
    return [
        _Mixture(counts, first, second, sign)
        for first, second in itertools.product(own, other)
        for sign in ((1, -1) if first.sides == second.sides == 1 else (1,))
    ]


def _free_misfit(counts: Floats, own: _Reading) -> float:
    """The misfit if the nulls are independent of the covariate, and each of its classes has effects of its own."""
    chances = own.chances()
    rows = zip(counts, _variances(counts), strict=True)
    return sum(_least_squares(chances[:, 0], row, variances)[1] for row, variances in rows)


def _inflation_by_folds(by_fold: Ints, scores: Floats) -> float:
    """How many times the variance of independent tests the folds show in the sum of their tests' `scores`."""
    sizes = by_fold.sum(axis=(1, 2))
    counts = by_fold.sum(axis=0)
    centred = scores - (counts * scores).sum() / counts.sum()
    variance = (counts * centred**2).sum() / counts.sum()
    used = sizes > 0
    if used.sum() < 2 or not variance:
        return 1.0
    sums = (by_fold[used] * centred).sum(axis=(1, 2))
    return float((sums**2 / sizes[used]).sum() / (used.sum() - 1) / variance)


def _variances(counts: Floats) -> Floats:
    """Of a table's counts. A count that is low by chance must not weigh more for it."""
    independent = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return np.maximum(counts, independent) + 1


def _least_squares(
    components: Floats, counts: Floats, variances: Floats, start: Floats | None = None
) -> tuple[Floats, float]:
    """The non-negative weights of the components that fit best, by Lawson and Hanson's method, and their misfit.

    The misfit is χ² plus the number of weights in use, as each gains about 1 by chance.
    SciPy's takes longer to import than this takes to run, and cannot start from the weights of a similar fit.
    """
    design = components / np.sqrt(variances)
    norms = np.linalg.norm(design, axis=1) + 1e-12
    design /= norms[:, None]
    target = counts / np.sqrt(variances)
    weights = np.zeros(len(design)) if start is None else start * norms
    active = np.flatnonzero(weights)
    for _ in range(10 * len(design)):
        chosen = design[active]
        solved = np.linalg.solve(chosen @ chosen.T + 1e-11 * np.eye(len(active)), chosen @ target)
        falling = np.flatnonzero(solved < 0)
        if len(falling):
            # Go toward the solution until the first weight reaches 0, and drop that one.
            current = weights[active]
            steps = current[falling] / (current - solved)[falling]
            weights[active] = np.maximum(current + steps.min() * (solved - current), 0)
            dropped = active[falling[steps.argmin()]]
            weights[dropped] = 0
            active = active[active != dropped]
            continue
        weights[active] = solved
        gains = design @ (target - solved @ chosen)
        gains[active] = 0
        if gains.max() < 1e-4:
            break
        active = np.append(active, gains.argmax())
    return weights / norms, float(((target - weights @ design) ** 2).sum() + np.count_nonzero(weights))


@functools.cache
def _normal_table() -> tuple[Floats, Floats]:
    """z and Φ(z). SciPy's functions are slow to import, and most runs need none of them."""
    z = np.linspace(-8, 8, 3201)
    return z, np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in z])


def _normal_cdf(z: Floats) -> Floats:
    return np.interp(z, *_normal_table())


def _normal_quantile(p: Floats) -> Floats:
    z, under = _normal_table()
    return np.interp(p, under, z)
