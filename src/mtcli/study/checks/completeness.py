"""Signs that a file holds only the small p-values of a larger scan."""

import itertools
import math

from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import DataError
from mtcli.stats.diagnostics import cliffs
from mtcli.tables.table import Table
from mtcli.verdicts import Check, Verdict

_FEWEST_TO_JUDGE = 20
_SURELY_CUT = 0.1
_HIGH_ENOUGH = 0.98  # rounded or discrete p-values may stop just short of 1
_IMPLAUSIBLE = 1e-3
# Between these, a cliff is a cut. Outside, real p-values can be lumpy enough to leave some doubt.
_USUAL_CUTS = (9e-4, 0.125)
_CLIFF_CHANCE = 1e-4
_FEW_LARGE = 0.02  # of the rows; with no more above _SURELY_CUT, a cliff takes less proof
_CLIFF_CHANCE_WITH_FEW_LARGE = 0.02
FALSE_DISCOVERIES = "Taken for whole, it would give mostly false discoveries."


def groups(table: Table, first_pass: FirstPass) -> list[tuple[str, FileFacts]]:
    """Each file and all together; only the latter if the files are slices of one table sorted by p."""
    files = [(file.name, facts) for file, facts in zip(table.files, first_pass.files, strict=True) if facts.tests]
    if len(files) < 2:
        return files
    ranges = sorted((facts.least, facts.largest) for _, facts in files)
    slices = all(below[1] <= above[0] for below, above in itertools.pairwise(ranges))
    together = (f"the input ({len(files)} files)", first_pass.total)
    if slices:
        return [together]
    return [*files, together]


def has_large_p_values(table: Table, first_pass: FirstPass) -> bool:
    return not any(_sign_of_cut(facts) or _doubt(name, facts) for name, facts in groups(table, first_pass))


def check_shape(
    table: Table, first_pass: FirstPass, remedy: str, vouch: str, needs_large_p_values: bool = False
) -> Verdict:
    """Refuse an input that was cut, and fail one that may have been. `vouch` is how to say that it is whole."""
    for name, facts in groups(table, first_pass):
        if sign := _sign_of_cut(facts) or (needs_large_p_values and _sign_of_high_cut(facts)):
            raise DataError(
                f"{name} looks cut at a threshold: {sign}. {FALSE_DISCOVERIES}\n"
                f"{remedy} If it does hold every test, {vouch}."
            )
    for name, facts in groups(table, first_pass):
        if doubt := _doubt(name, facts):
            reason = (
                f"{doubt}. If it was cut at a threshold, these results are wrong. {remedy} If it is whole, {vouch}."
            )
            return Check.WHOLE_INPUT.failed(reason)
    return Check.WHOLE_INPUT.passed()


def _sign_of_cut(facts: FileFacts) -> str | None:
    if facts.tests >= _FEWEST_TO_JUDGE and facts.largest <= _SURELY_CUT:
        return f"the largest of its {facts.tests:,} p-values is {facts.largest:.3g}"
    has_few_large = _large(facts) <= _FEW_LARGE * facts.tests
    chance = _CLIFF_CHANCE_WITH_FEW_LARGE if has_few_large else _CLIFF_CHANCE
    cliff = cliffs.find_cliff(facts.histogram, chance, among_nulls=not has_few_large)
    if cliff is not None and (has_few_large or cliff >= _USUAL_CUTS[0]) and cliff <= _USUAL_CUTS[1]:
        return f"its p-values thin out abruptly near {cliff:.1g}, as if most larger ones were left out"
    return None


def _sign_of_high_cut(facts: FileFacts) -> str | None:
    """Only a doubt elsewhere, but fatal where the nulls are counted from the large p-values."""
    if facts.tests >= _FEWEST_TO_JUDGE and _ends_too_low(facts):
        return f"the largest of its {facts.tests:,} p-values is {facts.largest:.3g}"
    cliff = cliffs.find_cliff(facts.histogram, _CLIFF_CHANCE)
    if cliff and cliff > _USUAL_CUTS[1]:
        return f"its p-values thin out abruptly near {cliff:.1g}"
    return None


def _ends_too_low(facts: FileFacts) -> bool:
    """So low a largest p is very unlikely, even if only half of the tests are null."""
    is_low = facts.largest == 0 or facts.tests / 2 * math.log(facts.largest) < math.log(_IMPLAUSIBLE)
    return is_low and facts.largest < _HIGH_ENOUGH


def _doubt(name: str, facts: FileFacts) -> str | None:
    if _ends_too_low(facts):
        return f"the largest p-value in {name} is {facts.largest:.3g}, implausibly low for {facts.tests:,} tests"
    if facts.tests >= _FEWEST_TO_JUDGE and _large(facts) <= max(_FEW_LARGE * facts.tests, 1):
        return f"only {_large(facts):,} of the {facts.tests:,} p-values in {name} lie above {_SURELY_CUT:g}"
    cliff = cliffs.find_cliff(facts.histogram, _CLIFF_CHANCE)
    if cliff is not None:
        return f"the p-values in {name} thin out abruptly near {cliff:.1g}"
    return None


def _large(facts: FileFacts) -> int:
    return int(facts.histogram[cliffs.EDGES > 1.1 * _SURELY_CUT].sum())
