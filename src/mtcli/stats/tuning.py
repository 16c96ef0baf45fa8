"""Cross-validation inside the training folds, for any learner with something to tune."""

from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.jit import kernel
from mtcli.stats.pgrid import MANTISSA_BITS

MOST_PARTS = 5
_FEWEST_FOLDS = 3
_SPREAD = 2.0 ** np.linspace(-1.5, 1.5, 7)
_SHARP = 1.0


def split(counts: Ints, rng: np.random.Generator) -> Ints:
    """Deal the training tally [fold, bin, cell] into parts [part, bin, cell] that add up to it.

    Folds stay whole if there are enough, since tests within one may be dependent. Otherwise each test
    goes to a part at random.
    """
    tests = counts.sum(axis=(1, 2))
    occupied = np.count_nonzero(tests)
    if occupied < _FEWEST_FOLDS:
        return _thin(counts.sum(axis=0), rng)
    parts = np.zeros((min(occupied, MOST_PARTS), *counts.shape[1:]), np.int64)
    filled = np.zeros(len(parts), np.int64)
    for fold in np.argsort(-tests, kind="stable"):
        emptiest = filled.argmin()
        parts[emptiest] += counts[fold]
        filled[emptiest] += tests[fold]
    return parts


def _thin(counts: Ints, rng: np.random.Generator) -> Ints:
    parts = np.empty((MOST_PARTS, *counts.shape), np.int64)
    for part in range(MOST_PARTS):
        parts[part] = rng.binomial(counts, 1 / (MOST_PARTS - part))
        counts = counts - parts[part]
    return parts


def coarse_edges(edges: Floats, bits: int, lowest: float, highest: float) -> Ints:
    """The positions of the edges in [lowest, highest] that a grid of `bits` has, and of the last one."""
    last = max(int(np.searchsorted(edges, highest, side="right")) - 1, 0)
    regular = edges[:last].view(np.int64) % (1 << (MANTISSA_BITS - bits)) == 0
    return np.append(np.flatnonzero(regular & (edges[:last] >= lowest)), last)


def coarsen(counts: Ints, kept: Ints) -> Ints:
    """The tally on the edges at positions `kept`. Its last cell takes all that lies above them."""
    return np.add.reduceat(counts, np.append(0, kept + 1), axis=-1)


def held_out_discoveries(cumulative: Floats, edges: Floats, weights: Floats, threshold: float) -> Floats:
    """For each [part, bin], the number of p-values under weight × threshold, made smooth."""
    found = np.zeros(weights.shape)
    factors = _SPREAD
    _count_under(cumulative, edges, weights, threshold * factors, factors**-0.5 / len(factors), found)
    return found


@kernel
def _count_under(
    cumulative: Floats, edges: Floats, weights: Floats, thresholds: Floats, shares: Floats, found: Floats
) -> None:
    """Add Σ_j shares_j · N(weight · thresholds_j) to `found`, N being linear between edges."""
    last = len(edges) - 1
    for part in range(weights.shape[0]):
        for g in range(weights.shape[1]):
            c = 0
            for j in range(len(thresholds)):
                point = min(weights[part, g] * thresholds[j], edges[last])
                while edges[c] < point:
                    c += 1
                left = edges[c - 1] if c else 0.0
                below = cumulative[part, g, c - 1] if c else 0.0
                within = (cumulative[part, g, c] - below) * (point - left) / (edges[c] - left)
                found[part, g] += shares[j] * (below + within)


def shares_by_score(found: Sequence[Floats]) -> Floats:
    """How much each candidate counts in an average."""
    stacked = np.array(found).reshape(len(found), -1)
    gaps = stacked[stacked.sum(axis=1).argmax()] - stacked
    shares = np.exp(-_SHARP * gaps.sum(axis=1) / np.sqrt(np.abs(gaps).sum(axis=1) + 1e-9))
    return shares / shares.sum()
