from typing import Any

import click

from mtcli import limits
from mtcli.cli import options
from mtcli.methods.learners import DEFAULT_LEARNER, LEARNERS
from mtcli.methods.procedures import DEFAULT_METHOD, WEIGHTED_METHODS


@click.command(short_help="Learn weights from covariates, and test.")
@options.inputs
@options.covariates
@options.folds
@click.option(
    "--splits",
    type=options.COUNT,
    metavar="N",
    default=1,
    show_default=True,
    help=f"Average the weights of N random splits into folds, so that the seed matters less. At most {limits.SPLITS}.",
)
@options.alpha
@click.option(
    "--method",
    type=options.choice(*WEIGHTED_METHODS),
    default=DEFAULT_METHOD,
    show_default=True,
    help="bh needs independent tests; block, by and bonferroni only independent folds.",
)
@options.k
@click.option("--threshold", type=float, metavar="P", help="In place of an FDR, reject p <= weight x P, such as 5e-8.")
@click.option(
    "--locus-dist", type=float, metavar="BASES", help="--threshold: hits this close are one locus.  [default: 1e6]"
)
@click.option("--loci", metavar="FILE", help="--threshold: write a row for each locus.")
@options.bins
@options.breaks
@click.option(
    "--smooth",
    type=options.NUMBER_OR_AUTO,
    metavar="auto|WIDTH",
    multiple=True,
    help="Pool counts over this many neighbouring bins.  [default: auto]",
)
@click.option(
    "--lambda",
    "lambda_",
    type=options.NUMBER_OR_AUTO,
    metavar="auto|L",
    help="In place of smoothing, bound the weights' total variation, as R's IHW does.",
)
@click.option(
    "--learner",
    type=options.choice(*LEARNERS),
    default=DEFAULT_LEARNER,
    show_default=True,
    help="gbh and betamix give bh a finite-sample guarantee; cars implies --storey.",
)
@click.option("--storey", is_flag=True, help="bh: divide each fold's weights by its estimated share of nulls.")
@click.option(
    "--storey-tau",
    type=options.NUMBER_OR_AUTO,
    metavar="auto|T",
    help="Count the nulls above this; implies --storey. auto chooses it from the other folds.  [default: 0.5]",
)
@click.option("--tau", type=float, help="Reject nothing above this. Default: 1; gbh and --storey 0.5; betamix 0.1.")
@options.seed
@options.p_values
@options.z_values
@options.reading
@options.outside
@options.each
@options.totals
@options.writing
@options.weights
@options.machine
def ihw(data: tuple[str, ...], **given: Any) -> None:
    """Independent Hypothesis Weighting: more discoveries at the same error rate, from a covariate.

    INPUT is Parquet, Arrow or text, compressed or not: files, a directory, a quoted glob, or - for a pipe.

    \b
    Examples:
      mtcli ihw scan.parquet --fold-col chrom --method block -o hits.parquet
      mtcli ihw deseq2.csv --alpha 0.1
      mtcli ihw cis.txt --snps snpsloc.txt --genes geneloc.txt --pairs cis --method block
    """
    options.call("ihw", options.paths(data), **given)
