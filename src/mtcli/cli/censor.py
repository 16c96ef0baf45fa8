from typing import Any

import click

from mtcli.cli import options


@click.command(short_help="In one pass, keep the small p-values and count the rest.")
@options.inputs
@click.option("--at", type=float, metavar="P", required=True, help="Keep the rows with p at or under this.")
@click.option("-o", "--output", metavar="FILE", required=True, help="The shard to write; it ends in .parquet.")
@options.covariates
@options.folds
@options.breaks
@click.option("--gene-col", metavar="COL", help="Also count the tests of each gene, for mtcli genes.")
@options.p_values
@options.reading
@options.outside
@options.summary
@options.machine
def censor(data: tuple[str, ...], **given: Any) -> None:
    """Shrink a scan to its small p-values, keeping the number of all tests by fold and covariate.

    `mtcli ihw` merges any number of such shards, and needs no other option for them.

    \b
    Example:
      run_scan chr7 | mtcli censor --at 1e-3 --fold-col chrom -o part-7.parquet
      mtcli ihw part-*.parquet --method block
    """
    options.call("censor", options.paths(data), **given)
