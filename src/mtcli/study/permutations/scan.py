"""Plans the reading of a scan beside its permutation table, and checks that the two belong together."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli.arrays import Flags, Floats
from mtcli.engine.folds import GroupFolds
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.groups.sums import GroupSums
from mtcli.errors import ColumnError, DataError
from mtcli.notes import counted
from mtcli.study.checks.completeness import lowest_cut_seen
from mtcli.study.checks.reach import rounded_up
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.context import Context
from mtcli.study.cut.shard_format import is_shard
from mtcli.study.cut.shards import open_shards
from mtcli.study.groups.column import ListedGroupGuard, choose_group
from mtcli.study.joins.adding import choose_columns
from mtcli.study.permutations.table import PermutationTable
from mtcli.study.plan import Design, Plan, Uncounted
from mtcli.study.study import Study
from mtcli.study.summary import StudySummary
from mtcli.tables.columns import lookup, plain_name
from mtcli.tables.sql.expressions import Expression
from mtcli.verdicts import Check, Verdict

_DESIGN = Design(has_folds=False, has_covariates=False)
# Two passes agree on a p-value only roughly: tensorQTL computes in single precision, and tables round.
_SMALLEST_COMPARED = 1e-30
_SAME_P = 1.2  # as a ratio
_STRAY_SHARE = 0.01  # of the genes; so many may differ in two passes over the same data


def plan_scan(context: Context, data: Any, permuted: PermutationTable) -> Plan:
    """The genes are those of the table. The scan may hold any of their tests, as nothing depends on its total."""
    options = context.options
    table = context.open_input(data)
    cut = options.censored_at
    summary: StudySummary = {}
    group = None
    if any(map(is_shard, table.files)):
        columns, reader, merged, _, summary = open_shards(context, table, _DESIGN, cut)
        settings = merged.settings
        cut = settings.cut
        if settings.gene is not None and settings.gene_column is not None:
            group = Expression(settings.gene, (settings.gene_column,))
    else:
        columns = choose_columns(context, table, _DESIGN)
        _check_is_scan(columns)
        reader = columns.reader()
    group = group or _choose_group(columns, permuted)
    only_listed = ListedGroupGuard(group, permuted.genes, _why_unlisted(permuted))
    reader = replace(reader, group=group, checks=(*reader.checks, only_listed))
    no_folds = GroupFolds(np.zeros(len(permuted.genes), np.int32), pa.nulls(1, pa.string()), "none")
    counting = Uncounted(GroupLayout(no_folds, (), permuted.genes), cut)
    return Plan(columns, reader, _DESIGN, counting, summary | {"tests_from": "the rows", "censored_at": cut})


def _check_is_scan(columns: Columns) -> None:
    p = columns.tested.expression.text
    if any(tool.beta_shapes and plain_name(p) in Meaning.P.names_in(tool) for tool in columns.roles.profiles):
        raise DataError(
            f"{columns.table.name} is a permutation pass, as its {p} shows. Give the nominal pass, with a row for each "
            "pair, as the input. To choose only the genes, run mtcli adjust on the permutation table."
        )


def _choose_group(columns: Columns, permuted: PermutationTable) -> Expression:
    """A grouped pass names only the best phenotype of each group, so the scan must say the group itself."""
    if not permuted.columns.is_grouped or columns.context.options.gene_col is not None:
        return choose_group(columns)
    group = permuted.columns.gene
    name = lookup(columns.table, group, "--gene-col")
    if name is None:
        raise ColumnError(
            f"{permuted.origin} has a row for each {group}, a group of phenotypes, but {columns.table.name} has no "
            "such column. Give each pair's group with --gene-col, as a column or an expression. If a file has the "
            f"columns phenotype_id and {group}, pass --join FILE --on phenotype_id --gene-col {group}."
        )
    columns.context.notes.tell(f"genes: {name}")
    return Expression.of_column(name)


def _why_unlisted(permuted: PermutationTable) -> str:
    return (
        f", but {permuted.origin} lacks that gene; its {permuted.columns.gene} holds names such as "
        f"{permuted.genes.names[0]}. Give the permutations of all genes, with every chunk, and not only the "
        "significant ones. If the names differ, make them alike with an expression in --gene-col. If the gene was "
        "not permuted, leave it out with --where."
    )


def check_reaches(study: Study, permuted: PermutationTable, sums: GroupSums, bounds: Floats) -> None:
    """Refuses a scan that may lack a pair under its gene's bound. A gene that was not discovered has a negative one."""
    reach = study.plan.cut
    name = study.table.name
    if reach is None and study.plan.context.is_vouched_whole:
        return
    if reach is None:
        reach, name = lowest_cut_seen(study.table, study.first_pass)
    rows = sums.rows[:, 0]
    is_whole = (permuted.tests > 0) & (rows >= permuted.tests)
    # Its best pair would have passed the cut, so this scan did not test the gene.
    is_elsewhere = (rows == 0) & (permuted.best_p * _SAME_P < reach)
    is_short = (bounds > np.maximum(reach, sums.largest)) & ~is_whole & ~is_elsewhere
    if is_short.any():
        raise _cut_too_low(study, permuted, name, reach, np.where(is_short, bounds, 0.0))


def _cut_too_low(study: Study, permuted: PermutationTable, name: str, reach: float, bounds: Floats) -> DataError:
    if not study.tests and study.plan.cut is None:
        return DataError(f"{name} has no pairs with a p-value. Check the scan, and --where if it is given.")
    worst = int(bounds.argmax())
    enough = rounded_up(bounds[worst])
    cut = f"was cut at {reach:g}"
    remedy = f"Give the whole scan, or cut it at {enough:g} or above and pass that as --censored-at."
    if any(map(is_shard, study.table.files)):
        remedy = f"Give the whole scan, or make the shards again with mtcli censor --at {enough:g} or above."
    elif study.plan.cut is None:
        cut = f"seems to be cut at about {reach:.2g}"
        remedy += " If it holds every pair, pass --complete."
    return DataError(
        f"{name} {cut}, below the threshold of {counted((bounds > 0).sum(), 'discovered gene')}: that of "
        f"{permuted.genes.names[worst]} is {bounds[worst]:.3g}. Significant pairs would be missing. {remedy}"
    )


def check_same_tests(study: Study, permuted: PermutationTable, sums: GroupSums) -> Verdict:
    """The table of another tissue names the same genes. Only its best p-values and numbers of tests betray it."""
    rows = sums.rows[:, 0]
    is_compared = (rows > 0) & (permuted.best_p >= 0)
    if not is_compared.any():
        return Check.SAME_TESTS.not_possible("the table gives no nominal p-value of the scan's genes")
    floor = max(_SMALLEST_COMPARED, study.scan.reader.floor)
    least = sums.least[:, 0]
    ratios = np.maximum(least, floor) / np.maximum(permuted.best_p, floor)
    has_more_tests = (permuted.tests > 0) & (rows > permuted.tests)
    differs = (ratios < 1 / _SAME_P) | has_more_tests
    if not study.summary["filtered"]:  # --where may have dropped the best pair
        differs |= ratios > _SAME_P
    differs &= is_compared
    if differs.sum() <= _STRAY_SHARE * is_compared.sum():
        return Check.SAME_TESTS.passed()
    gene = int(differs.argmax())
    example = f"the smallest p-value {least[gene]:.3g} in the scan, and {permuted.best_p[gene]:.3g} in the table"
    if has_more_tests[gene]:
        example = f"{rows[gene]:,} tests in the scan, and {permuted.tests[gene]:,} in the table"
    return Check.SAME_TESTS.failed(
        f"the scan and {permuted.origin} disagree on {differs.sum():,} of {is_compared.sum():,} genes: "
        f"{permuted.genes.names[gene]} has {example}. The thresholds hold only for the tests that were permuted. "
        "Give both passes of one analysis, with the same samples, covariates, window and variants."
    )


def tell_of_gaps(study: Study, permuted: PermutationTable, sums: GroupSums, is_rejected: Flags) -> None:
    """Says which genes have no p-value in the table, and which discovered ones have no row in the scan."""
    names = permuted.genes.names
    has_rows = sums.rows[:, 0] > 0
    lacks_p = np.isnan(permuted.p)
    if (lacks_p & has_rows).any():
        study.notes.warn(
            f"{permuted.columns.p} is missing for {counted((lacks_p & has_rows).sum(), 'gene')} of the scan, such as "
            f"{names[int((lacks_p & has_rows).argmax())]}. Such a gene is not tested, and none of its pairs is listed."
        )
    if (lacks_p & ~has_rows).any():
        untested = counted((lacks_p & ~has_rows).sum(), "gene")
        study.notes.note(f"{untested} without {permuted.columns.p} and without pairs did not count as tested.")
    absent = is_rejected & ~has_rows
    if absent.any():
        study.notes.warn(
            f"the scan has no row of {absent.sum():,} of the {is_rejected.sum():,} discovered genes, such as "
            f"{names[int(absent.argmax())]}. They are listed last, without a variant or pairs. That is right for a "
            "scan of some chromosomes; otherwise, give all of the scan's files."
        )
