from typing import Any

import click

from mtcli.cli.commands import call
from mtcli.cli.flags import COMMON, COUNT, CommandWithHeadings, Flag, choice, flag_for, quiet_flag
from mtcli.interface.simulating import SIMULATE_OPTIONS

_MODELS = ("eqtl", "genes", "hqtl", "null", "grouped", "betamix", "two-sample", "weighted", "cars", "logistic")
_OF_MODELS = "Parameters of the models"


def _parameter(flag: str, kind: Any, text: str) -> Flag:
    return Flag([flag], _OF_MODELS, type=kind, help=text)


_FLAGS: list[click.Parameter] = [
    click.Argument(["model"], metavar="MODEL", type=choice(*_MODELS)),
    *(flag_for(option, COMMON) for option in SIMULATE_OPTIONS.values()),
    quiet_flag(COMMON),
    _parameter("--variants", COUNT, "genes: the variants of each gene [500]."),
    _parameter("--linkage", float, "genes: the correlation of neighbouring variants [0.9]."),
    _parameter("--egenes", float, "genes: the share that have a causal variant [0.4]."),
    _parameter("--groups", COUNT, "null [10], grouped [40]: the number of groups."),
    Flag(["--null"], _OF_MODELS, is_flag=True, help="grouped: draw no alternatives."),
    _parameter("--beta", float, "betamix: the strength of the signal [2]."),
    _parameter("--kappa", float, "betamix: the share of super-uniform nulls [0]."),
    _parameter("--alternatives", COUNT, "two-sample: their number [373]. cars: in every 5,000 tests [750]."),
    _parameter("--c2", float, "weighted: cost over gain in the second group [0.1]."),
    _parameter("--setting", COUNT, "cars: 1, 2 or 3 [1]."),
    _parameter("--mu0", float, "cars: the effect in setting 3 [4]."),
    _parameter("--hypothesis", choice("point", "one-sided", "interval"), "logistic: the null [point]."),
]


@click.command(cls=CommandWithHeadings, params=_FLAGS, short_help="Generate tests whose truth is known.")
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
    call("simulate", model, **given)
