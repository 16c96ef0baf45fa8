"""Location files of SNPs and genes, from which the tests are counted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.api import covariates as covariate_options
from mtcli.api import layout as layouts
from mtcli.api import options as checks
from mtcli.api.run import Run
from mtcli.api.study import Design
from mtcli.api.totals.censored import CensoredStudy
from mtcli.arrays import Codes, Ints
from mtcli.engine.bins import BinRequest, NumericBins, choose_bins
from mtcli.engine.census import Census
from mtcli.engine.folds import DEFAULT_FOLDS, Folds, HashedFolds, LabelledFolds
from mtcli.engine.keys import Covariate, KeyReader
from mtcli.engine.tally import Layout
from mtcli.eqtl import locations
from mtcli.eqtl.annotation import CHROM, DISTANCE, FOLD, Annotation
from mtcli.eqtl.pairs import DEFAULT_CIS_DISTANCE, KINDS, Kind, PairCounter, Pairs
from mtcli.errors import DataError, UsageError
from mtcli.tables import columns, known
from mtcli.tables.terms import Term
from mtcli.tables.values import Labels, canonical


class LocatedStudy(CensoredStudy):
    def __init__(
        self,
        run: Run,
        design: Design,
        cut: float | None,
        snps: Any,
        genes: Any,
        kind: Kind,
        cis_dist: float | None,
    ) -> None:
        super().__init__(run, design, cut)
        self._pairs = _pairs(kind, cis_dist)
        snp, gene = _id_column(run, known.VARIANT_IDS, "SNP"), _id_column(run, known.GENE_IDS, "gene")
        self._check_options(gene)
        p, scale = run.p_values()
        covariates = (Covariate(Term(DISTANCE, (DISTANCE,)), False),) if design.has_covariates else ()
        self._requests = covariate_options.bin_requests(covariates, design.bins, design.breaks)
        if covariates:
            covariate_options.announce(run, covariates)

        snp_rows = locations.read_features(run.open_table(snps), "--snps", 1)
        gene_rows = locations.read_features(run.open_table(genes), "--genes", 2)
        self._genome = genome = locations.place(snp_rows, gene_rows)
        self._counter = PairCounter(genome, self._pairs)
        self._tests_of_gene = self._counter.up_to(np.inf) + self._counter.across()
        if not self._tests_of_gene.any():
            found = locations.unshared_chromosomes(snp_rows, gene_rows)
            raise DataError(f"the location files give no pair for --pairs {kind}: {found}. Check both, and --cis-dist.")
        within = f" and --cis-dist {self._pairs.cis_distance:,.0f}" if kind in ("cis", "trans") else ""
        self.origin = f"the location files with --pairs {kind}{within}"
        run.resolved |= {"snps": snp_rows.file, "genes": gene_rows.file, "where": None}
        run.resolved["cis_dist"] = self._pairs.cis_distance if within else cis_dist

        self._gene_folds = self._label_genes(gene)
        by_row = np.zeros(len(genome.gene_ids), np.int32)
        by_row[self._counter.genes] = self._gene_folds.codes
        whole = not any((ends > np.floor(ends)).any() for ends in (snp_rows.left, gene_rows.left, gene_rows.right))
        annotation = Annotation(genome, self._pairs, snp, gene, by_row, self._gene_folds.names, whole)
        run.table.derive(annotation)
        fold = Term("the fold", (FOLD,)) if design.has_folds else None
        self.reader = KeyReader(p, scale, covariates, fold, checks=(annotation,))

    def _check_options(self, gene: Term) -> None:
        run, design = self.run, self.design
        checks.refuse_given(
            "cannot be applied to tests that have no row; filter the location files instead",
            where=run.options.get("where"),
        )
        if design.categorical or any(str(name).casefold() != DISTANCE for name in checks.as_list(design.covariate_col)):
            raise UsageError(f"location files count tests by {DISTANCE} alone. For another covariate, use --counts.")
        if design.fold_col is not None and design.fold_col.casefold() not in (CHROM, gene.text.casefold()):
            raise UsageError(f"location files count tests by {CHROM} or by {gene.text}. For other folds, use --counts.")
        for name in run.table.schema.names:
            if name.casefold() in (CHROM, DISTANCE, FOLD):
                raise DataError(f"{run.table.name} already has a column {name}, which location files add. Rename it.")

    def _label_genes(self, gene: Term) -> Labels:
        """Each counted gene's fold label."""
        run, design, genes = self.run, self.design, self._counter.genes
        chromosomes = Labels(self._genome.genes.chromosome[genes], self._genome.chromosomes)
        tested = self._tests_of_gene > 0
        self._fold_name = run.resolved["fold_col"] = CHROM
        if not design.has_folds:
            run.resolved["fold_col"] = None
            return chromosomes
        if self._counter.across().any():
            self.caveat = "; pairs across chromosomes tie the folds together, as each SNP is tested in all of them"
        if design.fold_col is not None and design.fold_col.casefold() != CHROM:
            self._fold_name = run.resolved["fold_col"] = gene.text
            self.caveat = self.caveat or "; genes that share SNPs or are co-expressed tie the folds together"
            names = self._genome.gene_ids.take(genes).cast(pa.string())
            return Labels(np.arange(len(genes), dtype=np.int32), canonical(names).fill_null("(unnamed)"))
        if len(np.unique(chromosomes.codes[tested])) > 1:
            return chromosomes
        blocks = min(design.folds or DEFAULT_FOLDS, int(tested.sum()))
        self._fold_name = run.resolved["fold_col"] = "blocks of neighbouring genes"
        run.notes.tell(
            f"folds: all genes lie on one chromosome, so they are cut into {blocks} blocks of neighbouring genes"
        )
        self.caveat = self.caveat or "; the folds are blocks of genes on one chromosome, and share some SNPs"
        codes: Codes = (np.maximum(np.cumsum(tested) - 1, 0) * blocks // tested.sum()).astype(np.int32)
        self.design = replace(design, folds=None)
        return Labels(codes, pa.array([str(block + 1) for block in range(blocks)]))

    def _count_all(self) -> tuple[Layout, Ints]:
        run, design, counter = self.run, self.design, self._counter
        census = Census([False])
        census.tests = int(self._tests_of_gene.sum())
        census.folds.add(self._gene_folds, self._tests_of_gene)
        folds: Folds | None = None
        fold_of_gene = np.zeros(len(counter.genes), np.int32)
        if design.has_folds:
            folds = layouts.choose_folds(run, self._fold_name, census.folds, design.folds, design.seed)
            assert isinstance(folds, HashedFolds | LabelledFolds)
            fold_of_gene = folds.of_labels(self._gene_folds)
        if not design.has_covariates:
            return Layout(None, ()), np.array([[census.tests]])
        edges, tests = counter.histogram()
        edges, tests = np.append(edges, np.nan), np.append(tests, counter.across().sum())
        census.add(0, None, [edges[tests > 0]], tests[tests > 0])
        (bins,) = choose_bins(census, [DISTANCE], self._requests, 1, design.tests_per_bin)
        assert isinstance(bins, NumericBins)
        if self._requests == [BinRequest()] and self._pairs.kind == "all" and len(bins.breaks):
            # Cis and trans files may be cut at different thresholds, so no bin should mix them.
            bins = replace(bins, breaks=np.union1d(bins.breaks, [min(self._pairs.cis_distance, bins.breaks[-1])]))
        totals = counter.by_bin(bins.breaks, fold_of_gene, folds.count if folds else 1)
        return Layout(folds, (bins,)), totals[:, : bins.axis.size]


def _pairs(kind: Kind, cis_dist: float | None) -> Pairs:
    if checks.one_of(kind, "--pairs", KINDS) == "chromosome":
        checks.refuse_given("does not apply to --pairs chromosome", cis_dist=cis_dist)
    return Pairs(kind, DEFAULT_CIS_DISTANCE if cis_dist is None else checks.non_negative(cis_dist, "--cis-dist"))


def _id_column(run: Run, keys: tuple[str, ...], usual: str) -> Term:
    for key in keys:
        for name in run.table.schema.names:
            if known.key(name) == key:
                return Term(name, (name,))
    raise DataError(
        f"{run.table.name} has no column {usual} to look up in the location files. Its columns are "
        f"{columns.listed(run.table.schema.names)}. Rename one, or name them all with --columns."
    )
