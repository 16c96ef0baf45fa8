"""Signs that a file holds only the small p-values of a larger scan."""

import itertools

import numpy as np

from mtcli.arrays import Floats
from mtcli.engine.passes.file_facts import FileFacts
from mtcli.engine.passes.first_pass import FirstPass
from mtcli.errors import CutInput
from mtcli.stats.diagnostics import cliffs
from mtcli.tables.table import Table
from mtcli.verdicts import Check, Verdict

_FEWEST_TO_JUDGE = 20
_SURELY_CUT = 0.1
_HIGH_ENOUGH = 0.98  # rounded or discrete p-values may stop just short of 1
_IMPLAUSIBLE = 1e-3
_UNLIKELY = 0.05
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


def has_cliff(table: Table, first_pass: FirstPass) -> bool:
    return any(_cut_at(facts) or _any_cliff(facts) for _, facts in groups(table, first_pass))


def lowest_cut_seen(table: Table, first_pass: FirstPass) -> tuple[float, str]:
    """The p-value up to which every file seems to hold all of its tests, and the file that stops there."""
    cuts = [(_cut_at(facts) or facts.largest, name) for name, facts in groups(table, first_pass)]
    return min(cuts, default=(0.0, table.name))


def sign_of_cut_among(p: Floats, needs_large_p_values: bool) -> str | None:
    """What shows that some p-values in memory are only the small ones, if anything does."""
    facts = FileFacts(tests=len(p), largest=float(p.max()), histogram=cliffs.histogram(p))
    sign = _sign_of_cut(facts)
    if sign is None and needs_large_p_values:
        return _sign_of_high_cut(facts)
    return sign


def is_mostly_discoveries(facts: FileFacts, alpha: float) -> bool:
    """Whether BH might reject most rows, if they were taken for all tests."""
    under = facts.histogram.cumsum()
    lower_edges = np.append(0, cliffs.EDGES[:-1])
    return bool(((lower_edges * facts.tests <= alpha * under) & (2 * under > facts.tests)).any())


def check_shape(
    table: Table, first_pass: FirstPass, remedy: str, vouch: str | None, needs_large_p_values: bool = False
) -> Verdict:
    """Refuse an input that was cut, and fail one that may have been. `vouch` is how to say that it is whole."""
    if vouch:
        remedy += f" If it does hold every test, {vouch}."
    for name, facts in groups(table, first_pass):
        if sign := _sign_of_cut(facts) or (needs_large_p_values and _sign_of_high_cut(facts)):
            raise CutInput(f"{name} looks cut at a threshold: {sign}. {FALSE_DISCOVERIES}\n{remedy}")
    for name, facts in groups(table, first_pass):
        if doubt := _doubt(name, facts):
            return Check.WHOLE_INPUT.failed(f"{doubt}. If it was cut at a threshold, these results are wrong. {remedy}")
    return Check.WHOLE_INPUT.passed()


def check_adjusted_whole(table: Table, first_pass: FirstPass, adjusted: str) -> Verdict:
    """A column that was adjusted for just these rows proves them whole, unless it was made after a cut."""
    for name, facts in groups(table, first_pass):
        if sign := _sign_of_cut(facts):
            return Check.ADJUSTED_WHOLE.failed(
                f"{name} is taken for whole, as {adjusted} was adjusted for just these rows. But {sign}. If rows were "
                "dropped by their p-value before that adjustment, it and these results are wrong: start from all tests."
            )
    return Check.ADJUSTED_WHOLE.passed()


def _sign_of_cut(facts: FileFacts) -> str | None:
    if facts.tests >= _FEWEST_TO_JUDGE and facts.largest <= _SURELY_CUT:
        return f"the largest of its {facts.tests:,} p-values is {facts.largest:.3g}"
    if cliff := _cut_at(facts):
        return f"its p-values thin out abruptly near {cliff:.1g}, as if most larger ones were left out"
    return None


def _cut_at(facts: FileFacts) -> float | None:
    """A cliff that is surely a cut."""
    has_few_large = _large(facts) <= _FEW_LARGE * facts.tests
    chance = _CLIFF_CHANCE_WITH_FEW_LARGE if has_few_large else _CLIFF_CHANCE
    cliff = cliffs.find_cliff(facts.histogram, chance, among_nulls=not has_few_large)
    if cliff is not None and (has_few_large or cliff >= _USUAL_CUTS[0]) and cliff <= _USUAL_CUTS[1]:
        return cliff
    return None


def _any_cliff(facts: FileFacts) -> float | None:
    return cliffs.find_cliff(facts.histogram, _CLIFF_CHANCE)


def _sign_of_high_cut(facts: FileFacts) -> str | None:
    """Only a doubt elsewhere, but fatal where the nulls are counted from the large p-values."""
    if facts.tests >= _FEWEST_TO_JUDGE and _ends_too_low(facts):
        return f"the largest of its {facts.tests:,} p-values is {facts.largest:.3g}"
    cliff = _any_cliff(facts)
    if cliff and cliff > _USUAL_CUTS[1]:
        return f"its p-values thin out abruptly near {cliff:.1g}"
    return None


def _ends_too_low(facts: FileFacts) -> bool:
    """So low a largest p is very unlikely if half of the tests are null, and unlikely if only the large ones are."""
    if facts.largest == 0:
        return True
    if facts.largest >= _HIGH_ENOUGH or facts.largest ** (facts.tests / 2) >= _IMPLAUSIBLE:
        return False
    large = _large(facts)
    return not large or ((facts.largest - _SURELY_CUT) / (1 - _SURELY_CUT)) ** large < _UNLIKELY


def _doubt(name: str, facts: FileFacts) -> str | None:
    if _ends_too_low(facts):
        return f"the largest p-value in {name} is {facts.largest:.3g}, implausibly low for {facts.tests:,} tests"
    if facts.tests >= _FEWEST_TO_JUDGE and _large(facts) <= max(_FEW_LARGE * facts.tests, 1):
        return f"only {_large(facts):,} of the {facts.tests:,} p-values in {name} lie above {_SURELY_CUT:g}"
    cliff = _any_cliff(facts)
    if cliff is not None:
        return f"the p-values in {name} thin out abruptly near {cliff:.1g}"
    return None


def _large(facts: FileFacts) -> int:
    return int(facts.histogram[cliffs.EDGES > 1.1 * _SURELY_CUT].sum())
