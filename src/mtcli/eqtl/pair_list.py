"""Lists the tested pairs of some genes that have no row in a scan that was cut."""

from collections.abc import Iterator

import numpy as np

from mtcli.arrays import Codes, Ints
from mtcli.eqtl.locations import Genome
from mtcli.eqtl.pairs import Pairs, distances


class RowlessPairs:
    """`mark` the pairs that have a row, and then list the others. All pairs must lie on one chromosome.

    A gene's SNPs lie in a window of the SNPs sorted by position, and each place in a window has one bit.
    `genes`, like all SNPs and genes here, are rows of their location files.
    """

    def __init__(self, genome: Genome, pairs: Pairs, genes: Codes) -> None:
        self._genome = genome
        self._pairs = pairs
        self._genes = genes
        snps = genome.snps
        self._order = np.lexsort((snps.left, snps.chromosome)).astype(np.int32)
        self._places = np.argsort(self._order).astype(np.int32)
        starts, ends = self._windows()
        self._bounds = np.append(0, np.cumsum(ends - starts))  # of each gene's bits
        self._shifts = np.zeros(len(genome.gene_ids), np.int64)  # from a SNP's place to its bit, for each gene
        self._shifts[genes] = self._bounds[:-1] - starts
        self._has_row = np.zeros(self._bounds[-1] // 8 + 1, np.uint8)
        # A row names only the first SNP with its id, so the rows of an id that repeats are counted.
        self._first = snps.index.find(genome.snp_ids)
        self._copy_numbers = _copy_numbers(self._first)
        self._is_repeated = np.isin(self._first, self._first[self._copy_numbers > 0])
        self._rows_of_repeats = [np.zeros(0, np.int64)]

    def mark(self, snps: Codes, genes: Codes) -> None:
        bits = self._bits(snps, genes)
        np.bitwise_or.at(self._has_row, bits // 8, (1 << (bits % 8)).astype(np.uint8))
        self._rows_of_repeats.append(bits[self._is_repeated[snps]])

    def batches(self, size: int) -> Iterator[tuple[Codes, Codes]]:
        """Yields SNPs and their genes: gene after gene, by position."""
        rows_of_repeats = np.sort(np.concatenate(self._rows_of_repeats))
        for start in range(0, self._bounds[-1], size):
            bits = np.arange(start, min(start + size, self._bounds[-1]))
            genes = self._genes[np.searchsorted(self._bounds, bits, side="right") - 1]
            snps = self._order[bits - self._shifts[genes]]
            has_row = (self._has_row[bits // 8] >> (bits % 8)) & 1 == 1
            copies = np.flatnonzero(self._copy_numbers[snps])
            of_first = self._bits(self._first[snps[copies]], genes[copies])
            rows = np.searchsorted(rows_of_repeats, of_first, side="right") - np.searchsorted(rows_of_repeats, of_first)
            has_row[copies] = self._copy_numbers[snps[copies]] < rows
            is_listed = self._pairs.includes(distances(self._genome, self._pairs, snps, genes)) & ~has_row
            if is_listed.any():
                yield snps[is_listed], genes[is_listed]

    def _bits(self, snps: Codes, genes: Codes) -> Ints:
        return self._shifts[genes] + self._places[snps]

    def _windows(self) -> tuple[Ints, Ints]:
        """The places between which all of each gene's SNPs lie."""
        snps = self._genome.snps
        genes = self._genome.genes
        reach = self._pairs.span[1] + 1
        longest = np.nanmax(snps.right - snps.left, initial=0)
        chromosomes = snps.chromosome[self._order]
        starts = np.zeros(len(self._genes), np.int64)
        ends = np.zeros(len(self._genes), np.int64)
        for chromosome in np.unique(genes.chromosome[self._genes]):
            on_it = np.flatnonzero(genes.chromosome[self._genes] == chromosome)
            first, last = np.searchsorted(chromosomes, [chromosome, chromosome + 1])
            positions = snps.left[self._order[first:last]]
            starts[on_it] = first + np.searchsorted(positions, genes.left[self._genes[on_it]] - reach - longest)
            ends[on_it] = first + np.searchsorted(positions, genes.right[self._genes[on_it]] + reach, side="right")
        return starts, ends


def _copy_numbers(first: Codes) -> Codes:
    """For each SNP, how many earlier ones have its id."""
    order = np.argsort(first, kind="stable")
    numbers = np.empty(len(first), np.int32)
    numbers[order] = np.arange(len(first)) - np.searchsorted(first[order], first[order])
    return numbers
