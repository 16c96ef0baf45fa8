"""Runs BH within each group, on more tests than fit in memory."""

import contextlib
from collections.abc import Iterator

import numpy as np

from mtcli import limits
from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.runtime.external_sort import ExternalSort
from mtcli.runtime.jit import kernel
from mtcli.runtime.resources import Resources
from mtcli.stats.groups.combining import WithinGroups
from mtcli.stats.stepup import SLACK

_GROUP_BITS = limits.GROUPS.bit_length()
_GROUP_MASK = (1 << _GROUP_BITS) - 1
_MOST_ROUNDS = 6
_LIKELY_CHOSEN = 0.85  # of the values that narrowing leaves


class SmallValues:
    """Each group's weighted p-values up to some bound, in scratch storage."""

    def __init__(self, sizes: Ints, resources: Resources) -> None:
        self._sizes = sizes
        self._resources = resources
        # A value's load is its group, and above those bits the number of tests that it stands for if they
        # cannot be chosen: they have no row, or too large a p-value.
        self._stored = ExternalSort(resources)

    def add(self, q: Floats, groups: Codes | Ints, barred: Ints | Flags | int = 0) -> None:
        self._stored.add(q, groups + (np.asarray(barred, np.int64) << _GROUP_BITS))

    def simes(self, levels: Floats, without_barred: bool = False) -> Floats:
        """Each group's p-value. It is exact up to the group's level, if no value up to that level was left out."""
        bounds, ranks = self._narrowed(levels, without_barred)
        return self._step_up(levels, np.full(len(levels), -1.0), bounds, ranks, without_barred).simes

    def count_chosen(self, levels: Floats) -> Ints:
        """The number of each group's tests that BH chooses at its level, among those not barred. -1 skips a group."""
        bounds, ranks = self._narrowed(levels, without_barred=True)
        # If k values lie under level·k/n, they are all chosen, and only the larger ones need sorting.
        likely = np.floor(_LIKELY_CHOSEN * ranks)
        floors = np.where(levels < 0, -1.0, levels * likely / self._sizes / SLACK)
        sure = self._count(floors, without_barred=True)
        floors[sure < likely] = -1.0
        sure[sure < likely] = 0
        return np.maximum(sure, self._step_up(levels, floors, bounds, ranks, without_barred=True).chosen)

    def count_up_to(self, bounds: Floats) -> Ints:
        """The number of each group's values at or under its bound."""
        return self._count(bounds, without_barred=False)

    def close(self) -> None:
        self._stored.close()

    def _step_up(
        self, levels: Floats, floors: Floats, bounds: Floats, ranks: Ints, without_barred: bool
    ) -> WithinGroups:
        """Runs the rule down from each group's bound to its floor. `ranks` counts the tests up to the bound."""
        rule = WithinGroups(self._sizes, ranks, levels)

        def apply(q: Floats, loads: Ints) -> Floats:
            rule(q, *_unpacked(loads))
            return q

        with contextlib.closing(ExternalSort(self._resources)) as kept:
            for q, loads in self._under(bounds, without_barred, np.zeros_like(ranks)):
                is_above = q > floors.take(loads & _GROUP_MASK)
                kept.add(q[is_above], loads[is_above])
            kept.resolve(apply, write=False)
        return rule

    def _narrowed(self, levels: Floats, without_barred: bool) -> tuple[Floats, Ints]:
        """With K of n values under a bound, none above level·K/n can pass. Each round leaves fewer to sort."""
        bounds = SLACK * levels
        ranks = self._count(bounds, without_barred)
        for _ in range(_MOST_ROUNDS):
            bounds = np.where(levels < 0, -1.0, SLACK * levels * ranks / self._sizes)
            previous = ranks
            ranks = self._count(bounds, without_barred)
            if 4 * ranks.sum() >= 3 * previous.sum():
                break
        return bounds, ranks

    def _count(self, bounds: Floats, without_barred: bool) -> Ints:
        counts = np.zeros(len(bounds), np.int64)
        for _ in self._under(bounds, without_barred, counts):
            pass
        return counts

    def _under(self, bounds: Floats, without_barred: bool, counts: Ints) -> Iterator[tuple[Floats, Ints]]:
        """The values at or under their group's bound, whose tests are added to `counts`."""
        for q, loads in zip(self._stored.results(), self._stored.loads(), strict=True):
            kept = _keep_under(q, loads, bounds, without_barred, counts)
            yield q[:kept], loads[:kept]


@kernel
def _keep_under(q: Floats, loads: Ints, bounds: Floats, without_barred: bool, counts: Ints) -> int:
    """Moves the values that are kept to the front, and returns their number."""
    kept = 0
    for entry in range(len(q)):
        group = loads[entry] & _GROUP_MASK
        barred = loads[entry] >> _GROUP_BITS
        is_kept = (q[entry] <= bounds[group]) & ((barred == 0) | (not without_barred))
        counts[group] += is_kept * max(barred, 1)
        q[kept] = q[entry]
        loads[kept] = loads[entry]
        kept += is_kept
    return kept


def _unpacked(loads: Ints) -> tuple[Ints, Ints]:
    return loads & _GROUP_MASK, np.maximum(loads >> _GROUP_BITS, 1)
