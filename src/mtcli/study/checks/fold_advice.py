"""Which --fold-col keeps dependent tests together."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from mtcli.stats.diagnostics import dependence
from mtcli.study.checks.first_tests import FirstTests
from mtcli.study.columns.meanings import Meaning, Role
from mtcli.study.columns.resolving import Columns
from mtcli.study.folds import STRETCH
from mtcli.study.study import Study
from mtcli.tables.batch import plain_type

_MOST_LABEL_COLUMNS = 8
_PLACED_ID = r"^(chr)?[0-9XYMT]{{1,2}}{0}[0-9]+({0}|$)"
_BY_HAND = "--fold-col with a column that keeps dependent tests together, and --method block"


def label_columns(columns: Columns) -> list[str]:
    """The columns that may name a group of dependent tests."""
    roles = columns.roles
    schema = columns.table.schema
    others = [name for name in schema.names if roles.role(name) in (Role.UNKNOWN, Role.COVARIATE)]
    others = [name for name in others if not roles.reads_like_result(name)]
    others.sort(key=lambda name: pa.types.is_floating(schema.field(name).type))
    known = [roles.first(meaning) for meaning in (Meaning.CHROMOSOME, Meaning.GENE, Meaning.VARIANT)]
    usable = [name for name in [*known, *others] if name and _can_label(plain_type(schema.field(name).type))]
    return [name for name in usable if name not in columns.tested.expression.columns][:_MOST_LABEL_COLUMNS]


def _can_label(kind: pa.DataType) -> bool:
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
    return is_text or pa.types.is_integer(kind) or pa.types.is_floating(kind)


def fold_advice(study: Study, first: FirstTests | None) -> str:
    if study.plan.is_cut:
        return "Fold by chromosome where the tests are counted (mtcli censor --fold-col), and pass --method block."
    if first is None:
        return f"Pass {_BY_HAND}."
    chromosome, position, has_several = _places(study.plan.columns, first)
    if chromosome and has_several:
        return f"Pass {_fold_by(chromosome)}."
    if position:
        within: str | None = f"floor({position} / {STRETCH})"
    else:
        within = _best_labels(study.plan.columns, first)
    other = _fold_by(within) if within else _BY_HAND
    if chromosome and len(first.p) < study.tests:
        return f"Pass {_fold_by(chromosome)} or, if there is only one chromosome, {other}."
    return f"Pass {other}."


def _places(columns: Columns, first: FirstTests) -> tuple[str | None, str | None, bool]:
    """Expressions for the chromosome and the position, and whether several chromosomes were seen."""
    chromosome, position, variant = map(columns.roles.first, (Meaning.CHROMOSOME, Meaning.POSITION, Meaning.VARIANT))
    if not (position and position.isidentifier()):
        position = None
    if chromosome in first.labels:
        return chromosome, position, len(first.labels[chromosome].unique()) > 1
    if variant in first.labels and variant.isidentifier():
        ids = first.labels[variant]
        for separator in "_:":
            if not ids.null_count and pc.all(pc.match_substring_regex(ids, _PLACED_ID.format(separator))).as_py():
                chromosome, position = (f"split_part({variant}, '{separator}', {part})" for part in (1, 2))
                seen = pc.list_element(pc.split_pattern(ids, separator, max_splits=1), 0).unique()
                return chromosome, f"cast({position} as double)", len(seen) > 1
    return None, position, False


def _best_labels(columns: Columns, first: FirstTests) -> str | None:
    """The column whose groups are most alike inside, or else the gene."""
    names = [name for name, labels in first.labels.items() if not labels.null_count]
    likeness = {name: dependence.in_groups(first.p, first.groups(name)) for name in names}
    proven = [name for name in names if likeness[name] > dependence.PROOF]
    return max(proven, key=likeness.__getitem__, default=columns.roles.first(Meaning.GENE))


def _fold_by(column: str) -> str:
    typed = column
    if not re.fullmatch(r"[\w.]+", column):
        typed = f'"{column}"'
    return f"--fold-col {typed} --method block"
