"""AdaPT-GMM."""

from collections.abc import Sequence
from typing import Any, Literal, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.adapt import ModelOptions, run_adapt
from mtcli.options import DEFAULT_ALPHA, DEFAULT_SEED, CovariateOptions, PerTest
from mtcli.stats.adapt.masking import Hypothesis, Shape
from mtcli.study.plan import Design


@public
def adapt(
    data: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    covariate_col: PerTest = None,
    categorical: PerTest = None,
    z_col: str | None = None,
    se_col: str | None = None,
    null: Hypothesis | None = None,
    delta: float | None = None,
    mask: str | Sequence[float] | None = None,
    shape: Shape | None = None,
    symmetric: bool | None = None,
    classifier: Literal["logit", "network"] = "logit",
    seed: int = DEFAULT_SEED,
    **options: Unpack[CovariateOptions],
) -> Result:
    """Learn the best rejection region from partly masked p-values, revealing them one by one.

    It controls the FDR in finite samples if the tests are independent, and null p-values are independent of
    the covariates and have a density that does not decrease. Memory grows with the number of tests.
    """
    validate.keywords("adapt", options, CovariateOptions.__annotations__)
    model = ModelOptions(z_col, se_col, null, delta, mask, shape, symmetric, classifier)
    return Result(*run_adapt(data, Design(covariate_col, categorical, seed=seed), alpha, model, options))
