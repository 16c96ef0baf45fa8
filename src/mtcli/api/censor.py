"""Keeps the small p-values of a scan, with the counts that make them a complete study."""

from collections.abc import Sequence
from typing import Any, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.censor import run_censor
from mtcli.options import CensorOptions, Path, PerTest
from mtcli.study.plan import Design


@public
def censor(
    data: Any,
    *,
    at: float,
    output: Path,
    covariate_col: PerTest = None,
    categorical: PerTest = None,
    breaks: Sequence[float] | None = None,
    fold_col: PerTest = None,
    folds: int | None = None,
    gene_col: PerTest = None,
    **options: Unpack[CensorOptions],
) -> Result:
    """In one pass, write the rows with p ≤ `at` to a Parquet shard that also counts all tests.

    `ihw` takes any number of shards in place of the whole scan, and so does `genes` if they were made with
    `gene_col`.
    """
    validate.keywords("censor", options, CensorOptions.__annotations__)
    design = Design(covariate_col, categorical, None, breaks, fold_col, folds, gene_col=gene_col)
    return Result(*run_censor(data, at, output, design, options))
