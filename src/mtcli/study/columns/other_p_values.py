"""Compares the chosen p-values with the table's other columns, in the first rows. That needs no tool's profile."""

import contextlib
from dataclasses import dataclass

import numpy as np

from mtcli.arrays import Floats
from mtcli.interface.options import PScale
from mtcli.study.columns import name_parts
from mtcli.study.columns.meanings import Meaning, Role
from mtcli.study.columns.roles import Roles
from mtcli.tables import values
from mtcli.tables.table import Table

_TO_LOG10 = {"neglog10": -1.0, "log10": 1.0, "ln": 1 / np.log(10)}
_ROUNDING = 0.03  # in log10 p, of a p-value written to two digits
_SMALLEST = -30  # log10 p; under it, tools differ in where they underflow
_MODEST = -12  # log10 p; under it, a fitted null can give a gene less than its best variant has
_MOST_COMPARED = 100
_FEWEST_ROWS = 10
_NEARLY_ALL = 0.95
_RELATED = 0.4  # a rank correlation


@dataclass(frozen=True)
class OtherColumn:
    """A column with values like p-values, beside the chosen ones. Both are held as log10 p, where both are given."""

    name: str
    chosen: Floats
    own: Floats

    @property
    def is_equal(self) -> bool:
        return np.allclose(self.chosen, self.own, rtol=0.01, atol=_ROUNDING)

    @property
    def is_copy(self) -> bool:
        """Whether they are equal over a range in which an adjustment would have changed them."""
        return self.is_equal and np.ptp(self.chosen[self.chosen > _SMALLEST].tolist() or [0]) > 1

    @property
    def is_related(self) -> bool:
        """Whether it follows the chosen p-values, but is no function of them, as an adjusted p-value would be."""
        in_order = self.own[np.lexsort((self.own, self.chosen))]
        if len(in_order) < _FEWEST_ROWS or (np.maximum.accumulate(in_order) - in_order).max() <= _ROUNDING:
            return False
        return bool(np.corrcoef(_ranks(self.chosen), _ranks(self.own))[0, 1] > _RELATED)

    @property
    def is_corrected_for_a_search(self) -> bool:
        """Whether it is never smaller and mostly larger, as a gene's p-value is beside that of its best variant."""
        excess = (self.own - self.chosen)[self.chosen > _MODEST]
        if not len(excess) or name_parts.is_greatest_of_several(self.name):
            return False
        is_never_smaller = np.mean(excess > -_ROUNDING) >= _NEARLY_ALL
        return bool(is_never_smaller and np.median(excess) > _ROUNDING and self.is_related)


def compare(table: Table, roles: Roles, p: str, scale: PScale, names: list[str]) -> list[OtherColumn]:
    """Those of the named columns whose values could be p-values."""
    names = [name for name in names if name != p][:_MOST_COMPARED]
    if not names:
        return []
    sample = table.sample([p, *names])

    def log10_p(name: str, its_scale: PScale) -> Floats:
        with contextlib.suppress(values.NotANumber), np.errstate(all="ignore"):
            numbers = values.to_numbers(sample[name], table.files[0].decimal_comma)
            logs = np.log10(numbers) if its_scale == "p" else _TO_LOG10[its_scale] * numbers
            return np.maximum(logs, _SMALLEST)
        return np.full(len(sample[name]), np.nan)

    chosen = log10_p(p, scale)
    others = []
    for name in names:
        own = log10_p(name, roles.p_scale(name))
        both = ~np.isnan(chosen + own)
        if both.any() and own[both].max() <= _ROUNDING:
            others.append(OtherColumn(name, chosen[both], own[both]))
    return others


def adjusted_copy(table: Table, roles: Roles, p: str, scale: PScale) -> str | None:
    """An adjusted column that holds the same p-values, on whichever scale."""
    adjusted = roles.named(Meaning.ADJUSTED, Meaning.BH_OF_ALL)
    return next((other.name for other in compare(table, roles, p, scale, adjusted) if other.is_copy), None)


def other_raw_columns(table: Table, roles: Roles, p: str, scale: PScale) -> list[OtherColumn]:
    """The columns that are named like raw p-values, and hold other values than the chosen one."""

    def is_named_so(name: str) -> bool:
        if name_parts.is_of_another_question(name) or roles.is_misnamed(name):
            return False
        meaning = roles.meaning(name)
        if meaning is None:
            return name_parts.may_be_p(name)
        return meaning.role is Role.RAW_P

    others = compare(table, roles, p, scale, list(filter(is_named_so, table.stored_names)))
    return [other for other in others if np.ptp(other.own) > 0 and not other.is_equal]


def p_of_whole_gene(table: Table, roles: Roles, p: str, scale: PScale) -> tuple[str, str] | None:
    """In a table with a row for each gene: the column of genes, and one that corrects `p` for a search."""
    unlisted = [name for name in table.stored_names if roles.is_guessed(name) and not roles.is_misnamed(name)]
    # Without variants, an adjusted column is more likely weighted, or adjusted in groups.
    if not any(map(name_parts.may_be_variant, table.stored_names)):
        unlisted = [name for name in unlisted if not roles.is_adjusted(name)]
    genes = [name for name in table.stored_names if name_parts.may_be_gene(name) and not roles.reads_like_result(name)]
    if not unlisted or not genes or not roles.has_row_for_each(genes[0]):
        return None
    for other in compare(table, roles, p, scale, unlisted):
        if other.is_corrected_for_a_search:
            return genes[0], other.name
    return None


def _ranks(numbers: Floats) -> Floats:
    """Tied numbers share the lowest of their ranks."""
    return np.searchsorted(np.sort(numbers), numbers).astype(np.float64)
