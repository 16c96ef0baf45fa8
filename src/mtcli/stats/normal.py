"""Turns z-values into p-values."""

import numpy as np

from mtcli.arrays import Floats


def two_sided(z: Floats) -> Floats:
    from scipy.special import ndtr  # slow to import, and most runs have no z-values

    p = np.abs(z)
    ndtr(np.negative(p, out=p), out=p)
    return np.add(p, p, out=p)
