from typing import Any

import click

from mtcli.cli import options


@click.command(short_help="Generate tests whose truth is known.")
@click.argument(
    "model", metavar="MODEL", type=options.choice("eqtl", "hqtl", "null", "grouped", "betamix", "two-sample")
)
@click.option(
    "-n",
    "--rows",
    "--tests",
    type=options.COUNT,
    help="The number of tests, such as 1e8. Default: the model's.",
)
@click.option("--groups", type=options.COUNT, help="null [10], grouped [40]: the number of groups.")
@click.option("--null", is_flag=True, help="grouped: draw no alternatives.")
@click.option("--beta", type=float, help="betamix: the strength of the signal [2].")
@click.option("--kappa", type=float, help="betamix: the share of super-uniform nulls [0].")
@click.option("--alternatives", type=options.COUNT, help="two-sample: their number [373].")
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
      hqtl        16 billion tests cut at 1e-4, as Matrix eQTL output with location files
      null        no alternatives: covariate, group, pvalue
      grouped     model (12) of the cross-weighting paper: group, pvalue
      betamix     its model (13): x1, x2, pvalue
      two-sample  its model (15): covariate, z, pvalue
    """
    options.call("simulate", model, **given)
