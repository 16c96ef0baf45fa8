from typing import Any

import click

from mtcli.cli import options


@click.command(short_help="Generate tests whose truth is known.")
@click.argument(
    "model",
    metavar="MODEL",
    type=options.choice(
        "eqtl", "genes", "hqtl", "null", "grouped", "betamix", "two-sample", "weighted", "cars", "logistic"
    ),
)
@click.option(
    "-n",
    "--rows",
    "--tests",
    type=options.COUNT,
    help="The number of tests, such as 1e8. Default: the model's.",
)
@click.option("--variants", type=options.COUNT, help="genes: the variants of each gene [500].")
@click.option("--linkage", type=float, help="genes: the correlation of neighbouring variants [0.9].")
@click.option("--egenes", type=float, help="genes: the share that have a causal variant [0.4].")
@click.option("--groups", type=options.COUNT, help="null [10], grouped [40]: the number of groups.")
@click.option("--null", is_flag=True, help="grouped: draw no alternatives.")
@click.option("--beta", type=float, help="betamix: the strength of the signal [2].")
@click.option("--kappa", type=float, help="betamix: the share of super-uniform nulls [0].")
@click.option(
    "--alternatives", type=options.COUNT, help="two-sample: their number [373]. cars: in every 5,000 tests [750]."
)
@click.option("--c2", type=float, help="weighted: cost over gain in the second group [0.1].")
@click.option("--setting", type=options.COUNT, help="cars: 1, 2 or 3 [1].")
@click.option("--mu0", type=float, help="cars: the effect in setting 3 [4].")
@click.option("--hypothesis", type=options.choice("point", "one-sided", "interval"), help="logistic: the null [point].")
@options.seed
@click.option("-o", "--output", metavar="FILE", default="-", help="As for ihw; for hqtl, a folder.")
@click.option(
    "--format",
    type=options.choice("tsv", "csv", "arrow", "parquet"),
    help="Of standard output.  [default: tsv]",
)
@options.threads
@options.quiet
def simulate(model: str, **given: Any) -> None:
    """Stream simulated tests, of any number, with their truth in the column is_alt.

    \b
    Models:
      eqtl        a cis-eQTL-like scan: chrom, distance, pvalue
      genes       genes with linked variants: gene, variant, chrom, distance, pvalue, is_causal
      hqtl        16 billion tests cut at 1e-4, as Matrix eQTL output with location files
      null        no alternatives: covariate, group, pvalue
      grouped     signal in a quarter of the groups: group, pvalue
      betamix     signal that grows with two covariates: x1, x2, pvalue
      two-sample  differences of two means, and their sums: covariate, z, pvalue
      weighted    two groups whose tests differ in worth: group, z, pvalue, cost, gain
      cars        two samples, most means 0: mean_x, mean_y, sd_x, sd_y, t1, t2, pvalue
      logistic    signal whose share rises with a covariate: covariate, z, pvalue
    """
    options.call("simulate", model, **given)
