"""The smallest distinct positive p-values of each file, which show how finely they were written."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan

_KEPT = 50


@dataclass(frozen=True)
class _SmallestJob(Job[None, tuple[int, Floats]]):
    up_to: float
    stage = "checking"

    def begin(self) -> None:
        return None

    def step(self, state: None, batch: KeyedBatch) -> tuple[int, Floats]:
        p = batch.keys.p
        return batch.file, np.unique(p[(p > 0) & (p <= self.up_to)])[:_KEPT]


def smallest_positive(scan: Scan, up_to: float) -> list[Floats]:
    by_file: list[Floats] = [np.empty(0) for _ in scan.table.files]

    def take(item: tuple[int, Floats]) -> None:
        file, found = item
        by_file[file] = np.union1d(by_file[file], found)[:_KEPT]

    scan.run(_SmallestJob(up_to), take, lambda state: None)
    return by_file
