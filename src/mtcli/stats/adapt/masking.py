"""The masking function, Chao and Fithian's equation 4, and the two halves into which it splits each test."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Flags, Floats
from mtcli.interface.options import Hypothesis, Shape

# A mirrored p-value is known only to about 1e-16. Finer digits in a masked value would give it away as red.
RESOLUTION = 2.0**-40


@dataclass(frozen=True)
class Mask:
    """Maps the blue region [λ, ν] onto the red one, [0, α_m]."""

    alpha_m: float
    lambda_: float
    nu: float
    shape: Shape = "tent"

    @classmethod
    def default(cls, tests: int, alpha: float, shape: Shape) -> "Mask":
        """The default parameters of Chao and Fithian's section 3.2."""
        zeta = max(2, min(1 / alpha, 300 / (max(tests, 1) * alpha)))
        return cls(0.9 / (zeta + 1), 0.9 / (zeta + 1), 0.9, shape)

    @property
    def zeta(self) -> float:
        """The stretch factor ζ: how many times wider the blue region is than the red one."""
        return (self.nu - self.lambda_) / self.alpha_m

    def is_blue(self, p: Floats) -> Flags:
        return (p >= self.lambda_) & (p <= self.nu)

    def masked(self, p: Floats) -> Floats:
        """The masked value g(p): Chao and Fithian's equation 4, or its comb-shaped variant."""
        if self.shape == "tent":
            return np.where(self.is_blue(p), (self.nu - p) / self.zeta, p)
        return np.where(self.is_blue(p), (p - self.lambda_) / self.zeta, p)

    def mirror(self, masked: Floats) -> Floats:
        """The blue p-value that has this masked value."""
        if self.shape == "tent":
            return self.nu - self.zeta * masked
        return self.lambda_ + self.zeta * masked


class MaskedTests(NamedTuple):
    """What the analyst may see of each test from the start."""

    masked: NDArray[np.float32]
    is_maskable: Flags  # red or blue
    sign: NDArray[np.int8]  # the point null's sgn(z)·(−1)^b; 0 where the sign is unknown or hidden
    error: NDArray[np.float32] | None  # σ
    codes: NDArray[np.uint16]  # [covariate, test]

    def take(self, rows: NDArray[np.integer] | slice) -> "MaskedTests":
        error = None if self.error is None else self.error[rows]
        return MaskedTests(self.masked[rows], self.is_maskable[rows], self.sign[rows], error, self.codes[:, rows])


def split(
    p: Floats, z: Floats | None, error: Floats | None, codes: NDArray[np.uint16], mask: Mask, hypothesis: Hypothesis
) -> tuple[MaskedTests, Flags]:
    """The public half of some tests, and the secret one: b, whether each is blue."""
    is_blue = mask.is_blue(p)
    is_maskable = is_blue | (p <= mask.alpha_m)
    masked = np.maximum(np.rint(mask.masked(p) / RESOLUTION), 1) * RESOLUTION
    sign = np.zeros(len(p), np.int8)
    if hypothesis == "one-sided":
        sign += 1
    elif z is not None:
        shown = np.where((z < 0) ^ is_blue, -1, 1)
        if hypothesis == "point":
            sign[:] = shown
        else:
            # Under an interval null the sign is not independent of b, so a masked test never shows it.
            sign[:] = shown * ~is_maskable
    errors = None
    if error is not None:
        errors = np.clip(error, 1e-18, 1e18).astype(np.float32)
    return MaskedTests(masked.astype(np.float32), is_maskable, sign, errors, codes), is_blue
