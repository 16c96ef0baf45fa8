"""The classical corrections, unweighted or with given weights."""

from typing import Any, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.adjust import MethodOptions, design_of, run_adjust
from mtcli.methods.each.run import run_each
from mtcli.methods.procedures import DEFAULT_METHOD
from mtcli.methods.steps import FinishedRun
from mtcli.options import DEFAULT_ALPHA, CutOptions, PerTest


@public
def adjust(
    data: Any,
    *,
    method: str = DEFAULT_METHOD,
    alpha: float = DEFAULT_ALPHA,
    k: int | None = None,
    tests: int | None = None,
    weight_col: PerTest = None,
    cost_col: PerTest = None,
    group_col: PerTest = None,
    tau: float | None = None,
    storey: bool = False,
    z_col: str | None = None,
    fold_col: PerTest = None,
    folds: int | None = None,
    each: PerTest = None,
    **options: Unpack[CutOptions],
) -> Result:
    """Correct p-values for multiple testing, exactly and in bounded memory.

    `Result.guarantee` states what the method controls, and what it needs.
    """
    validate.keywords("adjust", options, CutOptions.__annotations__)
    asked = MethodOptions(k, weight_col, cost_col, group_col, tau, storey, fold_col, folds)
    design = design_of(method, asked, z_col, each)

    def run(part: Any, own_options: CutOptions, files: dict[str, Any]) -> FinishedRun:
        return run_adjust(part, method, alpha, tests, design, asked, own_options)

    return Result(*run_each("adjust", data, design, options, {}, run))
