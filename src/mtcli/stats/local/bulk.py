"""The centre of the z-values, where nearly all tests are null: whether it is standard normal, and its piles of ties."""

from typing import NamedTuple

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.local import density
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.selection import crossing_of_counts

# The normal curves that are tried on the centre.
_REACH = 2.0  # the centre is |z| under this
_MEANS = np.linspace(-2, 2, 81)[:, None]
_SDS = np.geomspace(0.5, 4, 106)
_EVIDENCE = 5.5  # a log likelihood ratio: some 3.3 standard errors

# Piles of ties among the weak z-values.
_WEAK_Z = 1.28  # p = 0.2
_FEWEST_WEAK = 10
_WEAK_SHARE = 0.03  # of the discoveries


class CentreFit(NamedTuple):
    """How well each normal fits the tests with |z| under 2."""

    likelihood: Floats  # its log, [mean, sd]

    @property
    def best(self) -> tuple[float, float]:
        """The mean and sd of the normal that fits best."""
        row, column = np.unravel_index(self.likelihood.argmax(), self.likelihood.shape)
        return float(_MEANS[row, 0]), float(_SDS[column])

    def exceeds(self, mean: float, sd: float) -> bool:
        """Whether the centre is clearly further from 0 than `mean`, or wider than `sd`."""
        within = (np.abs(_MEANS) <= mean) & (sd >= _SDS)
        return bool(self.likelihood.max() - self.likelihood[within].max() > _EVIDENCE)

    def chances(self, z: Floats) -> Floats:
        """The chance of each of the rising values `z`, under the best normal."""
        shape = np.gradient(z) * density.normal(z, *self.best)
        return np.asarray(shape / shape.sum())


def fit(counts: Floats, z: Floats) -> CentreFit:
    """Fit truncated normals to the centre, from the number of tests at each of the rising values `z`."""
    central = np.abs(z) < _REACH
    counts = counts[central]
    widths = np.gradient(z)[central]
    z = z[central]
    logs = np.log(widths) - 0.5 * ((z - _MEANS[..., None]) / _SDS[:, None]) ** 2
    return CentreFit(logs @ counts - counts.sum() * np.log(np.exp(logs).sum(axis=2)))


def weak_discoveries(rates: Floats, counts: Ints, nodes: Nodes, alpha: float) -> int:
    """How many weak z in piles the local fdrs [stratum, z] would reject; 0 if too few to matter.

    Piles of tied null statistics, as low counts give, are dense enough to pass for signal.
    """
    chosen = counts * (rates < crossing_of_counts(rates, counts, alpha))
    weak = int((chosen * _is_weak(nodes))[density.is_piled(counts, nodes)].sum())
    if weak < max(_FEWEST_WEAK, _WEAK_SHARE * chosen.sum()):
        return 0
    return weak


def without_weak(rates: Floats, nodes: Nodes) -> Floats:
    """The local fdrs, set to 1 where z is weak, so that no pile there is rejected."""
    return np.where(_is_weak(nodes), 1.0, rates)


def _is_weak(nodes: Nodes) -> Flags:
    return np.abs(nodes.values) < _WEAK_Z
