"""Folds of whole genes: as the user says, else chromosomes, else neighbouring genes, else a hash."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Codes
from mtcli.engine.folds import DEFAULT_FOLDS, GeneFolds, HashedFolds, hash_names
from mtcli.engine.margins import LabelCounts
from mtcli.errors import DataError
from mtcli.study.columns.resolving import Columns
from mtcli.study.folds import NEIGHBOURS, folds_by_label
from mtcli.tables.ids import IdIndex
from mtcli.tables.table import Table
from mtcli.tables.values import to_labels

CHROMOSOMES = "chromosomes"
HASH = "made by a hash of the genes' names"


def choose_gene_folds(columns: Columns, catalogue: pa.Table, given: str | None, count: int | None) -> GeneFolds:
    """`given` names the column that the user chose the catalogue's labels from, and `count` is --folds."""
    check_one_fold_each(columns.table, catalogue, given)
    genes, labels = (catalogue[name].combine_chunks() for name in ("gene", "label"))
    chromosomes = len(labels.unique()) if labels.null_count == 0 and not len(_straddling(catalogue)) else 0
    numbered = HashedFolds(min(count or DEFAULT_FOLDS, len(genes)))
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
        of_gene = folds.of_labels(as_labels)
        names = folds.names
        made_of = CHROMOSOMES if given is None else f"the values of {given}"
    elif chromosomes == 1 and catalogue["position"].null_count == 0:
        of_gene = _neighbours(catalogue, numbered.count)
        names = numbered.names
        made_of = NEIGHBOURS
    else:
        of_gene = hash_names(genes, numbered.count)
        names = numbered.names
        made_of = HASH
    columns.context.notes.tell(f"folds: {made_of}")
    return GeneFolds(genes, IdIndex(genes), np.array(of_gene, np.int32), names, made_of)


def check_one_fold_each(table: Table, catalogue: pa.Table, given: str | None) -> None:
    straddling = _straddling(catalogue)
    if given is not None and len(straddling):
        gene = straddling.slice(0, 1).to_pylist()[0]
        raise DataError(
            f"the gene {gene['gene']} is in two folds: its tests in {table.name} have {given} = {gene['label']} and "
            f"{gene['last_label']}. A fold must hold whole genes. Give --fold-col the gene's chromosome, or leave it "
            "out, and the genes are split for you."
        )


def _straddling(catalogue: pa.Table) -> pa.Table:
    return catalogue.filter(pc.field("label") != pc.field("last_label"))


def _neighbours(catalogue: pa.Table, blocks: int) -> Codes:
    of_gene = np.empty(len(catalogue), np.int32)
    of_gene[np.argsort(catalogue["position"].to_numpy(), kind="stable")] = (
        np.arange(len(of_gene)) * blocks // len(of_gene)
    )
    return of_gene
