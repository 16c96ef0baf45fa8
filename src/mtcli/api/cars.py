"""Covariate-assisted ranking and screening, for tests of two means."""

from collections.abc import Sequence
from typing import Any, Unpack

from mtcli import validate
from mtcli.api.public import public
from mtcli.api.result import Result
from mtcli.methods.cars import run_cars
from mtcli.options import DEFAULT_ALPHA, Options
from mtcli.stats.local.two_samples import Variances
from mtcli.study.columns.samples import SampleOptions

Names = str | Sequence[str] | None


@public
def cars(
    data: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    mean_cols: Names = None,
    sd_cols: Names = None,
    sizes: str | Sequence[int | str] | None = None,
    x_cols: Names = None,
    y_cols: Names = None,
    t1_col: str | None = None,
    t2_col: str | None = None,
    variances: Variances | None = None,
    sparse: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Test the difference of two means in each row, helped by how far their sum lies from 0.

    The guarantee is asymptotic, and needs independent tests.
    """
    validate.keywords("cars", options, Options.__annotations__)
    samples = SampleOptions(mean_cols, sd_cols, sizes, x_cols, y_cols)
    return Result(*run_cars(data, alpha, samples, t1_col, t2_col, variances, sparse, options))
