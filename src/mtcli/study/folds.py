"""Chooses the folds."""

import shlex

import pyarrow as pa

from mtcli import limits, validate
from mtcli.engine.bins import in_natural_order
from mtcli.engine.folds import DEFAULT_FOLDS, Folds, HashedFolds, LabelledFolds, RandomFolds
from mtcli.engine.key_columns import FileAsFold, KeyReader
from mtcli.engine.margins import LabelCounts, Margins
from mtcli.errors import DataError
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns, are_files_of, in_file_order
from mtcli.study.plan import Design
from mtcli.tables import values

STRETCH = "5e6"  # bases, well beyond the reach of linkage
NEIGHBOURS = "blocks of neighbouring genes"


def choose_folds(columns: Columns, reader: KeyReader, design: Design, margins: Margins) -> Folds | None:
    if reader.fold is not None:
        return folds_by_label(columns, reader.fold.text, margins.folds, design.folds)
    return numbered_folds(reader, design)


def numbered_folds(reader: KeyReader, design: Design) -> RandomFolds | HashedFolds | None:
    """The folds, unless the labels of --fold-col turn out to be few enough to be folds themselves."""
    count = design.folds or DEFAULT_FOLDS
    if reader.fold is not None:
        return HashedFolds(count)
    if design.has_folds:
        return RandomFolds(count, design.seed)
    return None


def folds_by_label(columns: Columns, name: str, labels: LabelCounts, count: int | None) -> HashedFolds | LabelledFolds:
    """Makes folds of labels. `name` is what they came from, and `count` is --folds."""
    if labels.overflowed:
        count = count or DEFAULT_FOLDS
        columns.context.notes.tell(f"folds: {name} has more than {limits.FOLDS} values, hashed into {count} folds")
        return HashedFolds(count)
    if len(labels.labels) == 1:
        raise DataError(
            f"every test in {columns.table.name} has {name} = {labels.labels[0]}, which makes a single fold; weights "
            "are learned from the other folds.\n"
            f"{_finer_folds(columns, name)} For independent tests, leave out --fold-col."
        )
    if labels.labels:
        reason = f"does not apply: each of the {len(labels.labels)} values of {name} is a fold"
        validate.refuse_given(reason, folds=count)
    if name == FileAsFold.text and are_files_of(columns.table, labels.labels):
        return LabelledFolds(pa.array(in_file_order(labels.labels), pa.string()))
    return LabelledFolds(in_natural_order(labels.labels))


def _finer_folds(columns: Columns, tried: str) -> str:
    """A column whose first rows vary is sure to give several folds."""
    first = columns.roles.first
    position = first(Meaning.POSITION)
    candidates = [first(Meaning.CHROMOSOME), first(Meaning.GENE)]
    names = [name for name in [*candidates, position] if name and name != tried]
    sample = {
        name: values.canonical(column).drop_null().unique() for name, column in columns.table.sample(names).items()
    }
    for name in candidates:
        if name in sample and len(sample[name]) > 1:
            return f"Pass --fold-col {shlex.quote(name)}."
    if position in sample and position.isidentifier() and position not in tried:
        return f'Pass --fold-col "floor({position} / {STRETCH})", for stretches of the chromosome.'
    if candidates[1] in sample:  # a scan may start with one gene's many tests
        return f"Pass --fold-col {shlex.quote(candidates[1])}."
    return "Fold by a column of genes or LD blocks."
