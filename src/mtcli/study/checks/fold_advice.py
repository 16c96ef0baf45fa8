"""Which --fold-col keeps dependent tests together."""

import numpy as np
import pyarrow.compute as pc

from mtcli.arrays import Ints
from mtcli.stats.diagnostics import dependence
from mtcli.study.checks.first_tests import FirstTests, read_first_tests
from mtcli.study.checks.neighbours import is_nearly_an_id, parted_neighbours
from mtcli.study.folds import SINGLE_REGION, STRETCH, without_folds
from mtcli.study.study import Study
from mtcli.validate import as_flags

_PLACED_ID = r"^(chr)?[0-9XYMT]{{1,2}}{0}[0-9]+({0}|$)"
_STRETCHES = (STRETCH, "5e7")  # the longer is for long-range linkage, as in crosses


def fold_advice(study: Study, first: FirstTests | None, tried: str | None = None) -> str:
    """`tried` is a --fold-col that failed its check. The run then keeps its method, and only the folds change."""
    method = " --method block"
    if tried is not None or study.plan.context.options.threshold is not None:
        method = ""
    if study.plan.is_cut:
        and_method = f", and pass{method}" if method else ""
        return f"Fold by chromosome where the tests are counted (mtcli censor --fold-col){and_method}."
    by_hand = (
        f"--fold-col with a column that keeps dependent tests together{method and ', and'}{method}. Without such a "
        f"column, use this, which allows any dependence:\n  {without_folds(study.plan.columns)}"
    )
    if first is None:
        return f"Pass {by_hand}"
    chromosome, position, has_several = _places(first)
    if chromosome == tried:
        chromosome = None
    if chromosome and has_several:
        return f"Pass {_fold_by(chromosome)}{method}."
    within = _within_chromosome(study, first, position, tried)
    other = f"{_fold_by(within)}{method}." if within else by_hand
    is_all = len(first.p) == study.tests
    if within and not is_all and _is_one_stretch(first, within):
        other += f" {SINGLE_REGION}"
    if chromosome and not is_all:
        return f"Pass {_fold_by(chromosome)}{method} or, if there is only one chromosome, {other}"
    return f"Pass {other}"


def fold_candidates(study: Study) -> list[str]:
    """The values of --fold-col that `fold_advice` would name, best first. Some may make a single fold."""
    first = read_first_tests(study)
    chromosome, position, _ = _places(first)
    return [name for name in (chromosome, _within_chromosome(study, first, position, None)) if name]


def _within_chromosome(study: Study, first: FirstTests, position: str | None, tried: str | None) -> str | None:
    stretches = _stretches(first, position, tried)
    if stretches and len(first.p) == study.tests and _is_one_stretch(first, stretches):
        stretches = None
    return stretches or _best_labels(first, tried)


def _is_one_stretch(first: FirstTests, fold: str) -> bool:
    length = next((length for length in _STRETCHES if fold.endswith(f"/ {length})")), None)
    return length is not None and len(np.unique(_stretch_numbers(first, length))) == 1


def _stretch_numbers(first: FirstTests, length: str) -> Ints:
    assert first.places is not None
    return np.nan_to_num(first.places.positions // float(length)).astype(np.int64)


def _places(first: FirstTests) -> tuple[str | None, str | None, bool]:
    """Expressions for the chromosome and the position, and whether several chromosomes were seen."""
    chromosome, position, variant, _ = first.names
    if not (position and position.isidentifier()):
        position = None
    if chromosome:
        return chromosome, position, len(first.labels[chromosome].unique()) > 1
    if variant and variant.isidentifier():
        ids = first.labels[variant]
        for separator in "_:":
            if not ids.null_count and pc.all(pc.match_substring_regex(ids, _PLACED_ID.format(separator))).as_py():
                chromosome, position = (f"split_part({variant}, '{separator}', {part})" for part in (1, 2))
                seen = pc.list_element(pc.split_pattern(ids, separator, max_splits=1), 0).unique()
                return chromosome, f"cast({position} as double)", len(seen) > 1
    return None, position, False


def _stretches(first: FirstTests, position: str | None, tried: str | None) -> str | None:
    """The shortest stretches of the chromosome that would pass the check of folds."""
    if position is None or first.places is None:
        return None
    for length in _STRETCHES:
        stretches = f"floor({position} / {length})"
        if stretches != tried and not parted_neighbours(first, _stretch_numbers(first, length)):
            return stretches
    return None


def _best_labels(first: FirstTests, tried: str | None) -> str | None:
    """Of the columns that would pass the check of folds, that whose groups are most alike inside, or else the gene."""
    names = [name for name, labels in first.labels.items() if not labels.null_count and len(labels)]
    names = [name for name in names if name not in (tried, first.names.variant, first.names.position)]
    likeness = {name: dependence.in_groups(first.p, first.groups(name)) for name in names}
    for name in sorted(names, key=lambda name: (name not in first.groupings, -likeness[name])):
        if likeness[name] <= dependence.PROOF and name != first.names.gene:
            continue
        groups = first.groups(name)
        if not is_nearly_an_id(first, groups, len(groups) / groups.max()) and not parted_neighbours(first, groups):
            return name
    return None


def _fold_by(column: str) -> str:
    return as_flags({"fold_col": column})
