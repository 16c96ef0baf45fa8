"""A pass over two-sample tests that learns their sizes, and how the ratio of their variances is spread."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.engine.job import Job, KeyedBatch
from mtcli.engine.scan import Scan
from mtcli.engine.two_samples import TwoSamples
from mtcli.engine.z_values import Measured
from mtcli.stats.local import two_samples
from mtcli.stats.local.t_null import TNull
from mtcli.stats.local.two_samples import RatioPrior
from mtcli.tables.filtered import FilteredBatch

_UNIT = 2.0**-14  # sums of whole units do not depend on the order of the rows
_CLASSES_IN_DOUBLING = 8  # sample sizes are counted to within 5%
_SIZE_CLASSES = 128
_TYPICAL_SIZES = 16


@dataclass(frozen=True)
class LogRatios:
    """Reads each test's log ratio of variances and its sample sizes. Its p-values are all 1, and unused."""

    samples: TwoSamples

    def __call__(self, filtered: FilteredBatch) -> Measured:
        x, y = self.samples.read(filtered)
        ratio, noise = two_samples.log_ratio(x, y)
        return np.ones(len(ratio)), {"ratio": ratio, "noise": noise, "size_x": x.size, "size_y": y.size}


class _MomentsJob(Job[tuple[Ints, Ints], None]):
    """Adds up the moments of the log ratios, and counts the tests by their two sample sizes."""

    stage = "comparing variances"

    def begin(self) -> tuple[Ints, Ints]:
        return np.zeros(4, np.int64), np.zeros(_SIZE_CLASSES**2, np.int64)

    def step(self, state: tuple[Ints, Ints], batch: KeyedBatch) -> None:
        sums, by_sizes = state
        extras = batch.keys.extras
        usable = np.abs(extras["ratio"]) < two_samples.LARGEST_LOG_RATIO
        ratio, noise, size_x, size_y = (extras[name][usable] for name in ("ratio", "noise", "size_x", "size_y"))
        sums += [len(ratio), *(np.rint(term / _UNIT).astype(np.int64).sum() for term in (ratio, ratio**2, noise))]
        by_sizes += np.bincount(_size_class(size_x) * _SIZE_CLASSES + _size_class(size_y), minlength=len(by_sizes))


def _size_class(sizes: Floats) -> Ints:
    classes = np.rint(_CLASSES_IN_DOUBLING * np.log2(sizes))
    return np.minimum(classes.astype(np.int64), _SIZE_CLASSES - 1)


def t_null(scan: Scan, is_pooled: bool) -> TNull:
    """The t-test's null, from a scan whose statistic is `LogRatios`. The prior is found by the method of moments."""
    job = _MomentsJob()
    sums, by_sizes = totals = job.begin()

    def merge(state: tuple[Ints, Ints]) -> None:
        for total, counts in zip(totals, state, strict=True):
            total += counts

    scan.run(job, lambda item: None, merge)
    mean, square, noise = sums[1:] * _UNIT / max(sums[0], 1)
    prior = RatioPrior(float(mean), float(max(square - mean**2 - noise, 0)))
    return TNull(prior, _typical_sizes(by_sizes), is_pooled)


def _typical_sizes(by_sizes: Ints) -> tuple[tuple[float, float], ...]:
    """The sizes of tests at evenly spaced ranks."""
    if not by_sizes.any():
        return ()
    ranks = (np.arange(_TYPICAL_SIZES) + 0.5) / _TYPICAL_SIZES * by_sizes.sum()
    classes = np.divmod(np.searchsorted(np.cumsum(by_sizes), ranks), _SIZE_CLASSES)
    size_x, size_y = np.rint(np.exp2(np.divide(classes, _CLASSES_IN_DOUBLING))).tolist()
    return tuple(zip(size_x, size_y, strict=True))
