"""Counts SNP–gene pairs by distance from sorted positions, without listing them."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mtcli import limits
from mtcli.arrays import Codes, Flags, Floats, Ints
from mtcli.eqtl.locations import Genome
from mtcli.eqtl.sorted_positions import Reach, SortedPositions
from mtcli.runtime.threads import parallel_map

Kind = Literal["cis", "trans", "chromosome", "all"]
DEFAULT_CIS_DISTANCE = 1e6
_COUNTED_PER_OCTAVE = 4
_INTERPOLATED_PER_OCTAVE = 256


@dataclass(frozen=True)
class Pairs:
    """Which pairs were tested. A pair is cis if its SNP is on the gene's chromosome, within `cis_distance`."""

    kind: Kind
    cis_distance: float

    @property
    def across(self) -> bool:
        """Whether pairs on different chromosomes were tested."""
        return self.kind in ("trans", "all")

    @property
    def span(self) -> tuple[float, float]:
        """On one chromosome, the distances in (low, high] were tested."""
        if self.kind == "cis":
            return -1.0, self.cis_distance
        if self.kind == "trans":
            return self.cis_distance, np.inf
        return -1.0, np.inf

    @property
    def left_reach(self) -> float:
        """Matrix eQTL calls a pair cis if pos > left - d - 1, which matters where positions end in .5."""
        return self.cis_distance + 1

    def includes(self, distances: Floats) -> Flags:
        low, high = self.span
        return np.where(np.isnan(distances), self.across, (distances > low) & (distances <= high))


def distances(genome: Genome, pairs: Pairs, snps: Codes, genes: Codes) -> Floats:
    """Measure from each SNP to the nearer end of its gene: 0 inside it, NaN on another chromosome."""
    position = genome.snps.left[snps]
    last_base = genome.snps.right[snps] if genome.snps.has_spans else position
    before = genome.genes.left[genes] - last_base
    before[(before > pairs.cis_distance) & (before < pairs.left_reach)] = pairs.cis_distance  # so that it is cis
    gaps = np.maximum(np.maximum(before, position - genome.genes.right[genes]), 0)
    return np.where(genome.snps.chromosome[snps] == genome.genes.chromosome[genes], gaps, np.nan)


class PairCounter:
    """Counts the tested pairs. `genes` lists the counted genes by chromosome and position, as every result does."""

    def __init__(self, genome: Genome, pairs: Pairs, threads: int = 1) -> None:
        self._pairs = pairs
        self._threads = threads
        snps = genome.snps
        genes = genome.genes
        counted = np.flatnonzero(genes.index.is_first)
        self.genes = counted[np.lexsort((genes.right[counted], genes.left[counted], genes.chromosome[counted]))]
        self._left = genes.left[self.genes]
        self._right = genes.right[self.genes]
        self._gene_starts = np.searchsorted(genes.chromosome[self.genes], np.arange(len(genome.chromosomes) + 1))
        self._all_snps = snps
        self._place(np.arange(len(snps.left), dtype=np.int32))

    def by_class(self, classes: Codes, count: int) -> Iterator["PairCounter"]:
        """For each class of SNPs in turn, a counter of its pairs alone."""
        order = np.argsort(classes, kind="stable")
        for rows in np.split(order, np.searchsorted(classes[order], np.arange(1, count))):
            counter = copy.copy(self)
            counter._place(rows)
            yield counter

    def _place(self, rows: Ints | Codes) -> None:
        """Sort these rows of the SNP file, chromosome by chromosome."""
        snps = self._all_snps
        gene_starts = self._gene_starts
        on = snps.chromosome[rows]
        order = np.argsort(on, kind="stable")
        snp_starts = np.searchsorted(on[order], np.arange(len(gene_starts), dtype=on.dtype))
        self.snps = len(rows)
        self._chromosomes = []
        for index in range(len(gene_starts) - 1):
            its_rows = rows[order[snp_starts[index] : snp_starts[index + 1]]]
            if gene_starts[index] < gene_starts[index + 1] and len(its_rows):
                last_bases = snps.right[its_rows] if snps.has_spans else None
                genes = slice(gene_starts[index], gene_starts[index + 1])
                self._chromosomes.append((genes, SortedPositions(snps.left[its_rows], last_bases)))

    def _within(self, distances: Sequence[float], groups: Ints, count: int) -> Ints:
        """Count the pairs on one chromosome by [group of genes, distance], tested or not."""
        reaches = [self._reach(max(distance, 0.0)) for distance in distances]
        threads = self._threads if count <= limits.FOLDS else 1  # each has counts of its own

        def of_some(first: int) -> Ints:
            counts = np.zeros((count, len(reaches)), np.int64)
            for genes, snps in self._chromosomes[first::threads]:
                snps.count_near(self._left[genes], self._right[genes], groups[genes], reaches, counts)
            return counts

        return sum(parallel_map(of_some, range(threads), threads)) * (np.array(distances) >= 0)

    def _reach(self, distance: float) -> Reach:
        if self._pairs.cis_distance <= distance < self._pairs.left_reach:
            return Reach(to_left=self._pairs.left_reach, to_right=distance, is_open=True)
        return Reach(to_left=distance, to_right=distance, is_open=False)

    def _tested_up_to(self, distances: Iterable[float], groups: Ints, count: int) -> Ints:
        low, high = self._pairs.span
        within = self._within([low, *(min(max(distance, low), high) for distance in distances)], groups, count)
        return within[:, 1:] - within[:, :1]

    def up_to(self, distance: float) -> Ints:
        """Each gene's tests on its own chromosome, at this distance or less."""
        return self._tested_up_to([distance], np.arange(len(self.genes)), len(self.genes))[:, 0]

    def across(self) -> Ints:
        """Each gene's tests with SNPs on other chromosomes."""
        counts = np.full(len(self.genes), self.snps)
        for genes, snps in self._chromosomes:
            counts[genes] -= len(snps.positions)
        return counts * self._pairs.across

    def by_bin(self, breaks: Floats, fold_of_gene: Codes, folds: int) -> Ints:
        """Count the tests exactly by [fold, bin], for right-closed bins and then one for pairs across chromosomes."""
        cumulative = self._tested_up_to([-1.0, *breaks, np.inf], fold_of_gene.astype(np.int64), folds)
        across = np.zeros(folds, np.int64)
        np.add.at(across, fold_of_gene, self.across())
        return np.column_stack([np.diff(cumulative), across])

    def histogram(self) -> tuple[Floats, Ints]:
        """Count the tests by distance on a fine grid, to place bins: exact at every 19% step, interpolated between."""
        reaches = [
            max(self._right[genes].max() - snps.positions[0], snps.positions[-1] - self._left[genes].min(), 0)
            for genes, snps in self._chromosomes
        ]
        low, high = self._pairs.span
        farthest = min(max(reaches, default=0.0), high)

        def grid(per_octave: int) -> Floats:
            steps = np.arange(int(np.log2(max(farthest, 1)) * per_octave) + 1)
            return np.unique(np.clip([0, low, *np.round(2 ** (steps / per_octave)), farthest], 0, farthest))

        counted = grid(_COUNTED_PER_OCTAVE)
        fine = grid(_INTERPOLATED_PER_OCTAVE)
        cumulative = np.interp(fine, counted, self._tested_up_to(counted, np.zeros(len(self.genes), np.int64), 1)[0])
        return fine, np.diff(np.round(cumulative).astype(np.int64), prepend=0)
