from typing import Any

import click

from mtcli.cli import options


@click.command(short_help="Generate tests whose truth is known.")
@click.argument("model", metavar="MODEL", type=options.choice("eqtl", "hqtl"))
@click.option(
    "-n",
    "--rows",
    "--tests",
    type=options.COUNT,
    help="The number of tests, such as 1e8. Default: the model's.",
)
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
      eqtl  a cis-eQTL-like scan: chrom, distance, pvalue
      hqtl  16 billion tests cut at 1e-4, as Matrix eQTL output with location files
    """
    options.call("simulate", model, **given)
