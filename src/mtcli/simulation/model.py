"""What a model is, and how it is streamed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.arrays import Floats, Ints

BLOCK_ROWS = 1 << 17  # each block has its own generator, so the rows do not depend on the threads
Columns = dict[str, Any]


@dataclass(frozen=True)
class Parameter:
    """A model's numeric parameter, with the range that it may take."""

    default: float  # its type is the parameter's
    least: float
    most: float


def normal_tail(z: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(-z)


@dataclass(frozen=True)
class Model:
    """A way to simulate tests, block by block.

    `draw(rng, index, rows, **parameters)` gives the columns of the rows numbered `index`, out of `rows`.
    """

    draw: Callable[..., Columns]
    rows: int
    parameters: dict[str, Parameter | tuple[str, ...]] = field(default_factory=dict)  # or names, the default first
    group: str | None = None  # the parameter that says how many rows are drawn together

    def blocks(self, rows: int, parameters: dict[str, Any]) -> Iterator[int]:
        return iter(range(0, max(rows, 1), self._block_rows(parameters)))

    def _block_rows(self, parameters: dict[str, Any]) -> int:
        together = parameters[self.group] if self.group else 1
        return BLOCK_ROWS // together * together

    def block(self, start: int, rows: int, seed: int, parameters: dict[str, Any]) -> pa.RecordBatch:
        size = self._block_rows(parameters)
        rng = np.random.default_rng([seed, start // size])
        index: Ints = np.arange(start, min(start + size, rows))
        return pa.record_batch(self.draw(rng, index, max(rows, 1), **parameters))
