"""Reads tests that come as two samples, or as the two statistics of CARS. Each gives p-values, and those statistics."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.key_columns import AUXILIARY, Z
from mtcli.engine.z_values import Measured
from mtcli.interface.options import Variances
from mtcli.stats.local import two_samples
from mtcli.stats.local.two_samples import RatioPrior, SampleMoments
from mtcli.stats.normal import two_sided
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression


@dataclass(frozen=True)
class ReadyPair:
    """Reads the two statistics of CARS from columns that already hold them."""

    t1: Expression
    t2: Expression

    def __call__(self, filtered: FilteredBatch) -> Measured:
        t1 = filtered.numbers(self.t1)
        t2 = filtered.numbers(self.t2)
        filtered.refuse(self.t2, np.isnan(t2) & ~np.isnan(t1), ", but every test needs both statistics. Fill it in.")
        return two_sided(t1), {Z: t1, AUXILIARY: t2}


@dataclass(frozen=True)
class SampleColumns:
    """One of the two samples: its observations, or their mean and number. `sd` stands in for the observations'."""

    observations: tuple[Expression, ...] = ()
    mean: Expression | None = None
    sd: Expression | None = None
    size: Expression | float | None = None

    def read(self, filtered: FilteredBatch, least: int) -> SampleMoments:
        if self.mean is None:
            mean, variance, size = two_samples.summarise(
                np.array([_finite(filtered, expression) for expression in self.observations])
            )
            after = ", and its sample has only one value, which gives no variance. Drop such rows, or fill them in."
            filtered.refuse(self.observations[0], (size > 0) & (size < least), after)
        elif isinstance(self.size, Expression):
            mean = _finite(filtered, self.mean)
            size = _finite(filtered, self.size)
            filtered.refuse(self.size, (size < least) & ~np.isnan(mean), f", but a sample needs at least {least}.")
        else:
            mean = _finite(filtered, self.mean)
            size = np.full(filtered.rows, self.size)
        if self.sd is not None:
            sd = _finite(filtered, self.sd)
            filtered.refuse(self.sd, sd < 0, ", but a standard deviation or variance is never negative. Correct it.")
            variance = sd * sd
        return SampleMoments(mean, variance, size)


def _finite(filtered: FilteredBatch, expression: Expression) -> Floats:
    values = filtered.numbers(expression)
    filtered.refuse(expression, np.abs(values) > 1e100, ", which is no measurement. Correct it, or write NA.")
    return values


@dataclass(frozen=True)
class TwoSamples:
    """Reads two samples for each test, and computes the two statistics of CARS from them."""

    x: SampleColumns
    y: SampleColumns
    variances: Variances
    prior: RatioPrior = RatioPrior()  # noqa: RUF009

    def read(self, filtered: FilteredBatch) -> tuple[SampleMoments, SampleMoments]:
        least = 1 if self.variances == "known" else 2
        return self.x.read(filtered, least), self.y.read(filtered, least)

    def __call__(self, filtered: FilteredBatch) -> Measured:
        x, y = self.read(filtered)
        t1, t2 = two_samples.statistics(x, y, self.variances, self.prior)
        z = t1
        if self.variances == "unequal":
            z = two_samples.without_trust_in_constants(t1, x, y)
        return two_sided(t1), {Z: z, AUXILIARY: t2}
