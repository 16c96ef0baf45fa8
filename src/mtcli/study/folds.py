"""Chooses the folds."""

import contextlib

import pyarrow as pa

from mtcli import limits, validate
from mtcli.engine.bins import in_natural_order
from mtcli.engine.folds import DEFAULT_FOLDS, Folds, HashedFolds, LabelledFolds, RandomFolds
from mtcli.engine.key_columns import FileAsFold, KeyReader
from mtcli.engine.margins import LabelCounts, Margins
from mtcli.errors import DataError
from mtcli.study.advice import in_sql, reading_options, suggested
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns, are_files_of, in_file_order
from mtcli.study.plan import Design
from mtcli.tables import values
from mtcli.tables.batch import RowError
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql import expressions

STRETCH = "5e6"  # bases, well beyond the reach of linkage
SINGLE_REGION = "A single region makes no folds: for one, use mtcli adjust --method by."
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
            f"For independent tests, leave out --fold-col. {_finer_folds(columns, name)}"
        )
    if labels.labels:
        reason = f"does not apply: each of the {len(labels.labels)} values of {name} is a fold"
        validate.refuse_given(reason, folds=count)
    if name == FileAsFold.text and are_files_of(columns.table, labels.labels):
        return LabelledFolds(pa.array(in_file_order(labels.labels), pa.string()))
    return LabelledFolds(in_natural_order(labels.labels))


def without_folds(columns: Columns) -> str:
    """The command for dependent tests that cannot be parted into folds."""
    return suggested("adjust", columns.table, reading_options(columns.context) | {"method": "by"})


def makes_several_folds(columns: Columns, text: str) -> bool:
    """Reads the input as far as the second value of this --fold-col."""
    fold = expressions.resolve(columns.table, text, "--fold-col")
    where = columns.where()
    seen: set[str] = set()
    with contextlib.closing(columns.table.parts()) as parts, contextlib.suppress(RowError):
        for batch in (batch for part in parts for batch in part.batches()):
            labels = values.to_labels(FilteredBatch(batch, where).raw(fold))
            seen.update(labels.used_names().drop_null().unique()[:2].to_pylist())
            if len(seen) > 1:
                return True
    return False


def _finer_folds(columns: Columns, tried: str) -> str:
    first = columns.roles.first
    candidates = [first(Meaning.CHROMOSOME), first(Meaning.GENE)]
    if position := first(Meaning.POSITION):
        candidates.append(f"floor({in_sql(position)} / {STRETCH})")
    for fold in candidates:
        if fold and fold != tried and makes_several_folds(columns, fold):
            return f"Otherwise pass {validate.as_flags({'fold_col': fold})}."
    return f"Otherwise fold by a column of LD blocks or, without one, run\n  {without_folds(columns)}"
