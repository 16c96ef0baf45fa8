"""The exact sum of many floats, such as the weights or costs of all tests."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mtcli.arrays import Floats, Ints, frozen
from mtcli.runtime.jit import kernel

_HALF_BITS = 26
_EXPONENTS = 2048


@kernel
def _accumulate(bits: Ints, halves: Ints) -> None:
    for word in bits:
        exponent = (word >> 52) & (_EXPONENTS - 1)
        mantissa = (word & ((1 << 52) - 1)) | ((exponent > 0) << 52)
        halves[max(exponent, 1), 0] += mantissa >> _HALF_BITS
        halves[max(exponent, 1), 1] += mantissa & ((1 << _HALF_BITS) - 1)


@dataclass
class ExactSum:
    """The exact sum of finite numbers of at least 0. A sum of floats would depend on the order of the rows."""

    largest: float = 0.0
    _tiniest_units: int = 0

    def add(self, values: Floats) -> None:
        halves = np.zeros((_EXPONENTS, 2), np.int64)
        _accumulate(frozen(values).view(np.int64), halves)
        for exponent in np.flatnonzero(halves[:, 0] | halves[:, 1]).tolist():
            high, low = halves[exponent].tolist()
            self._tiniest_units += ((high << _HALF_BITS) + low) << (exponent - 1)
        self.largest = max(self.largest, float(values.max(initial=0)))

    def merge(self, other: "ExactSum") -> None:
        self._tiniest_units += other._tiniest_units
        self.largest = max(self.largest, other.largest)

    def over(self, divisor: int) -> float:
        return float(Fraction(self._tiniest_units, max(divisor, 1) << 1074))
