"""Procedure 1 of Basu et al.: rank the tests, and reject as long as their excess error adds up to at most 0.

With equal costs and gains it is the rule of Sun and Cai, of CARS (Cai, Sun and Wang's equation 3.6), and of
Ignatiadis and Huber's Algorithm 4.
"""

import numpy as np

from mtcli.arrays import Floats, Ints


def ranking_statistic(lfdr: Floats, costs: Floats, gains: Floats, alpha: float) -> Floats:
    """The statistic R that ranks the tests: Basu et al.'s equation 4.2.

    A test with neither a cost nor an expected gain comes last.
    """
    excess = costs * (lfdr - alpha)
    scale = gains * (1 - lfdr) + np.abs(excess)
    return np.divide(excess, scale, out=np.ones(len(lfdr)), where=scale > 0)


class Crossing:
    """Finds the least score at which the running sum is positive. Tests that score under it are rejected.

    The sum falls while lfdr ≤ α and rises from there on, so a block of tied scores in which it turns
    positive also ends positive, and is left out whole. Slabs come as `ExternalSort` hands over negated scores.
    """

    def __init__(self) -> None:
        self.score = np.inf
        self._sum = 0

    def __call__(self, negated: Floats, excess: Ints) -> Floats:
        if np.isinf(self.score):
            running = self._sum + np.cumsum(excess[::-1])
            self._sum = running[-1]
            if (running > 0).any():
                self.score = -float(negated[::-1][np.argmax(running > 0)])
        return negated


def crossing_of_counts(lfdr: Floats, counts: Ints | Floats, alpha: float) -> float:
    """The local fdr at which rejection stops, with equal costs and gains, if counts[i] tests have lfdr[i]."""
    lfdr = lfdr[counts > 0]
    counts = counts[counts > 0]
    order = np.argsort(lfdr, kind="stable")
    positive = np.cumsum(counts[order] * (lfdr[order] - alpha)) > 0
    if not positive.any():
        return np.inf
    return float(lfdr[order][positive.argmax()])
