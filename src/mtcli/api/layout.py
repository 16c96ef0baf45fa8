"""Chooses the folds, and describes folds and bins for the user."""

from typing import Any

import numpy as np
import pyarrow as pa

from mtcli import limits
from mtcli.api import options as checks
from mtcli.api.run import Run
from mtcli.arrays import Floats, Ints
from mtcli.engine.bins import NumericBins, in_natural_order
from mtcli.engine.census import LabelCounts
from mtcli.engine.folds import DEFAULT_FOLDS, Folds, HashedFolds, LabelledFolds, RandomFolds
from mtcli.engine.tally import Layout
from mtcli.errors import DataError


def choose_folds(run: Run, name: str | None, labels: LabelCounts, folds: int | None, seed: int) -> Folds:
    """`name` is what the labels came from, or None for random folds."""
    if name is None:
        return RandomFolds(folds or DEFAULT_FOLDS, seed)
    if labels.overflowed:
        run.notes.tell(f"folds: {name} has more than {limits.FOLDS} values, hashed into {folds or DEFAULT_FOLDS} folds")
        return HashedFolds(folds or DEFAULT_FOLDS)
    if len(labels.labels) == 1:
        raise DataError(
            f"every test in {run.table.name} has {name} = {labels.labels[0]}, which makes a single fold; weights are "
            "learned from the other folds.\nFold by genes or LD blocks, or leave out --fold-col for random folds."
        )
    if labels.labels:
        checks.refuse_given(f"does not apply: each of the {len(labels.labels)} values of {name} is a fold", folds=folds)
    return LabelledFolds(in_natural_order(labels.labels))


def summarise(layout: Layout) -> dict[str, Any]:
    folds = layout.folds
    return {
        "folds": layout.shape[0],
        "fold_labels": folds.names.to_pylist() if isinstance(folds, LabelledFolds) else None,
        "bins": layout.shape[1],
        "breaks": [bins.breaks if isinstance(bins, NumericBins) else None for bins in layout.covariates],
    }


def weights_table(layout: Layout, tests: Ints, weights: Floats, thresholds: Floats, discoveries: Ints) -> pa.Table:
    assert layout.folds is not None
    folds, bins = np.indices(layout.shape).reshape(2, -1)
    table = {"fold": layout.folds.names.take(folds), "bin": bins + 1}
    along = np.unravel_index(bins, [axis.size for axis in layout.axes])
    for covariate, index in zip(layout.covariates, along, strict=True):
        prefix = f"{covariate.name}_" if len(layout.covariates) > 1 else ""
        table |= {prefix + name: column.take(index) for name, column in covariate.describe().items()}
    measured = {"tests": tests, "weight": weights, "threshold": thresholds, "discoveries": discoveries}
    return pa.table(table | {name: values.reshape(-1) for name, values in measured.items()})
