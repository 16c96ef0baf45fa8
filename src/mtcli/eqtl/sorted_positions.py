"""Counts the positions near intervals of a chromosome, each in about constant time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtcli.arrays import Codes, Floats, Ints
from mtcli.runtime.jit import inlined, kernel


@inlined
def _scale(positions: Floats) -> float:
    """A chromosome is cut into buckets, as many equal stretches as it has positions. Returns buckets per base."""
    return len(positions) / max(positions[-1] - positions[0], 1.0)


@inlined
def _bucket(point: float, positions: Floats, scale: float) -> int:
    return int(min(max((point - positions[0]) * scale, 0.0), len(positions) - 1.0))


@kernel
def _find_buckets(positions: Floats, buckets: Codes) -> None:
    """Note in `buckets` where each bucket's positions start."""
    scale = _scale(positions)
    for position in positions:
        buckets[_bucket(position, positions, scale) + 1] += 1
    for bucket in range(1, len(buckets)):
        buckets[bucket] += buckets[bucket - 1]


@inlined
def _before(point: float, is_included: bool, positions: Floats, buckets: Codes, scale: float) -> int:
    bucket = _bucket(point, positions, scale)
    low = np.int64(buckets[np.uint64(bucket)])
    high = np.int64(buckets[np.uint64(bucket + 1)])
    while low < high:
        middle = (low + high) >> 1
        position = positions[np.uint64(middle)]
        is_before = (position < point) | (is_included & (position == point))
        low, high = (middle + 1, high) if is_before else (low, middle)
    return int(low)


@kernel
def _count(
    firsts: Floats,
    first_buckets: Codes,
    lasts: Floats,
    last_buckets: Codes,
    lefts: Floats,
    rights: Floats,
    groups: Ints,
    reaches: Floats,
    counts: Ints,
) -> None:
    """Count the variants that start by a window's end, less those that end before its start."""
    first_scale = _scale(firsts)
    last_scale = _scale(lasts)
    for interval in range(len(lefts)):
        group_counts = counts[groups[interval]]
        for index in range(len(reaches)):
            to_left = reaches[index, 0]
            to_right = reaches[index, 1]
            is_open = reaches[index, 2] > 0
            group_counts[index] += _before(rights[interval] + to_right, True, firsts, first_buckets, first_scale)
            group_counts[index] -= _before(lefts[interval] - to_left, is_open, lasts, last_buckets, last_scale)


class Reach(NamedTuple):
    """How far an interval is widened."""

    to_left: float
    to_right: float
    is_open: bool  # True to leave out a position that is exactly `to_left` away


def _indexed(positions: Floats) -> tuple[Floats, Codes]:
    positions = np.sort(positions)
    buckets = np.zeros(len(positions) + 1, np.int32)
    _find_buckets(positions, buckets)
    return positions, buckets


class SortedPositions:
    """The variants on one chromosome, of which there must be some, sorted and indexed.

    `last_bases` is None if each is a single base.
    """

    def __init__(self, positions: Floats, last_bases: Floats | None) -> None:
        self.positions, self._buckets = _indexed(positions)
        self._lasts = self.positions
        self._last_buckets = self._buckets
        if last_bases is not None:
            self._lasts, self._last_buckets = _indexed(last_bases)

    def count_near(self, lefts: Floats, rights: Floats, groups: Ints, reaches: Sequence[Reach], counts: Ints) -> None:
        """Add the variants within each reach of each interval to `counts` [the interval's group, reach]."""
        _count(
            firsts=self.positions,
            first_buckets=self._buckets,
            lasts=self._lasts,
            last_buckets=self._last_buckets,
            lefts=lefts,
            rights=rights,
            groups=groups,
            reaches=np.array(reaches, np.float64),
            counts=counts,
        )
