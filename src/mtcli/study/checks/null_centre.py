"""Whether null z-values are as the local fdr assumes: standard normal, and not tied in piles."""

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.notes import Notes
from mtcli.stats.local import bulk, density
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.selection import crossing_of_counts
from mtcli.verdicts import Check, Verdict

# Sizes of effect. Chance only has to be ruled out against these, so more tests do not make the check fire.
_LARGEST_MEAN = 0.3
_LARGEST_SD = 1.1
_MOST_EXPLAINED = 0.5
_BULK = 0.75  # of the tests
_LEVEL = 0.1  # of the discoveries that are examined, so that the verdict does not turn on a strict alpha


def check_null_centre(name: str, counts: Ints, z: Floats, rates: Floats) -> Verdict:
    """`counts` and the local fdrs `rates` are [t₁ node, t₂ node], and `z` are the nodes of T₁.

    Many signals widen the centre too. But unless they are all weak, they give far more discoveries than nulls as wide
    as that centre would.
    """
    centre = bulk.fit(_of_least_signal(counts, z, rates), z)
    if not centre.exceeds(_LARGEST_MEAN, _LARGEST_SD):
        return Check.STANDARD_NULL.passed()
    rejected = rates < min(crossing_of_counts(rates, counts, _LEVEL), 1)
    if centre.chances(z) @ rejected @ counts.sum(axis=0) < _MOST_EXPLAINED * counts[rejected].sum():
        return Check.STANDARD_NULL.passed()
    mean, sd = centre.best
    return Check.STANDARD_NULL.failed(
        f"the bulk of {name} has mean {mean:.2f} and sd {sd:.2f}, where nulls have 0 and 1, and nulls like that would "
        "account for most discoveries. A batch effect or samples that are not normalised do this; so do weak effects "
        "in a large share of the tests, and mtcli cannot tell which. Correct for any batches before testing."
    )


def guard_against_piles(notes: Notes, rates: Floats, counts: Ints, nodes: Nodes, alpha: float) -> Floats:
    """The local fdrs [stratum, z], made safe if need be."""
    weak = bulk.weak_discoveries(rates, counts, nodes, alpha)
    if not weak:
        notes.record(Check.CONTINUOUS.passed())
        return rates
    reason = (
        f"the statistics are piled on a few values, as those of low counts are, and about {weak:,} tests with p above "
        "0.2 passed for signal. All such tests were given a local fdr of 1, but other discoveries may be false too: "
        "drop such tests with --where, or use mtcli ihw."
    )
    notes.record(Check.CONTINUOUS.failed(reason))
    return bulk.without_weak(rates, nodes)


def _of_least_signal(counts: Ints, z: Floats, rates: Floats) -> Floats:
    """Counts by T₁, without the values of T₂ that are richest in signal: there CARS expects few nulls."""
    order = np.argsort(-density.normal(z) @ rates, kind="stable")
    last = np.searchsorted(np.cumsum(counts.sum(axis=0)[order]), _BULK * counts.sum())
    return counts[:, order[: last + 1]].sum(axis=1).astype(np.float64)
