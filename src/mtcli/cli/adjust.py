from typing import Any

import click

from mtcli.cli import options
from mtcli.methods.procedures import DEFAULT_METHOD, METHODS


@click.command(short_help="Classical corrections, unweighted or with given weights.")
@options.inputs
@click.option(
    "--method",
    type=options.choice(*METHODS),
    default=DEFAULT_METHOD,
    show_default=True,
    help="gbh and stratified need --group-col, and block needs folds.",
)
@options.alpha
@options.k
@click.option("--weight-col", metavar="COL", help="Weights chosen before the tests; scaled to average 1.")
@click.option("--cost-col", metavar="COL", help="The cost of each false discovery: controls the weighted FDR.")
@click.option("--group-col", metavar="COL", help="Each value is a group.")
@click.option(
    "--fold-col", metavar="COL", help="block: a column, an SQL expression or 'file' that names independent folds."
)
@click.option(
    "--folds", type=options.COUNT, metavar="K", help="block: the folds that very many values are hashed into."
)
@click.option("--tau", type=float, help="storey, gbh: count nulls above this [0.5]. bh, storey: reject nothing above.")
@click.option("--storey", is_flag=True, help="gbh: divide the weights by the estimated share of nulls.")
@options.p_values
@options.z_values
@options.reading
@options.outside
@options.each
@click.option("--tests", type=options.COUNT, help="For cut input: the number of all tests.")
@options.totals
@options.writing
@options.machine
def adjust(data: tuple[str, ...], **given: Any) -> None:
    """Adjust p-values exactly, as R's p.adjust does, for a file of any size.

    \b
    Examples:
      mtcli adjust scan.parquet --method by --all -o adjusted.parquet
      mtcli adjust scan.parquet --method block --fold-col chrom -o hits.parquet
      mtcli adjust cis.txt --tests 2742112
    """
    options.call("adjust", options.paths(data), **given)
