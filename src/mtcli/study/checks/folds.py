"""Whether folds that were not dealt at random are independent of each other."""

import numpy as np

from mtcli.arrays import Codes, Ints
from mtcli.engine.bins import spread
from mtcli.engine.folds import GroupFolds, HashedFolds, LabelledFolds
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.key_columns import FileAsFold
from mtcli.interface.procedures import METHODS
from mtcli.study.checks.dependence import has_variant_columns
from mtcli.study.checks.first_tests import FEWEST_TESTS, FirstTests, read_first_keys, read_first_tests
from mtcli.study.checks.fold_advice import fold_advice
from mtcli.study.checks.neighbours import Lineup, along_the_genome, is_nearly_an_id, parted_neighbours
from mtcli.study.columns.meanings import Meaning
from mtcli.study.counting import Tally
from mtcli.study.folds import NEIGHBOURS
from mtcli.study.groups.folds import CHROMOSOMES, HASH
from mtcli.study.plan import Totals
from mtcli.study.study import Study
from mtcli.verdicts import Check, Verdict

_CHECK = Check.INDEPENDENT_FOLDS
_HARM = "Dependent tests in different folds set each other's weights and thresholds."
_UNSEEN_REPEATS = 3  # where none is seen, more than these would be expected less than once in 20
_OFTEN = 0.25
_LARGE_P = 0.5


def check_given_folds(study: Study, tally: Tally) -> list[Verdict]:
    """Gives a verdict if the guarantee rests on folds that were not dealt at random, and they have none yet."""
    if not _rests_on_given_folds(study, tally) or study.notes.verdicts_of(_CHECK):
        return []
    if not study.first_pass.total.tests:
        return [_CHECK.passed()]
    # Chromosomes and files are the usual folds, and seldom wrong, so they get only the quickest look.
    is_usual = _are_usual(study)
    first = read_first_keys(study) if is_usual else read_first_tests(study)
    if not is_usual and (fault := _id_fault(study, first)):
        return [_CHECK.failed(f"{fault} {_HARM} {_if_independent(study)} {_remedy(study)}")]
    if neighbours := parted_neighbours(first, _folds_of(study, first), by_labels_too=not is_usual):
        return [_CHECK.failed(f"{neighbours} have like p-values, but lie in different folds. {_HARM} {_remedy(study)}")]
    has_large_p_values = len(first.p) >= FEWEST_TESTS and first.p.max() > _LARGE_P
    if is_usual or has_large_p_values or study.tests < FEWEST_TESTS:
        return [_CHECK.passed()]
    return [_judge_by_layout(study, first)]


def _rests_on_given_folds(study: Study, tally: Tally) -> bool:
    folds = study.layout.folds
    if not isinstance(folds, GroupFolds):
        return isinstance(folds, HashedFolds | LabelledFolds)
    has_weights = tally.counts.shape[1] > 1
    return folds.made_of != HASH and (has_weights or METHODS[study.plan.context.options.method].reshapes_by_fold)


def _fold_name(study: Study) -> str:
    return study.summary.get("fold_col") or ""


def _are_usual(study: Study) -> bool:
    """Whether the folds are chromosomes or files, or were chosen by mtcli from where the genes lie."""
    folds = study.layout.folds
    if isinstance(folds, GroupFolds) and folds.made_of in (CHROMOSOMES, NEIGHBOURS):
        return True
    if study.plan.context.options.snps is not None:
        return True
    return _fold_name(study) in (FileAsFold.text, *study.plan.columns.roles.named(Meaning.CHROMOSOME))


def _folds_of(study: Study, first: FirstTests) -> Codes:
    layout = study.layout
    keys = first.fold_keys
    assert keys is not None
    if isinstance(layout, GroupLayout):
        return layout.folds.of_group[spread(layout.groups.find(keys.names), keys)]
    assert isinstance(layout.folds, HashedFolds | LabelledFolds)
    return layout.folds.of_labels(keys)


def _id_fault(study: Study, first: FirstTests) -> str | None:
    """Labels are hashed into folds, so those of single tests or variants make random folds."""
    if not isinstance(study.layout.folds, HashedFolds):
        return None
    name = _fold_name(study)
    if name in study.plan.columns.roles.named(Meaning.VARIANT, Meaning.POSITION):
        return f"--fold-col {name} gives each variant a label of its own, so linked variants are dealt at random."
    assert first.fold_keys is not None
    labels = first.fold_keys.codes.astype(np.int64)
    if is_nearly_an_id(first, labels, _tests_per_label(study, labels)):
        return f"--fold-col {name} is nearly an id, with few tests to each value, so the folds are as good as random."
    return None


def _tests_per_label(study: Study, labels: Ints) -> float:
    """For cut input, the most that is likely, from how often two rows share a label."""
    rows = study.first_pass.total.tests
    rows_per_label = rows / study.first_pass.margins.fold_labels.count
    if rows == study.tests:
        return rows_per_label
    sizes = np.bincount(labels)
    sharing = np.sum(sizes * (sizes - 1)) / 2
    pairs = max(len(labels) * (len(labels) - 1) / 2, 1)
    return max(rows_per_label, 1 + float(sharing + _UNSEEN_REPEATS) / pairs * study.tests)


def _judge_by_layout(study: Study, first: FirstTests) -> Verdict:
    """Small p-values alone seldom show dependence, so this asks only whether the folds keep neighbours together."""
    has_whole_genes = isinstance(study.layout.folds, GroupFolds) or _fold_name(study) == first.names.gene
    if has_whole_genes:
        return _CHECK.passed()
    assert first.fold_keys is not None
    labels = first.fold_keys.codes.astype(np.int64)
    shares = [_share_of_returns(labels, lineup) for lineup in along_the_genome(first)]
    least = min((share for share in shares if share is not None), default=None)
    if least is not None and least <= _OFTEN:
        return _CHECK.passed()
    is_placed = first.places is not None and has_variant_columns(study.plan.columns)
    if least is not None and is_placed and len(first.p) >= FEWEST_TESTS:
        fault = f"the values of {_fold_name(study)} alternate along the chromosome, which parts linked variants."
        return _CHECK.failed(f"{fault} {_HARM} {_remedy(study)}")
    return _CHECK.not_possible("the folds could not be checked, for want of large p-values in the first rows")


def _share_of_returns(labels: Ints, lineup: Lineup) -> float | None:
    """Of the labels' repeats, if any, the share that follow another label. Stretches and blocks give 0."""
    if not len(labels):
        return None
    keys = labels[lineup.order]
    if lineup.groups is not None:
        keys = keys + lineup.groups * (labels.max() + 1)
    runs = 1 + np.count_nonzero(np.diff(keys))
    different = len(np.unique(keys))
    repeats = len(keys) - different
    return float(runs - different) / repeats if repeats else None


def _remedy(study: Study) -> str:
    first = read_first_tests(study)
    plan = study.plan
    is_shard = isinstance(plan.counting, Totals) and plan.counting.is_certain
    if is_shard:
        return "Cut the scan again, with the chromosome or long stretches of it as mtcli censor's --fold-col."
    if plan.context.options.counts is not None:
        return "Give the chromosome or long stretches of it as --fold-col, and as the column `fold` of --counts."
    if plan.context.command.decides_groups:
        return _remedy_for_genes(study, first)
    if plan.is_cut:  # by location files
        return "Use mtcli adjust --method by, which needs no folds."
    advice = fold_advice(study, first, tried=_fold_name(study))
    return advice if plan.design.folds is None else f"Leave out --folds. {advice}"


def _remedy_for_genes(study: Study, first: FirstTests) -> str:
    has_places = first.names.chromosome or first.places
    if has_places and study.plan.design.fold_col not in (None, first.names.chromosome):
        return "Leave out --fold-col, and the genes are split by chromosome or position."
    return "Use mtcli genes --bins 1 --method by, which needs no folds."


def _if_independent(study: Study) -> str:
    remedy = "count them without folds, and leave out" if study.plan.is_cut else "leave out"
    is_block = METHODS[study.plan.context.options.method].reshapes_by_fold
    return f"If the tests are independent, {remedy} --fold-col{' and --method block' if is_block else ''}."
