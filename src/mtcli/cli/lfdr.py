from typing import Any

import click

from mtcli.cli import options


@click.command(short_help="Test by local false discovery rates, with costs and gains if you have them.")
@options.inputs
@options.alpha
@options.z_values
@click.option("--null", type=options.choice("theoretical", "empirical"), help="Of z-values.  [default: theoretical]")
@click.option("--group-col", metavar="COL", help="Estimate within each of its values.")
@options.covariates
@options.bins
@options.breaks
@click.option("--cost-col", metavar="COL", help="The cost of each false discovery: controls the weighted FDR.")
@click.option("--gain-col", metavar="COL", help="The gain from each true discovery.")
@options.p_values
@options.reading
@options.outside
@options.writing
@options.machine
def lfdr(data: tuple[str, ...], **given: Any) -> None:
    """Estimate each test's chance of being null, and reject the least likely. The guarantee is asymptotic.

    \b
    Examples:
      mtcli lfdr deseq2.csv --z-col stat --null empirical
      mtcli lfdr gwas.tsv --group-col region --gain-col priority
    """
    options.call("lfdr", options.paths(data), **given)
