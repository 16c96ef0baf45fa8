"""Testing by local false discovery rates, with or without costs and gains."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.lfdr import run_lfdr
from mtcli.options import DEFAULT_ALPHA, CovariateOptions, PerTest
from mtcli.study.plan import Design


@public
def lfdr(
    data: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    z_col: str | None = None,
    null: Literal["theoretical", "empirical"] | None = None,
    covariate_col: PerTest = None,
    categorical: PerTest = None,
    group_col: PerTest = None,
    bins: int | None = None,
    breaks: Sequence[float] | None = None,
    cost_col: PerTest = None,
    gain_col: PerTest = None,
    **options: Unpack[CovariateOptions],
) -> Result:
    """Estimate each test's local fdr within its group or bin, and reject those with the least.

    With costs or gains it controls the weighted FDR, and maximises the expected gain. The guarantee is
    asymptotic, and needs well-estimated densities.
    """
    validate.keywords("lfdr", options, CovariateOptions.__annotations__)
    design = Design(covariate_col, categorical, bins, breaks)
    return Result(*run_lfdr(data, design, alpha, z_col, null, group_col, cost_col, gain_col, options))
