"""Groups the phenotypes of a location file, such as a gene's introns, whether or not they have a row."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import validate
from mtcli.engine.key_columns import KeyReader, Keys, read_labels
from mtcli.eqtl.annotation import GENE_ROW
from mtcli.errors import ColumnError, DataError, UsageError
from mtcli.study.columns.resolving import Columns
from mtcli.study.cut.feature_covariates import read_per_feature
from mtcli.study.cut.locations import LocatedInput
from mtcli.study.joins.uses import ColumnUse
from mtcli.tables.batch import Batch
from mtcli.tables.columns import listed
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import TableBatch
from mtcli.tables.values import Labels, canonical, to_labels

_HIDDEN = "mtcli_listed_"  # before the name of a column of the location file, where the results have one too


@dataclass(frozen=True)
class GroupedPhenotypes:
    """The reader's group follows from a row's phenotype, by derived columns alone."""

    columns: Columns
    reader: KeyReader
    names: pa.Array  # the group of each of the counter's genes


@dataclass(frozen=True)
class _ListedColumns:
    """Gives each row its phenotype's values in some columns of the location file."""

    values: dict[str, pa.Array]  # for each row of that file

    @property
    def fields(self) -> list[pa.Field]:
        return [pa.field(name, column.type) for name, column in self.values.items() if name not in self.helpers]

    @property
    def helpers(self) -> list[str]:
        return [name for name in self.values if name.startswith(_HIDDEN)]

    def compute(self, batch: Batch) -> dict[str, pa.Array]:
        # An unlisted phenotype borrows the first one's, so that it is refused for its id and not for lacking a group.
        rows = np.maximum(batch.column(GENE_ROW).to_numpy(), 0)
        return {name: column.take(rows) for name, column in self.values.items()}


@dataclass(frozen=True)
class _SameGroup:
    """Refuses a row whose own column names another group than the location file does."""

    own: Expression
    file: str

    def __call__(self, filtered: FilteredBatch, keys: Keys) -> None:
        assert keys.group is not None
        own = to_labels(filtered.raw(self.own))
        places = pc.index_in(own.names, keys.group.names).fill_null(-1).to_numpy()
        listed_places = pc.index_in(keys.group.names, keys.group.names).to_numpy()
        differs = places[own.codes] != listed_places[keys.group.codes]
        after = f", but {self.file} puts this phenotype in another group. Give the location file that the scan used."
        filtered.refuse(self.own, differs & ~np.isnan(keys.p), after)


def group_phenotypes(located: LocatedInput) -> GroupedPhenotypes:
    """Each phenotype is a group of its own, unless --gene-col names something other than its id."""
    phenotype = located.annotation.gene
    ids = located.annotation.genome.gene_ids.take(located.counter.genes)
    if located.grouping.gene_col is None:
        names = canonical(ids).fill_null("(unnamed)")
        return GroupedPhenotypes(located.columns, replace(located.reader, group=phenotype), names)

    from_file = _columns_from_file(located, located.grouping.gene_col)
    hidden = {name: _HIDDEN + name for name in from_file if name in located.columns.table.schema.names}
    derived = _ListedColumns({hidden.get(name, name): column for name, column in from_file.items()})
    columns = replace(located.columns, table=located.columns.table.with_derived(derived))
    group = _resolve(columns, located, located.grouping.gene_col)
    names = _names_of_groups(located, group, ids, from_file)
    reader = replace(located.reader, group=_renamed(group, hidden))
    if hidden:
        reader = replace(reader, checks=(*reader.checks, _SameGroup(group, located.annotation.genome.genes.file)))
    columns.context.notes.tell(f"genes: {group.text}, which groups the phenotypes in {phenotype.text}")
    return GroupedPhenotypes(columns, reader, names)


def _columns_from_file(located: LocatedInput, text: str) -> dict[str, pa.Array]:
    """The location file's columns that --gene-col uses, spelled as in the results if those have them too."""
    columns = located.columns
    found = {}
    for name in ColumnUse("--gene-col", text).among(list(located.grouping.listed)):
        (spelled, *_) = ColumnUse("--gene-col", name).among(columns.table.schema.names) or [name]
        if spelled not in (located.annotation.gene.text, located.annotation.chrom) and not columns.source_of(spelled):
            found[spelled] = located.grouping.listed[name]
    return found


def _resolve(columns: Columns, located: LocatedInput, text: str) -> Expression:
    try:
        return columns.known_beforehand(text, "--gene-col")
    except DataError as error:
        offered = f"{located.annotation.genome.genes.file} has {listed(located.grouping.offered) or 'no further one'}"
        raise ColumnError(f"{error} A column of --genes may group the phenotypes too: {offered}.") from None


def _renamed(group: Expression, names: dict[str, str]) -> Expression:
    columns = tuple(names.get(name, name) for name in group.columns)
    inputs = tuple((names.get(name, name), reading) for name, reading in group.inputs)
    return replace(group, columns=columns, inputs=inputs)


def _names_of_groups(
    located: LocatedInput, group: Expression, ids: pa.Array, from_file: dict[str, pa.Array]
) -> pa.Array:
    """Evaluates the group for each of the counter's genes."""
    annotation = located.annotation
    genome = annotation.genome
    rows = located.counter.genes
    known = {name: column.take(rows) for name, column in from_file.items()}
    known[annotation.chrom] = genome.chromosomes.take(genome.genes.chromosome[rows])
    known[annotation.gene.text] = ids
    sources = [source for source in located.columns.outside if set(group.columns) & set(source.names)]
    needed = {name for name in group.columns if not located.columns.source_of(name)}
    needed |= {name for source in sources for key in source.keys for name in key.columns}
    if unknown := sorted(needed - known.keys()):
        raise _needs_rows(located, group, unknown[0], is_joined=unknown[0] not in group.columns)
    if genome.has_respelled_genes and annotation.gene.text in needed:
        raise UsageError(
            f"the phenotypes of {located.columns.table.name} and {genome.genes.file} differ by version suffixes, so "
            f"those without a row may get another {group.text}. Give the location file that the scan used."
        )

    def read(batch: TableBatch) -> Labels:
        no_tests = np.full(batch.rows, np.nan)  # a missing group gets its own message below
        labels = read_labels(FilteredBatch(batch, None), group, "gene", no_tests)
        assert labels is not None
        return labels

    labels = read_per_feature(located.columns, known, sources, read)
    assert isinstance(labels, Labels)
    names = labels.names.take(labels.codes)
    _check_all_grouped(located, group, ids, names)
    return names.fill_null("(untested)")


def joining_advice(phenotype: Expression, column: str) -> str:
    """How to group by a column that only the results have."""
    flags = validate.as_flags({"join": "FILE", "on": phenotype.text, "gene_col": f"joined_{column}"})
    return f"list every tested phenotype in a table with the columns {phenotype.text} and {column}, and pass {flags}"


def _needs_rows(located: LocatedInput, group: Expression, column: str, is_joined: bool) -> UsageError:
    phenotype = located.annotation.gene
    cause = (
        f"--gene-col {group.text} needs the column {column} of {located.columns.table.name}, so the phenotypes without "
        "a row would have no group, and their tests would not be counted."
    )
    if is_joined:
        return UsageError(f"{cause} Give --join a table of phenotypes, with --on {phenotype.text} alone.")
    file = located.annotation.genome.genes.file
    return UsageError(f"{cause} Put that column after the ids in {file}, or {joining_advice(phenotype, column)}.")


def _check_all_grouped(located: LocatedInput, group: Expression, ids: pa.Array, names: pa.Array) -> None:
    lacking = np.flatnonzero(np.asarray(names.is_null()) & (located.tests > 0))
    if len(lacking):
        raise DataError(
            f"--gene-col {group.text} gives no group to {len(lacking):,} of the phenotypes in "
            f"{located.annotation.genome.genes.file}, such as {ids[int(lacking[0])]}. Give each tested phenotype a "
            "group, if only its own id, also those that have no row."
        )
