"""The column that says which group each test belongs to."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mtcli.engine.groups.index import GroupIndex
from mtcli.engine.key_columns import KeyReader, Keys
from mtcli.eqtl.phenotype_ids import STRAY_REPEATS
from mtcli.errors import ColumnError, DataError
from mtcli.study.advice import reading_options, suggested
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.plan import Plan
from mtcli.tables.columns import listed
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression


def choose_group(columns: Columns) -> Expression:
    given = columns.context.options.gene_col
    group = columns.first(Meaning.GENE) if given is None else columns.known_beforehand(given, "--gene-col")
    if group is None:
        raise ColumnError(
            f"no gene column is recognised in {columns.table.name}. Its columns are "
            f"{listed(columns.table.schema.names)}. Name the one that groups the tests with --gene-col."
        )
    columns.context.notes.tell(f"genes: {group.text}")
    return group


def check_has_groups(columns: Columns, reader: KeyReader, catalogue: pa.Table) -> None:
    assert reader.group is not None
    if len(catalogue) and catalogue["tests"].to_numpy().max() == 1:
        raise DataError(
            f"{columns.table.name} already has one row for each {reader.group.text}, so there is nothing to combine. "
            "If each row holds its gene's best variant, give mtcli genes all the pairs instead. If it holds a "
            f"p-value of the whole gene, run\n  {suggested('adjust', columns.table, reading_options(columns.context))}"
        )


def note_pairs_are_not_genes(plan: Plan) -> None:
    """For commands that test rows: people go on to count the genes in them."""
    group = plan.columns.first(Meaning.GENE)
    if group is None:
        return
    is_cut_scan = plan.is_cut and plan.columns.first(Meaning.VARIANT) is not None
    if is_cut_scan or plan.columns.roles.rows_per_value(group.text) > STRAY_REPEATS:
        plan.notes.note(
            f"the error rate covers pairs, not genes: among the values of {group.text} in these discoveries, a far "
            "larger share can be false. To report genes, use mtcli genes."
        )


@dataclass(frozen=True)
class ListedGroupGuard:
    """Refuses a test whose group is not among `groups`. `why` ends the error."""

    group: Expression
    groups: GroupIndex
    why: str

    def __call__(self, filtered: FilteredBatch, keys: Keys) -> None:
        filtered.refuse(self.group, (self.groups.of(keys, None) < 0) & ~np.isnan(keys.p), self.why)
