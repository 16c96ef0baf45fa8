from importlib import resources

import click


@click.command("r-script", short_help="Print a file for R, whose function mtcli() takes a data frame.")
def r_script() -> None:
    """Print a small R file. Its function mtcli() runs any command on a data frame, and returns one.

    \b
    Example:
      mtcli r-script > mtcli.R
    and then in R:
      source("mtcli.R")
      res <- mtcli(res, "ihw", covariate_col = "baseMean", alpha = 0.1)
    """
    click.echo(resources.files(__package__).joinpath("mtcli.R").read_text("utf-8"), nl=False)
