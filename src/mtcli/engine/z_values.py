"""Reads tests that come as z-values, or as estimates with their standard errors."""

from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.key_columns import ERROR, Z
from mtcli.stats.normal import from_student, two_sided
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression

Measured = tuple[Floats, dict[str, Floats]]  # p-values, and the extras that a method needs


@dataclass(frozen=True)
class ZValues:
    """Reads z-values. With `error`, the column holds estimates, which it standardises; `delta` is on their scale."""

    z: Expression
    error: Expression | None = None
    one_sided: bool = False
    delta: float = 0.0
    degrees: float | Expression | None = None  # of freedom, where the values follow Student's t

    @property
    def shows_errors(self) -> bool:
        """A null t-value depends on its estimated error, so a method that saw that error could pick out nulls."""
        return self.error is not None and self.degrees is None

    def __call__(self, filtered: FilteredBatch) -> Measured:
        z = filtered.numbers(self.z)
        errors = None
        if self.error:
            errors = filtered.numbers(self.error)
            faulty = ((errors <= 0) | np.isinf(errors)) & ~np.isnan(z)
            filtered.refuse(
                self.error, faulty, ", but a standard error must be finite and above 0. Write NA if unknown."
            )
            with np.errstate(all="ignore"):
                z = z / errors
        if self.degrees is not None:
            z = from_student(z, self._degrees_of(filtered, z))
        if errors is None or not self.shows_errors:
            return self.p_values(z, None), {Z: z}
        return self.p_values(z, errors), {ERROR: errors, Z: z}

    def p_values(self, z: Floats, errors: Floats | None) -> Floats:
        from scipy.special import ndtr  # slow to import, and most runs have no z-values

        if self.delta:
            reach = self.delta if errors is None else self.delta / errors
            return np.minimum(ndtr(-np.abs(z) - reach) + ndtr(reach - np.abs(z)), 1.0)
        if self.one_sided:
            return ndtr(-z)
        return two_sided(z)

    def _degrees_of(self, filtered: FilteredBatch, t: Floats) -> Floats | float:
        assert self.degrees is not None
        if not isinstance(self.degrees, Expression):
            return self.degrees
        degrees = filtered.numbers(self.degrees)
        faulty = ~(degrees > 0) & ~np.isnan(t)
        filtered.refuse(self.degrees, faulty, ", but every test needs degrees of freedom above 0. Correct it.")
        return degrees
