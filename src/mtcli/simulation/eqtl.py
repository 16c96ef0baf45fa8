"""A cis-eQTL-like scan: the nearer a variant is to its gene, the likelier an effect."""

import numpy as np

from mtcli.arrays import Ints
from mtcli.simulation.model import Columns

CHROMOSOMES = 22
WINDOW = 1_000_000
ALTERNATIVE_SHAPE = 0.18  # an alternative's p-value is Beta(0.18, 1)


def eqtl(rng: np.random.Generator, index: Ints, rows: int) -> Columns:
    """A pair at distance d is an alternative with probability 0.5/(1 + d/30,000)² + 0.002."""
    distance = rng.integers(0, WINDOW + 1, len(index), np.int32)
    spread = distance.astype(np.float32) * np.float32(1 / 30_000) + 1
    is_alt = rng.random(len(index), np.float32) < 0.5 / (spread * spread) + np.float32(0.002)
    pvalue = rng.random(len(index))
    pvalue[np.flatnonzero(is_alt)] **= 1 / ALTERNATIVE_SHAPE
    firsts = -(-np.arange(CHROMOSOMES + 1) * rows // CHROMOSOMES)
    chrom = np.repeat(np.arange(1, CHROMOSOMES + 1, dtype=np.int32), np.diff(np.searchsorted(index, firsts)))
    return {"chrom": chrom, "distance": distance, "pvalue": pvalue, "is_alt": is_alt}
