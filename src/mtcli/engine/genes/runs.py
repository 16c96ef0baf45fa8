"""Genes as runs of rows. Decoding their names is most of a pass, and a scan lists each gene's tests together."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mtcli.arrays import Ints
from mtcli.tables.values import Labels

_SHORTEST_MEAN_RUN = 16


class Runs(NamedTuple):
    names: pa.Array
    lengths: Ints

    def labels(self) -> Labels:
        return Labels(np.repeat(np.arange(len(self.lengths), dtype=np.int32), self.lengths), self.names)


def as_runs(labels: Labels) -> Runs | None:
    """None if the runs are short."""
    codes = labels.codes
    starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
    if len(starts) * _SHORTEST_MEAN_RUN > len(codes):
        return None
    return Runs(labels.names.take(codes[starts]), np.diff(starts, append=len(codes)))
