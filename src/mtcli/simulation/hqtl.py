"""A histone-QTL study the size of the cross-weighting paper's, of which only the rows under the cut are drawn.

Every SNP is tested against every peak on its chromosome. A pair at distance d is an alternative with
probability 0.08/(1 + d/20,000)² + 9·10⁻⁶, and then p ~ Beta(0.18, 1).
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.arrays import Floats, Ints
from mtcli.simulation.eqtl import ALTERNATIVE_SHAPE

CUT = 1e-4
# Name, length, SNPs and peaks.
CHROMOSOMES = (("chr1", 249_250_621, 645_452, 12_193), ("chr2", 243_199_373, 699_343, 11_232))
TESTS = sum(snps * peaks for _, _, snps, peaks in CHROMOSOMES)
_PEAK_WIDTHS = (500, 5_500)
_SAMPLES = 75
_SMALLEST_P = 2.2250738585072e-308  # Matrix eQTL's floor
# Within each ring of distances, pairs are proposed at the rate of its near edge and then thinned.
_RINGS = np.concatenate([[-1.0], 2.0 ** np.arange(12, 29)])


@dataclass(frozen=True)
class SimulatedStudy:
    """Matrix eQTL's results, and its two files of locations."""

    results: pa.Table
    snps: pa.Table
    genes: pa.Table


def alternative_share(distance: Floats) -> Floats:
    return 0.08 / (1 + distance / 20_000) ** 2 + 9e-6


def _reported_shares(distance: Floats) -> tuple[Floats, Floats]:
    """The chances that a pair is reported as an alternative, and that it is reported at all."""
    share = alternative_share(distance)
    as_alternative = share * CUT**ALTERNATIVE_SHAPE
    return as_alternative, as_alternative + (1 - share) * CUT


def draw_study(seed: int, tests: int = TESTS) -> SimulatedStudy:
    """Draw the study. With fewer `tests`, chromosomes shrink along with their SNPs and peaks."""
    rng = np.random.default_rng(seed)
    scale = np.sqrt(tests / TESTS)
    results = []
    snp_tables = []
    gene_tables = []
    total = 0
    for name, *sizes in CHROMOSOMES:
        length, snps, peaks = (max(1, round(size * scale)) for size in sizes)
        positions = np.sort(rng.choice(length, snps, replace=False)) + 1
        left = np.sort(rng.integers(1, length + 1, peaks))
        right = left + rng.integers(*_PEAK_WIDTHS, peaks)
        snp_ids = _ids(f"{name}_", positions)
        gene_ids = _ids(f"{name}_peak", np.arange(1, peaks + 1))
        snp_tables.append(pa.table({"snp": snp_ids, "chr": pa.repeat(name, snps), "pos": positions}))
        gene_tables.append(pa.table({"geneid": gene_ids, "chr": pa.repeat(name, peaks), "left": left, "right": right}))
        snp, gene, is_alt = _draw_reported(rng, positions, left, right)
        p = CUT * (1 - rng.random(len(snp))) ** np.where(is_alt, 1 / ALTERNATIVE_SHAPE, 1)
        results.append(pa.table({"SNP": snp_ids.take(snp), "gene": gene_ids.take(gene), "p": p, "is_alt": is_alt}))
        total += snps * peaks
    rows = _as_matrix_eqtl(rng, pa.concat_tables(results).sort_by("p"), total)
    return SimulatedStudy(rows, pa.concat_tables(snp_tables), pa.concat_tables(gene_tables))


def _ids(prefix: str, numbers: Ints) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def _draw_reported(rng: np.random.Generator, positions: Ints, left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
    """Draw the pairs that lie under the cut: each one's SNP, its peak, and whether it is an alternative."""
    by_ring = []
    inner_start = inner_stop = np.searchsorted(positions, left)
    for near, far in itertools.pairwise(_RINGS):
        start = np.searchsorted(positions, left - far)
        stop = np.searchsorted(positions, right + far, side="right")
        # A ring is a stretch of SNPs on each side of each peak; number its pairs, and draw some of the numbers.
        firsts = np.append(start, inner_stop)
        sizes = np.append(inner_start - start, stop - inner_stop)
        ends = np.cumsum(sizes)
        most = float(_reported_shares(np.array(max(near, 0.0)))[1])
        pairs = ends[-1]
        drawn = ends[:0]
        if pairs:
            drawn = rng.choice(pairs, rng.binomial(pairs, most), replace=False)
        stretch = np.searchsorted(ends, drawn, side="right")
        snp = firsts[stretch] + drawn - (ends - sizes)[stretch]
        gene = stretch % len(left)
        distance = np.maximum(np.maximum(left[gene] - positions[snp], positions[snp] - right[gene]), 0)
        as_alternative, at_all = _reported_shares(distance)
        chance = rng.random(len(snp)) * most
        is_reported = chance < at_all
        by_ring.append((snp[is_reported], gene[is_reported], (chance < as_alternative)[is_reported]))
        inner_start = start
        inner_stop = stop
    snps, genes, is_alt = (np.concatenate(column) for column in zip(*by_ring, strict=True))
    return snps, genes, is_alt


def _as_matrix_eqtl(rng: np.random.Generator, rows: pa.Table, tests: int) -> pa.Table:
    from scipy.special import stdtrit

    p = np.maximum(rows["p"].to_numpy(), _SMALLEST_P)
    # The quantile function is slow, and smooth in log p.
    knots = np.linspace(np.log(p.min(initial=CUT / 2)), np.log(CUT), 2000)
    t = np.interp(np.log(p), knots, -stdtrit(_SAMPLES - 2, np.exp(knots) / 2)) * rng.choice([-1, 1], len(p))
    fdr = np.minimum.accumulate(np.minimum(p * tests / np.arange(1, len(p) + 1), 1)[::-1])[::-1]
    statistics = {
        "beta": np.round(t / np.sqrt(_SAMPLES), 6),
        "t-stat": np.round(t, 6),
        "p-value": p,
        "FDR": fdr.copy(),
    }
    return pa.table({"SNP": rows["SNP"], "gene": rows["gene"], **statistics, "is_alt": rows["is_alt"]})
