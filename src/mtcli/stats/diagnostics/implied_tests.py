"""What a column of adjusted p-values says about the number of tests that it was adjusted for.

A column's name does not tell its method, so each is tried. With m tests, the row of rank r has

    Bonferroni   adjusted = p·m
    Holm         adjusted = p·(m − r + 1)    where it exceeds the row before
    BH           adjusted = p·m/r            where it lies under the row after; BY is the same with m·H_m
"""

from typing import NamedTuple

import numpy as np

from mtcli.arrays import Flags, Floats, Ints
from mtcli.stats.weights.problem import harmonic

_AGREEING = 0.8  # of the rows: rounding can tie p-values, and so misplace a few ranks
_BEST_STEPS = 5
_FLOAT32_ERROR = 2e-7
_UNSEEN_FILTER = 0.95  # a filter that leaves more of the rows may show in none of the extreme ones
_ALIKE = 0.01  # relative; a file that lacks no larger share of its tests is as good as whole
_HIGHEST_FLOOR = 0.05  # permutations leave adjusted values tied at 1 / their number


class ExtremeRows(NamedTuple):
    """The rows with the smallest p-values and those with the largest, as [row, (p, adjusted)] in rising order."""

    smallest: Floats
    largest: Floats


class ImpliedTests(NamedTuple):
    """The least number of tests that the adjusted p-values allow."""

    least: float
    total: int | None = None  # if the column gives it away
    is_bh: bool = False


def implied_tests(ends: ExtremeRows, rows: int, tests: int, has_ranks: bool, is_of_these: bool) -> ImpliedTests | None:
    """The number of tests that the column was adjusted for. None unless more tests than `rows` are proved.

    `tests` of the rows have a p-value. `has_ranks`: no row was left out of `ends.smallest`. `is_of_these`: the column
    surely adjusts these p-values; otherwise only a fit to one of the methods is believed.
    """
    known = _adjusted_rows(ends)
    if not len(known):
        return None
    p, adjusted = known.T
    ranks = np.arange(1, len(p) + 1)
    is_usable = (p > 1e-300) & (adjusted > 0) & (adjusted < 1)
    with np.errstate(all="ignore"):
        low = (adjusted - _error(adjusted)) / (p + _error(p))
        high = (adjusted + _error(adjusted)) / np.maximum(p - _error(p), 0)
    before_step = is_usable & (np.diff(adjusted, append=adjusted[-1]) > 0)
    after_step = is_usable & (np.diff(adjusted, prepend=0) > 0)
    is_gross = is_of_these and _exceeds_every_method(ends, p, adjusted, ratios=low, ranks=ranks, rows=rows)
    if not is_gross and (low[is_usable] <= rows).all() and (ends.largest[:, 1] >= 1).all():
        return None  # as Bonferroni or Holm leave a whole table
    fewest = 1 if is_gross else 2

    bonferroni = bh = holm = None
    if has_ranks:
        bh = _common(low * ranks, high * ranks, before_step, fewest)
        if bh is None:  # a filter on the effect keeps the very best rows, and so their ranks
            is_best_step = before_step & (np.cumsum(before_step) <= _BEST_STEPS)
            bh = _common(low * ranks, high * ranks, is_best_step, _BEST_STEPS)
    if bh and not is_gross and _may_be_by(ends, bh, rows, tests):
        return None
    if after_step.sum() >= 2:
        bonferroni = _common(low, high, is_usable, 2)
    if has_ranks:
        holm = _common(low + ranks - 1, high + ranks - 1, after_step, 2)
    fits = [fit for fit in (bonferroni, bh, holm) if fit is not None]
    if fits:
        if any(least <= rows + 0.5 for least, _ in fits):
            return None
        return ImpliedTests(fits[0][0], _whole(*fits[0]), fits[0] is bh)
    if is_gross:
        return ImpliedTests(max(float(low[p > 1e-300].max(initial=0)), rows + 1))
    return None


def fits_the_rows(ends: ExtremeRows, tests: int) -> bool:
    """Whether the column was adjusted for no more than these tests, by BH, Bonferroni or Holm."""
    known = _adjusted_rows(ends)
    if len(known) < len(ends.smallest):
        return False
    p, adjusted = known.T
    if not (adjusted > (1 + _ALIKE) * p).any() or (adjusted < (1 - _ALIKE) * p).any():
        return False
    # An approximate BH, such as a mean over Monte Carlo draws, is good enough if it is no stricter than ours.
    is_positive = p > 0
    by_bh = p * tests / np.arange(1, len(p) + 1)
    if is_positive.any() and np.median(adjusted[is_positive] / by_bh[is_positive]) <= 1 + _ALIKE:
        return True
    is_usable = (adjusted > 0) & (adjusted < 1)
    expected = (p * tests, np.maximum.accumulate(p * (tests - np.arange(len(p)))))
    return is_usable.sum() >= 2 and any(
        np.allclose(by_method[is_usable], adjusted[is_usable], rtol=_ALIKE, atol=0) for by_method in expected
    )


def is_one_analysis(ends: ExtremeRows) -> bool:
    """Within one analysis, the adjusted p-value never falls as p rises."""
    adjusted = _adjusted_rows(ends)[:, 1]
    return not (adjusted < (1 - _ALIKE) * np.maximum.accumulate(adjusted)).any()


def _adjusted_rows(ends: ExtremeRows) -> Floats:
    """The smallest rows, but for those that a filter left without an adjusted value, or with 1 in place of one."""
    both = np.concatenate(ends)
    reach = both[both[:, 1] < 1, 0].max(initial=-1)
    p, adjusted = ends.smallest.T
    return ends.smallest[(adjusted < 1) | ((adjusted >= 1) & (p > reach))]


def _error(values: Floats) -> Floats:
    """The rounding error, whether the column was written to some digits or to some decimals."""
    digits = 1
    decimals = 0
    for value in values[(values > 0) & (values < 1)].tolist():
        mantissa, exponent = np.format_float_scientific(value, 12, trim="-").split("e")
        significant = len(mantissa.replace(".", ""))
        digits = max(digits, significant)
        decimals = max(decimals, significant - 1 - int(exponent))
    by_digits = 0.5 * 10.0 ** (np.floor(np.log10(np.maximum(values, 1e-300))) + 1 - digits)
    errors = np.maximum(np.maximum(by_digits, 0.5 * 10.0**-decimals), _FLOAT32_ERROR * values)
    return np.where(values >= 1, np.minimum(errors, 0.05), errors)


def _common(low: Floats, high: Floats, chosen: Flags, fewest: int) -> tuple[float, float] | None:
    """The range in which all or most of the chosen intervals overlap."""
    if np.count_nonzero(chosen) < fewest:
        return None
    for share in (1, _AGREEING):
        start = float(np.quantile(low[chosen], share, method="higher"))
        end = float(np.quantile(high[chosen], 1 - share, method="lower"))
        if start <= end < 1.5 * start:
            return start, end
    return None


def _whole(low: float, high: float) -> int | None:
    """The number of tests in this range. Where rounding leaves a choice, one that is not too small."""
    if np.ceil(low) > high:
        return None  # no whole number, as when Storey's share of nulls is part of it
    return int(high)


def _may_be_by(ends: ExtremeRows, fit: tuple[float, float], rows: int, tests: int) -> bool:
    """Whether a fit of BH's form is that of BY on the whole table, or on the rows that a filter left."""
    price = harmonic(rows)
    if fit[0] > 1.001 * rows * price:
        return False
    is_filtered = np.isnan(np.concatenate(ends)).any() or len(_adjusted_rows(ends)) < len(ends.smallest)
    if not is_filtered and fit[1] < _UNSEEN_FILTER * tests * harmonic(tests):
        return False
    p, adjusted = ends.largest.T
    return not (adjusted < np.minimum(0.7 * price * p, 1)).any()


def _last(pairs: Floats, under: float) -> Floats | None:
    kept = pairs[pairs[:, 1] < under]
    return kept[-1] if len(kept) else None


def _exceeds_every_method(
    ends: ExtremeRows, p: Floats, adjusted: Floats, ratios: Floats, ranks: Ints, rows: int
) -> bool:
    """Whether each row that could tell is adjusted by more than Bonferroni or BY would for `rows` tests."""
    last = _last(ends.largest, 1.0)
    if last is not None and last[1] <= last[0] * (1 + 1e-6):  # as the last row of a whole table is
        return False
    most = rows * np.maximum(1, harmonic(rows) / ranks)
    can_tell = (p > 1e-300) & (adjusted > 0) & (p * most < 0.9)  # nearer to 1, rounding could hide it
    at_floor = adjusted == adjusted.min()
    if adjusted.min() <= _HIGHEST_FLOOR and at_floor.sum() > 1:
        can_tell &= ~at_floor
    # A lone 1 may stand in for a missing value.
    fewest = min(2, len(p)) if adjusted.min() >= 1 else 1
    return bool(can_tell.sum() >= fewest and (ratios > most)[can_tell].all())
