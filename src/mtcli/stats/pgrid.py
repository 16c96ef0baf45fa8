"""The logarithmic grid on which p-values are counted."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats, Ints

MANTISSA_BITS = 52
FINE_BITS = 4  # 16 cells an octave
# Octaves kept below the Bonferroni threshold: room for the thresholds of bins with small weights.
_SPARE_OCTAVES = 12


@dataclass(frozen=True, eq=False)
class PGrid:
    """Right-closed cells: cell c holds the p-values in (edges[c - 1], edges[c]], and cell 0 holds p = 0 too.

    The regular edges are the floats whose mantissa has only its top `bits` bits set, so a p-value's own
    top bits give its cell. Points such as τ are added as edges, so that no cell straddles one. A tally
    has one more cell than there are edges: the last counts the unreported tests of censored input.
    """

    edges: Floats
    bits: int
    octaves: int

    @classmethod
    def build(cls, octaves: int, bits: int = FINE_BITS, exact: Iterable[float] = ()) -> "PGrid":
        """A grid from 2^-octaves to 1 that also has an edge at each point of `exact`."""
        shift = MANTISSA_BITS - bits
        first, last = np.array([2.0**-octaves, 1.0]).view(np.int64) >> shift
        regular = (np.arange(first, last + 1) << shift).view(np.float64)
        return cls(np.unique(np.concatenate([regular, np.array(list(exact), float)])), bits, octaves)

    @classmethod
    def for_tests(cls, tests: int, alpha: float, bits: int = FINE_BITS, exact: Iterable[float] = ()) -> "PGrid":
        """A grid that reaches well below any threshold in use with this many tests."""
        octaves = math.ceil(math.log2(max(tests, 1)) - math.log2(alpha)) + _SPARE_OCTAVES
        return cls.build(min(octaves, 1000), bits, exact)

    @property
    def cells(self) -> int:
        """The length of a tally's last axis."""
        return len(self.edges) + 1

    def cell_of(self, p: Floats) -> Ints:
        return np.searchsorted(self.edges, p, side="left")

    def cells_up_to(self, point: float) -> int:
        """How many cells lie wholly at or under `point`."""
        return int(np.searchsorted(self.edges, point, side="right"))
