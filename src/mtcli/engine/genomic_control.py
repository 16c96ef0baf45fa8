"""--inflation: shows every pass after the first the p-values that are left once the χ² statistics are divided."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mtcli.engine.job import Item, Job, KeyedBatch, State
from mtcli.engine.key_columns import ERROR, Keys, Z
from mtcli.engine.z_values import ZValues
from mtcli.stats import inflation


@dataclass(frozen=True)
class GenomicControl:
    divisor: float
    z_values: ZValues | None = None  # if the tests are z-values

    def of_p(self, p: float) -> float:
        return float(inflation.corrected(np.array([p]), self.divisor)[0])

    def __call__(self, keys: Keys) -> Keys:
        if self.z_values is None:
            return replace(keys, p=inflation.corrected(keys.p, self.divisor))
        # A z-value keeps its size where its p-value is too small to hold.
        scale = math.sqrt(self.divisor)
        extras = keys.extras | {Z: keys.extras[Z] / scale}
        if ERROR in extras:
            extras[ERROR] = extras[ERROR] * scale
        return replace(keys, p=self.z_values.p_values(extras[Z], extras.get(ERROR)), extras=extras)


class CorrectedJob(Job[State, Item]):
    """Any job, on the corrected p-values."""

    def __init__(self, job: Job[State, Item], control: GenomicControl) -> None:
        self._job = job
        self._control = control
        self.stage = job.stage
        self.needs_rows = job.needs_rows
        self.local = job.local

    def begin(self) -> State:
        return self._job.begin()

    def step(self, state: State, batch: KeyedBatch) -> Item:
        return self._job.step(state, replace(batch, keys=self._control(batch.keys)))

    def size_of(self, item: Item) -> int:
        return self._job.size_of(item)
