"""Tells the user who has not chosen a group that the "genes" are introns or other parts, and how to group them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from mtcli import validate
from mtcli.eqtl.column_names import group_columns
from mtcli.eqtl.phenotype_ids import STRAY_REPEATS, count_distinct, first_combinations
from mtcli.study.advice import in_sql
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns
from mtcli.study.cut.locations import LocatedInput
from mtcli.study.groups.phenotypes import joining_advice
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.values import canonical

_SAMPLE_ROWS = 500_000  # a whole scan has thousands of rows for each phenotype
_SAMPLE_IDS = 1000
# LeafCutter writes chr1:100:200:clu_5_+. Pipelines put a gene before or after it, and LeafCutter2 a class.
_INTRON = re.compile(r"([^:]+:)*[^:]+:\d+:\d+:clu_\d+[^:]*(:[^:]+)*")
_ENSEMBL_GENE = re.compile(r"ENS[A-Z]*G\d")


@dataclass(frozen=True)
class _Grouping:
    """A value for --gene-col."""

    gene_col: str
    unit: str  # what it then tests

    @property
    def flag(self) -> str:
        return validate.as_flags({"gene_col": self.gene_col})


def note_if_parts_of_genes(columns: Columns, phenotype: Expression, how: str = "pass") -> None:
    """For input without location files. `how` is what to do with the option."""
    if columns.context.options.gene_col is not None:
        return
    ids, others = _first_phenotypes(columns, phenotype)
    if grouping := _by_column(ids, others) or _by_id(phenotype, ids):
        _note(columns, phenotype, ids, grouping.unit, f"{how} {grouping.flag}")
    elif parts := next((name for name, values in others.items() if _groups(ids, values)), None):
        flag = validate.as_flags({"gene_col": parts})
        columns.context.notes.note(
            f"each {phenotype.text} has several {parts}, which are tested together. To test each alone, {how} {flag}"
        )


def note_if_listed_parts_of_genes(located: LocatedInput) -> None:
    """For input with location files, where the group must be known of the phenotypes without a row too."""
    columns = located.columns
    if columns.context.options.gene_col is not None:
        return
    phenotype = located.annotation.gene
    tested = located.counter.genes[located.tests > 0]
    ids = located.annotation.genome.gene_ids.take(tested)
    listed = {name: values.take(tested) for name, values in located.grouping.listed.items() if name != phenotype.text}
    if grouping := _by_column(ids, listed) or _by_id(phenotype, ids):
        _note(columns, phenotype, ids, grouping.unit, f"pass {grouping.flag}")
    elif grouping := _by_column(*_first_phenotypes(columns, phenotype)):
        _note(columns, phenotype, ids, grouping.unit, joining_advice(phenotype, grouping.gene_col))


def _note(columns: Columns, phenotype: Expression, ids: pa.Array, unit: str, advice: str) -> None:
    parts = "introns" if _fields_of_introns(ids) else "single phenotypes, such as introns, exons or transcripts"
    columns.context.notes.note(
        f'the "genes" of this run are {parts}: each {phenotype.text} is tested by itself, and the error rate does not '
        f"cover their groups. To test each {unit} as one, {advice}"
    )


def _first_phenotypes(columns: Columns, phenotype: Expression) -> tuple[pa.Array, dict[str, pa.Array]]:
    """The ids of the first rows, and what the columns that may group or part them say of each."""
    stored = [name for name in columns.table.stored_names if name in columns.table.schema.names]
    names = [*group_columns(stored), *(name for name in columns.roles.named(Meaning.GENE) if name in stored)]
    names = [name for name in dict.fromkeys(names) if name != phenotype.text]
    most_rows = _SAMPLE_ROWS if names else _SAMPLE_IDS
    ids, *others = first_combinations(columns.table, [phenotype, *map(Expression.of_column, names)], most_rows)
    return ids, dict(zip(names, others, strict=True))


def _by_column(ids: pa.Array, others: Mapping[str, pa.Array]) -> _Grouping | None:
    for name in group_columns(list(others)):
        if _groups(others[name], ids):
            return _Grouping(name, name)
    return None


def _groups(groups: pa.Array, ids: pa.Array) -> bool:
    """Whether each phenotype has one group, and many share theirs. A column of one value names a tissue or study."""
    phenotypes = count_distinct(ids)
    has_one_each = count_distinct(ids, groups) == phenotypes == count_distinct(ids.filter(canonical(groups).is_valid()))
    return has_one_each and 1 < count_distinct(groups) < phenotypes / STRAY_REPEATS


def _by_id(phenotype: Expression, ids: pa.Array) -> _Grouping | None:
    introns = _fields_of_introns(ids)
    if not introns:
        return None

    def field(place: int) -> str:
        return f"split_part({in_sql(phenotype.text)}, ':', {place + 1})"

    for place, values in enumerate(zip(*introns, strict=True)):
        if all(map(_ENSEMBL_GENE.match, values)):
            return _Grouping(field(place), "gene")
    # Clusters that were made chromosome by chromosome share their numbers.
    cluster = next(place for place, value in enumerate(introns[0]) if place > 2 and value.startswith("clu_"))
    return _Grouping(f"{field(cluster - 3)} || ':' || {field(cluster)}", "cluster of introns")


def _fields_of_introns(ids: pa.Array) -> Sequence[list[str]]:
    """The first ids, split at their colons, if all are LeafCutter's and of one form."""
    first = canonical(ids[:_SAMPLE_IDS]).drop_null().to_pylist()
    fields = [name.split(":") for name in first]
    if all(map(_INTRON.fullmatch, first)) and len(set(map(len, fields))) == 1:
        return fields
    return []
