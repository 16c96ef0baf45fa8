"""Chao and Fithian's Algorithm 1: reveal tests in the analyst's order until the estimated FDP is at most alpha."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mtcli.arrays import Flags, Floats
from mtcli.stats.adapt.analyst import Analyst, Rows, WorkingModel
from mtcli.stats.adapt.masking import MaskedTests
from mtcli.stats.adapt.mixture import MixtureSetting
from mtcli.stats.stepup import SLACK
from mtcli.stats.weights.problem import Axis

_BATCH_SHARE = 0.25  # of the tests still masked, between two fits
_SMALLEST_BATCH = 10
_PATH_POINTS = 12  # of each batch


class RevealOutcome(NamedTuple):
    """The tests that AdaPT rejects, and how it came to stop there."""

    rejected: Rows
    estimated_fdp: float | None
    model: WorkingModel | None  # None if nothing had to be revealed
    path: Floats  # [point, (R_t, estimated FDP)]


def _in_turn(function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[Any]:
    return list(map(function, tasks))


def estimated_fdp(blue: Any, red: Any, zeta: float) -> Any:
    """The estimated false discovery proportion, (1 + A) / (ζ·R): Chao and Fithian's equation 5."""
    return np.where(red > 0, (1 + blue) / (zeta * np.maximum(red, 1)), np.inf)


def reveal(
    tests: MaskedTests,
    is_blue: Flags,
    axes: Sequence[Axis],
    setting: MixtureSetting,
    classifier: str,
    alpha: float,
    seed: int,
    mapper: Callable[..., Sequence[Any]] = _in_turn,
    on_batch: Callable[[Rows], object] = lambda rows: None,
) -> RevealOutcome:
    """Run Algorithm 1, revealing a batch of tests between one fit and the next."""
    rng = np.random.default_rng(seed)
    zeta = setting.mask.zeta
    level = alpha * SLACK
    masked = np.flatnonzero(tests.is_maskable).astype(np.int32)
    # Ties are broken in this order. The input's own might be that of p, which would give b away.
    rng.shuffle(masked)
    blue = int(np.count_nonzero(is_blue))
    red = len(masked) - blue
    analyst = None
    path = [np.array([[red, estimated_fdp(blue, red, zeta)]])]
    while path[-1][-1, 1] > level >= estimated_fdp(0, red, zeta):  # with too few reds, not even A = 0 would do
        analyst = analyst or Analyst(tests, axes, setting, classifier, rng)
        if len(analyst.probes):
            chosen = np.flatnonzero(np.isin(masked, analyst.probes))
        else:
            size = min(max(int(_BATCH_SHARE * len(masked)), _SMALLEST_BATCH), len(masked))
            chosen = _likeliest(analyst.odds_blue(masked, mapper), size)
        size = len(chosen)
        blues_gone = np.cumsum(is_blue[masked[chosen]])
        blues = blue - blues_gone
        reds = red - (np.arange(1, size + 1) - blues_gone)
        estimates = estimated_fdp(blues, reds, zeta)
        steps = size
        if (estimates <= level).any():
            steps = int(np.argmax(estimates <= level)) + 1
        revealed = masked[chosen[:steps]]
        masked = np.delete(masked, chosen[:steps])
        blue = int(blues[steps - 1])
        red = int(reds[steps - 1])
        shown = np.linspace(0, steps - 1, _PATH_POINTS).astype(int)
        path.append(np.column_stack([reds[shown], estimates[shown]]))
        on_batch(revealed)
        if steps == size:
            analyst.learn(revealed, is_blue[revealed])
    estimate = float(path[-1][-1, 1])
    model = analyst.models[0] if analyst else None
    if estimate <= level:  # so a red test is left, as the estimate is infinite without one
        return RevealOutcome(masked[~is_blue[masked]], estimate, model, np.concatenate(path))
    return RevealOutcome(masked[:0], None, model, np.concatenate(path))


def _likeliest(odds: Any, size: int) -> Any:
    """The positions of the `size` largest odds, from the largest down, as in equation 7. Ties keep their order."""
    least = np.partition(odds, len(odds) - size)[len(odds) - size]
    above = np.flatnonzero(odds > least)
    return np.append(above[np.argsort(-odds[above], kind="stable")], np.flatnonzero(odds == least)[: size - len(above)])
