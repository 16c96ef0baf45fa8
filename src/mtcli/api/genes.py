"""Testing genes."""

from collections.abc import Sequence
from typing import Any, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.each.run import run_each
from mtcli.methods.genes import GeneOptions, run_genes
from mtcli.methods.procedures import DEFAULT_COMBINATION, DEFAULT_METHOD
from mtcli.methods.steps import FinishedRun
from mtcli.options import DEFAULT_ALPHA, CutOptions, Path, PerTest
from mtcli.study.plan import Design


@public
def genes(
    data: Any,
    *,
    gene_col: PerTest = None,
    covariate_col: PerTest = None,
    categorical: PerTest = None,
    fold_col: PerTest = None,
    folds: int | None = None,
    alpha: float = DEFAULT_ALPHA,
    combine: str = DEFAULT_COMBINATION,
    method: str = DEFAULT_METHOD,
    storey: bool = False,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    variants: Path | None = None,
    weights: Path | None = None,
    each: PerTest = None,
    **options: Unpack[CutOptions],
) -> Result:
    """Test genes, each by all of its variants, with weights that are learned from the other folds' genes.

    The error rate is that of genes, and `Result.table` has a row for each discovered gene.
    """
    validate.keywords("genes", options, CutOptions.__annotations__)
    design = Design(
        covariate_col, categorical, bins, breaks, fold_col, folds, gene_col=gene_col, by_gene=True, each=each
    )

    def run(part: Any, own_options: CutOptions, files: dict[str, Any]) -> FinishedRun:
        return run_genes(part, design, alpha, GeneOptions(combine, method, storey, **files), own_options)

    return Result(*run_each("genes", data, design, options, {"variants": variants, "weights": weights}, run))
