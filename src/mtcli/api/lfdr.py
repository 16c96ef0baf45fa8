"""Testing by local false discovery rates, with or without costs and gains."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack

from mtcli import validate
from mtcli.api.result import Result
from mtcli.methods.lfdr import run_lfdr
from mtcli.options import DEFAULT_ALPHA, CovariateOptions
from mtcli.study.plan import Design


def lfdr(
    data: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    z_col: str | None = None,
    null: Literal["theoretical", "empirical"] | None = None,
    covariate_col: str | None = None,
    categorical: str | None = None,
    group_col: str | None = None,
    bins: int | None = None,
    breaks: Sequence[float] | None = None,
    cost_col: str | None = None,
    gain_col: str | None = None,
    **options: Unpack[CovariateOptions],
) -> Result:
    """Estimate each test's local fdr within its group or bin, and reject those with the least.

    With costs or gains it controls the weighted FDR, and maximises the expected gain. The guarantee is
    asymptotic, and needs well-estimated densities. `data` and the result are as for `ihw`, and each keyword
    is the flag of `mtcli lfdr` with that name.
    """
    validate.keywords("lfdr", options, CovariateOptions.__annotations__)
    design = Design(covariate_col, categorical, bins, breaks)
    return Result(*run_lfdr(data, design, alpha, z_col, null, group_col, cost_col, gain_col, options))
