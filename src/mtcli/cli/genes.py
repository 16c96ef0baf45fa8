from typing import Any

import click

from mtcli.cli import options
from mtcli.methods.procedures import COMBINATIONS, DEFAULT_COMBINATION, DEFAULT_METHOD, WEIGHTED_METHODS


@click.command(short_help="Find eGenes: test each gene by all of its variants, with learned weights.")
@options.inputs
@click.option(
    "--gene-col", metavar="COL", help="A column or an SQL expression that groups the tests. Default: recognised."
)
@options.covariates
@click.option(
    "--fold-col",
    metavar="COL",
    help="A column, an SQL expression or 'file'. Default: chromosomes, else neighbouring genes, else a hash.",
)
@click.option("--folds", type=options.COUNT, help="Blocks of genes, or folds to hash into.  [default: 5]")
@options.alpha
@click.option(
    "--combine",
    type=options.choice(*COMBINATIONS),
    default=DEFAULT_COMBINATION,
    show_default=True,
    help="How a gene's tests become one. bonferroni allows any dependence among them.",
)
@click.option(
    "--method",
    type=options.choice(*WEIGHTED_METHODS),
    default=DEFAULT_METHOD,
    show_default=True,
    help="Across genes. bh needs independent genes; the others only independent folds.",
)
@click.option("--storey", is_flag=True, help="bh: adapt to the estimated share of null genes. Not for cut input.")
@options.bins
@options.breaks
@options.p_values
@options.reading
@options.outside
@options.each
@options.totals
@options.writing
@click.option("--variants", metavar="FILE", help="Write the chosen pairs of the discovered genes.")
@options.weights
@options.machine
def genes(data: tuple[str, ...], **given: Any) -> None:
    """Find the genes that have an eQTL, with the error rate controlled among genes. No genotypes are needed.

    Any group of tests can be a gene: a peak, an intron, an LD block. --bins 1 gives equal weights.

    \b
    Examples:
      mtcli genes cis.txt --snps snpsloc.txt --genes geneloc.txt --pairs cis -o egenes.tsv
      mtcli genes 'out.cis_qtl_pairs.*.parquet' --fold-col file --variants pairs.tsv
    """
    options.call("genes", options.paths(data), **given)
