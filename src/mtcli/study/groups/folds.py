"""Folds of whole groups: as the user says, else chromosomes, else neighbours, else a hash."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Codes
from mtcli.engine.folds import DEFAULT_FOLDS, GroupFolds, HashedFolds, hash_names
from mtcli.engine.groups.index import GroupIndex
from mtcli.engine.margins import LabelCounts
from mtcli.errors import DataError
from mtcli.notes import counted
from mtcli.study.columns.resolving import Columns
from mtcli.study.folds import NEIGHBOURS, folds_by_label
from mtcli.tables.table import Table
from mtcli.tables.values import to_labels

CHROMOSOMES = "chromosomes"
HASH = "made by a hash of the genes' names"
_NEARLY_ALL = 0.9


def index_of(catalogue: pa.Table) -> GroupIndex:
    return GroupIndex(catalogue["gene"].combine_chunks())


def choose_group_folds(columns: Columns, catalogue: pa.Table, given: str | None, count: int | None) -> GroupFolds:
    """`given` names the column that the user chose the catalogue's labels from, and `count` is --folds."""
    check_one_fold_each(columns.table, catalogue, given)
    groups, labels = (catalogue[name].combine_chunks() for name in ("gene", "label"))
    chromosomes = 0
    if labels.null_count == 0 and not len(_straddling(catalogue)):
        chromosomes = len(labels.unique())
    numbered = HashedFolds(min(count or DEFAULT_FOLDS, len(groups)))
    if given is not None or chromosomes > 1:
        if given is not None and chromosomes == 1:
            raise DataError(
                f"every gene in {columns.table.name} has {given} = {labels[0]}, which makes a single fold; weights "
                "are learned from the other folds. Leave out --fold-col, and the genes are split for you."
            )
        counts = LabelCounts(limits.FOLDS)
        as_labels = to_labels(labels)
        counts.add(as_labels)
        folds = folds_by_label(columns, given or "the chromosome", counts, count)
        of_group = folds.of_labels(as_labels)
        names = folds.names
        made_of = CHROMOSOMES if given is None else f"the values of {given}"
        if given is not None and counts.overflowed and chromosomes > _NEARLY_ALL * len(groups):
            made_of = HASH  # the column names the genes, and keeps no two of them together
    elif chromosomes == 1 and catalogue["position"].null_count == 0:
        of_group = _neighbours(catalogue, numbered.count)
        names = numbered.names
        made_of = NEIGHBOURS
    else:
        of_group = hash_names(groups, numbered.count)
        names = numbered.names
        made_of = HASH
    columns.context.notes.tell(f"folds: {made_of}")
    return GroupFolds(np.array(of_group, np.int32), names, made_of)


def check_one_fold_each(table: Table, catalogue: pa.Table, given: str | None) -> None:
    straddling = _straddling(catalogue)
    if given is not None and len(straddling):
        group = straddling.slice(0, 1).to_pylist()[0]
        raise DataError(
            f"the gene {group['gene']} is in two folds: its tests in {table.name} have {given} = {group['label']} and "
            f"{group['last_label']}. A fold must hold whole genes. Give --fold-col the gene's chromosome, or leave it "
            "out, and the genes are split for you."
        )


def check_one_chromosome_each(columns: Columns, catalogue: pa.Table, given: str | None) -> None:
    """For groups of a location file's phenotypes, whose labels are the chromosomes. `given` is --fold-col."""
    check_one_fold_each(columns.table, catalogue, given)
    straddling = _straddling(catalogue)
    if len(straddling):
        group = straddling.slice(0, 1).to_pylist()[0]
        columns.context.notes.warn(
            f"the phenotypes of {counted(len(straddling), 'gene')} lie on several chromosomes, such as those of "
            f"{group['gene']} on {group['label']} and {group['last_label']}, so chromosomes cannot be the folds. "
            "If they only share a name, as clusters that were numbered apart do, put the chromosome into --gene-col."
        )


def _straddling(catalogue: pa.Table) -> pa.Table:
    return catalogue.filter(pc.field("label") != pc.field("last_label"))


def _neighbours(catalogue: pa.Table, count: int) -> Codes:
    of_group = np.empty(len(catalogue), np.int32)
    of_group[np.argsort(catalogue["position"].to_numpy(), kind="stable")] = (
        np.arange(len(of_group)) * count // len(of_group)
    )
    return of_group
