"""Breaks at round values, which a small sample can foresee.

A float is the rounder, the more of its last bits are 0. Every interval has one roundest value. Split the line at its
roundest value, then each piece at its own, and so on: the roundest value of an interval is met at the latest when the
pieces become smaller than the interval. So splitting a sample finely enough finds the breaks of the whole.
"""

import numpy as np

from mtcli.arrays import Flags, Floats, Ints

FEWEST_TESTS = 5_000_000  # a smaller input is read again in no time, and keeps its breaks
_FEW_VALUES = 1024  # so few distinct values are all foreseen, and need no rounding
_MOVE = 0.25  # of the tests in the bin that a break moves into
_LONGEST_MOVE = 0.004  # of all tests
# A piece is small enough with this share of the sample, or of what lies between it and the nearest extreme.
_PIECE = 1 / 400
_PIECE_NEAR_EXTREME = 1 / 12
_EXTREME = 1 / 512  # of the sample; nearer to an extreme, it is too thin to foresee anything


def roundest(low: float, high: float) -> float:
    """The roundest value in the closed interval from `low` to `high`."""
    if low <= 0 <= high:
        return 0.0
    if high < 0:
        return -roundest(-high, -low)
    first, last = np.array([low, high]).view(np.int64).tolist()
    zeros = ((first - 1) ^ last).bit_length() - 1
    return float(np.int64(last >> zeros << zeros).view(np.float64))


def rounded(breaks: Floats, uppers: Floats, counts: Ints) -> Floats:
    """Move each break to the roundest value near it. Breaks are among `uppers`, the cells of a histogram."""
    if len(uppers) <= _FEW_VALUES:
        return breaks
    under = np.cumsum(counts)
    ranks = under[np.searchsorted(uppers, breaks)]
    moves = np.minimum(_MOVE * np.diff(ranks, prepend=0, append=under[-1]), _LONGEST_MOVE * under[-1])
    lows = uppers[np.searchsorted(under, ranks - moves[:-1])]
    highs = uppers[np.searchsorted(under, ranks + moves[1:], side="right") - 1]
    return np.array([roundest(low, high) for low, high in zip(lows, highs, strict=True)])


def foresee(sample: Floats) -> tuple[Floats, Flags]:
    """Edges among which the rounded breaks will be, and the pieces between them that may hold a break all the same.

    `sample` is sorted, and has no NaN.
    """
    extremes = [0, len(sample)]
    below = np.searchsorted(sample, 0.0)
    above = np.searchsorted(sample, 0.0, side="right")
    if below > 0 and above < len(sample):
        extremes.append(int(above))
    values = np.unique(sample)
    has_few_values = len(values) <= min(_FEW_VALUES, len(sample) // 8)
    edges = values if has_few_values else _split(sample, extremes)
    ends = np.concatenate([[0], np.searchsorted(sample, edges, side="right"), [len(sample)]])
    near = _EXTREME * len(sample)
    is_near = np.array([(ends[:-1] <= rank + near) & (ends[1:] >= rank - near) for rank in extremes]).any(axis=0)
    return edges, is_near & (np.diff(ends) <= max(near, 1))


def _split(sample: Floats, extremes: list[int]) -> Floats:
    edges = []
    pieces = [(0, len(sample))]
    while pieces:
        start, stop = pieces.pop()
        distance = max(min(max(start - rank, rank - stop) for rank in extremes), _EXTREME * len(sample))
        if stop - start > min(_PIECE * len(sample), _PIECE_NEAR_EXTREME * distance):
            edge = roundest(sample[start], sample[stop - 1])
            edges.append(edge)
            pieces += [(start, int(sample.searchsorted(edge))), (int(sample.searchsorted(edge, "right")), stop)]
    return np.sort(edges)
