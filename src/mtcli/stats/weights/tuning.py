"""Cross-validation inside the training folds, for any learner with something to tune.

A learner `split`s its training tally, fits each candidate on all parts but one, counts the
`held_out_discoveries` in the part left out, and picks the best or averages by `shares_by_score`.
"""

from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.runtime.jit import kernel
from mtcli.stats.pgrid import FINE_BITS, MANTISSA_BITS

MOST_PARTS = 5
_FEWEST_WHOLE_FOLDS = 3
# Discoveries are counted at these multiples of the threshold: at one alone the count jumps too much.
_MULTIPLES = 2.0 ** np.linspace(-1.5, 1.5, 7)
# Counts grow roughly as the root of the threshold, so this gives every multiple a like say.
_MULTIPLE_SHARES = _MULTIPLES**-0.5 / len(_MULTIPLES)
_DECAY_PER_ERROR = 1.5
_LEAST_VARIANCE = 1e-9  # candidates that differ by rounding alone are tied


def split(counts: Ints, rng: np.random.Generator) -> Ints:
    """Deal the training tally [fold, bin, cell] into parts [part, bin, cell] that add up to it.

    Folds stay whole if there are enough, since tests within one may be dependent. Otherwise each test
    goes to a part at random.
    """
    return thin_if_single(gather(counts), rng)


def gather(counts: Ints) -> Ints:
    """Parts of like size that are made of whole folds, or a single part if the folds are too few."""
    tests = counts.sum(axis=(1, 2))
    occupied = int(np.count_nonzero(tests))
    if occupied < _FEWEST_WHOLE_FOLDS:
        return counts.sum(axis=0, keepdims=True)
    parts = np.zeros((min(occupied, MOST_PARTS), *counts.shape[1:]), np.int64)
    filled = np.zeros(len(parts), np.int64)
    for fold in np.argsort(-tests, kind="stable"):
        emptiest = filled.argmin()
        parts[emptiest] += counts[fold]
        filled[emptiest] += tests[fold]
    return parts


def thin_if_single(gathered: Ints, rng: np.random.Generator) -> Ints:
    if len(gathered) > 1:
        return gathered
    counts = gathered[0]
    parts = np.empty((MOST_PARTS, *counts.shape), np.int64)
    for part in range(MOST_PARTS):
        parts[part] = rng.binomial(counts, 1 / (MOST_PARTS - part))
        counts = counts - parts[part]
    return parts


def coarse_edges(edges: Floats, bits: int, lowest: float, highest: float) -> Ints:
    """The positions of the `edges` that a grid of 2^bits cells an octave keeps, within a range.

    Added points, such as a censoring point, are kept, and so is the last edge not above `highest`.
    """
    last = max(int(np.searchsorted(edges, highest, side="right")) - 1, 0)
    patterns = edges[:last].view(np.int64)
    regular = patterns % (1 << (MANTISSA_BITS - bits)) == 0
    added = patterns % (1 << (MANTISSA_BITS - FINE_BITS)) != 0
    return np.append(np.flatnonzero((regular | added) & (edges[:last] >= lowest)), last)


def coarsen(counts: Ints, kept: Ints) -> Ints:
    """The tally on the edges at positions `kept`. Its last cell takes all that lies above them."""
    return np.add.reduceat(counts, np.append(0, kept + 1), axis=-1)


def held_out_discoveries(cumulative: Floats, edges: Floats, weights: Floats, threshold: float) -> Floats:
    """For each [part, bin], a smoothed count of the p-values under weight × threshold.

    `cumulative` [part, bin, edge] comes from `grenander.accumulate`. Each part's `weights` must have been
    learned without it, and average 1 over its tests: then all candidates spend the same budget.
    """
    if cumulative.shape != (*weights.shape, len(edges) + 1):
        raise ValueError("counts, edges and weights do not match")
    found = np.zeros(weights.shape)
    _count_under(cumulative, edges, weights, threshold * _MULTIPLES, _MULTIPLE_SHARES, found)
    return found


@kernel
def _count_under(
    cumulative: Floats, edges: Floats, weights: Floats, thresholds: Floats, shares: Floats, found: Floats
) -> None:
    """Add Σ_j shares_j · N(weight · thresholds_j) to `found`, the count N being linear between edges."""
    last = len(edges) - 1
    c = 0  # the cell that holds the point; the next point is seldom far away
    for part in range(weights.shape[0]):
        for g in range(weights.shape[1]):
            if cumulative[part, g, last] == 0:
                continue
            for j in range(len(thresholds)):
                point = min(weights[part, g] * thresholds[j], edges[last])
                while edges[c] < point:
                    c += 1
                while c and edges[c - 1] >= point:
                    c -= 1
                left = edges[c - 1] if c else 0.0
                below = cumulative[part, g, c - 1] if c else 0.0
                within = (cumulative[part, g, c] - below) * (point - left) / (edges[c] - left)
                found[part, g] += shares[j] * (below + within)


def shares_by_score(found: Sequence[Floats], head_starts: Floats | float = 0.0) -> Floats:
    """Each candidate's share in an average, which falls as exp(−1.5 z) when it trails the best by z errors.

    As in McNemar's test, the variance of a gap is the number of tests that only one of the two finds.
    `head_starts`, in standard errors, favour some candidates in advance.
    """
    stacked = np.array(found).reshape(len(found), -1)
    gaps = stacked[stacked.sum(axis=1).argmax()] - stacked
    behind = gaps.sum(axis=1) / np.sqrt(np.abs(gaps).sum(axis=1) + _LEAST_VARIANCE)
    shares = np.exp(_DECAY_PER_ERROR * (head_starts - behind))
    return shares / shares.sum()
