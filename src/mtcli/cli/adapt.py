from typing import Any

import click

from mtcli.cli import options


@click.command(short_help="AdaPT-GMM: the most power with a finite-sample guarantee, for independent tests.")
@options.inputs
@options.covariates
@options.alpha
@options.z_values
@click.option("--se-col", metavar="COL", help="Standard errors; --z-col then holds the estimates.")
@click.option(
    "--null",
    type=options.choice("one-sided", "point", "interval"),
    help="Default: point for z-values; p-values are modelled as one-sided.",
)
@click.option("--delta", type=float, help="interval: the largest effect that is null, on the scale of --z-col.")
@click.option("--mask", metavar="A,L,N", help="Mirror p in [L, N] onto [0, A]. Default: from the tests and alpha.")
@click.option("--shape", type=options.choice("tent", "comb"), help="Default: tent; comb for an interval null.")
@click.option("--symmetric/--no-symmetric", default=None, help="Of the effects. Default: unless one-sided.")
@click.option("--classifier", type=options.choice("logit", "network"), default="logit", show_default=True)
@options.seed
@options.p_values
@options.reading
@options.outside
@options.writing
@options.machine
def adapt(data: tuple[str, ...], **given: Any) -> None:
    """Adaptive p-value thresholding with a Gaussian mixture. It needs every test, and about 40 bytes for each.

    \b
    Examples:
      mtcli adapt results.tsv --covariate-col peptides --alpha 0.1
      mtcli adapt effects.tsv --z-col beta --se-col se --null interval --delta 0.5
    """
    options.call("adapt", options.paths(data), **given)
