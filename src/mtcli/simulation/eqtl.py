"""Scans like those of cis-eQTLs: the nearer a variant is to its gene, the likelier an effect."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Ints
from mtcli.simulation.model import Columns, normal_tail

CHROMOSOMES = 22
WINDOW = 1_000_000  # the largest distance between a variant and its gene
ALTERNATIVE_SHAPE = 0.18  # in `eqtl`, an alternative's p-value is Beta(0.18, 1)
_NEAR = 20_000  # in `genes`, the distance at which a variant is a quarter as likely to be causal
_EFFECT_SD = 5.0  # of a causal variant's mean z-value


def eqtl(rng: np.random.Generator, index: Ints, rows: int) -> Columns:
    """Independent pairs: one at distance d is an alternative with probability 0.5/(1 + d/30,000)² + 0.002."""
    distance = rng.integers(0, WINDOW + 1, len(index), np.int32)
    spread = distance.astype(np.float32) * np.float32(1 / 30_000) + 1
    is_alt = rng.random(len(index), np.float32) < 0.5 / (spread * spread) + np.float32(0.002)
    pvalue = rng.random(len(index))
    pvalue[np.flatnonzero(is_alt)] **= 1 / ALTERNATIVE_SHAPE
    firsts = -(-np.arange(CHROMOSOMES + 1) * rows // CHROMOSOMES)
    chrom = np.repeat(np.arange(1, CHROMOSOMES + 1, dtype=np.int32), np.diff(np.searchsorted(index, firsts)))
    return {"chrom": chrom, "distance": distance, "pvalue": pvalue, "is_alt": is_alt}


def genes(rng: np.random.Generator, index: Ints, rows: int, variants: int, linkage: float, egenes: float) -> Columns:
    """Genes with linked variants, of which a share `egenes` has one causal variant.

    That lies at distance d with a chance proportional to 1/(1 + d/20,000)², and its z-value has a mean drawn from
    N(0, 5²). Variants k places apart have the correlation linkage^k, which carries the effect to them too.
    `index` starts with a gene's first variant.
    """
    from scipy.signal import lfilter

    count = -(-len(index) // variants)
    places = np.arange(variants)
    distance = ((places + rng.random((count, variants))) * (2 * WINDOW / variants) - WINDOW).astype(np.int32)
    exists = np.arange(count * variants).reshape(count, variants) < len(index)  # the last gene may be short
    chances = np.cumsum(exists / (1 + np.abs(distance) / _NEAR) ** 2, axis=1)
    causal = (chances < rng.random((count, 1)) * chances[:, -1:]).sum(axis=1, keepdims=True)
    is_egene = rng.random((count, 1)) < egenes
    noise = rng.normal(size=(count, variants))
    noise[:, 1:] *= np.sqrt(1 - linkage**2)
    z = lfilter([1], [1, -linkage], noise, axis=1)
    z += is_egene * rng.normal(0, _EFFECT_SD, (count, 1)) * (linkage**places)[np.abs(places - causal)]

    number = index // variants
    first = int(number[0]) if count else 0
    names = pc.binary_join_element_wise("gene", pa.array(np.arange(first, first + count) + 1).cast(pa.string()), "")
    return {
        "gene": names.take(number - first),
        "variant": index + 1,
        "chrom": (number * CHROMOSOMES // -(-rows // variants) + 1).astype(np.int32),
        "distance": distance[exists],
        "pvalue": 2 * normal_tail(np.abs(z[exists])),
        "is_causal": (is_egene & (places == causal))[exists],
        "is_alt": is_egene[number - first, 0],
    }
