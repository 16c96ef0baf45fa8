"""Lists the groups of an input, with the number of each one's tests and where it lies."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli import limits
from mtcli.arrays import Codes, Floats, Ints, frozen
from mtcli.engine import hashing
from mtcli.engine.histogram import cells_of, upper_edges
from mtcli.engine.job import KeyedBatch
from mtcli.engine.key_columns import Keys, subset
from mtcli.errors import DataError
from mtcli.runtime.jit import kernel
from mtcli.runtime.merging import MergingBuffer
from mtcli.stats.pgrid import MANTISSA_BITS
from mtcli.tables import values
from mtcli.tables.batch import constant
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.values import Labels
from mtcli.tables.variant_ids import chromosome_between, places_in_ids

# A group's label is its value of --fold-col, or else its chromosome. Of its rows' labels, `label` is the first in
# the alphabet and `last_label` the last: they differ if the rows disagree. `position` is the least of its rows'.
# Shards store this table, so its column of groups keeps the name `gene`.
CATALOGUE = pa.schema(
    {
        "gene": pa.string(),
        "tests": pa.int64(),
        "label": pa.string(),
        "last_label": pa.string(),
        "position": pa.float64(),
    }
)
_MERGES = {"tests": "sum", "label": "min", "last_label": "max", "position": "min"}
_FEWEST_WAITING = 1 << 17
_GROUPED_AT_ONCE = 1 << 17  # Arrow takes several hundred bytes for each group that it forms


@dataclass(frozen=True)
class PlaceReader:
    """The columns that tell where a test lies. Those that are None are read from `variant`, if there is one."""

    chromosome: Expression | None = None
    position: Expression | None = None
    variant: Expression | None = None

    def read(self, batch: KeyedBatch, with_positions: bool) -> tuple[Labels, Floats | None]:
        filtered = batch.filtered()
        labels = batch.keys.fold or _everywhere(None, filtered.rows)
        positions = None
        if self.variant is not None and with_positions:
            labels, positions = places_in_ids(filtered.raw(self.variant))
        if self.chromosome is not None:
            labels = values.to_labels(filtered.raw(self.chromosome))
        elif self.variant is not None and not with_positions:
            labels = _chromosomes_in_ids(filtered, self.variant)
        if self.position is not None and with_positions:
            with contextlib.suppress(values.NotANumber):
                positions = values.to_numbers(filtered.raw(self.position), filtered.batch.decimal_comma)
        return labels, positions


def _chromosomes_in_ids(filtered: FilteredBatch, variant: Expression) -> Labels:
    """Decoding the ids would take as long as all the keys, and in a sorted file their bounds usually tell."""
    bounds = filtered.batch.text_range(variant.text)
    if bounds and (chromosome := chromosome_between(*bounds)):
        return _everywhere(chromosome, filtered.rows)
    return places_in_ids(filtered.raw(variant))[0]


def _everywhere(name: str | None, rows: int) -> Labels:
    return values.to_labels(constant(name, rows))


def groups_in(batch: KeyedBatch, places: PlaceReader, with_positions: bool = True) -> pa.Table:
    assert batch.keys.group is not None
    tests = batch.keys.test_rows
    groups = subset(batch.keys.group, tests)
    labels, positions = places.read(batch, with_positions)
    if positions is None and len(labels.names) == 1 and (runs := groups.runs):
        label = pa.repeat(labels.names[0], len(runs.names))
        return pa.table([runs.names, runs.lengths, label, label, pa.nulls(len(label))], schema=CATALOGUE)
    if positions is None:
        positions = np.full(len(batch.keys.p), np.nan)
    return catalogue(groups, subset(labels, tests), subset(positions, tests))


def catalogue(groups: Labels, labels: Labels, positions: Floats) -> pa.Table:
    """Lists the groups of some tests. A group may have several rows, until a `CatalogueMerger` merges them."""
    names = labels.names.drop_null().unique().sort()
    ranks = pc.index_in(labels.names, names).fill_null(-1).to_numpy()
    tests = np.zeros(len(groups.names), np.int64)
    least = np.full(len(groups.names), np.inf)
    first = np.full(len(tests), len(names), np.int32)
    last = np.full(len(tests), -1, np.int32)
    _gather(frozen(groups.codes), frozen(labels.codes), frozen(ranks), frozen(positions), tests, first, last, least)
    columns = [
        groups.names,
        tests,
        names.take(pa.array(first, mask=last < 0)),
        names.take(pa.array(last, mask=last < 0)),
        pa.array(least, mask=np.isinf(least)),
    ]
    return pa.table(columns, schema=CATALOGUE).filter(tests > 0)


@kernel
def _gather(
    groups: Codes, labels: Codes, ranks: Codes, positions: Floats, tests: Ints, first: Codes, last: Codes, least: Floats
) -> None:
    """Works on runs of rows with the same group and label. `ranks` has each label's place in the alphabet, or -1."""
    row = np.uint64(0)
    while row < len(groups):
        start = row
        group = groups[start]
        position = least[group]
        while row < len(groups) and groups[row] == group and labels[row] == labels[start]:
            if positions[row] < position:
                position = positions[row]
            row += np.uint64(1)
        least[group] = position
        tests[group] += np.int64(row - start)
        rank = ranks[labels[start]]
        if rank >= 0:
            first[group] = min(first[group], rank)
            last[group] = max(last[group], rank)


class CatalogueMerger:
    """Merges tables into one with a row for each value of `keys`, sorted by them."""

    def __init__(
        self, schema: pa.Schema = CATALOGUE, keys: Sequence[str] = ("gene",), most: int = limits.GROUPS
    ) -> None:
        self._keys = list(keys)
        self._most = most
        self._schema = schema
        self._buffer = MergingBuffer(self._merge, len, _FEWEST_WAITING)

    def add(self, table: pa.Table) -> None:
        self._buffer.add(table)

    def table(self) -> pa.Table:
        return self._buffer.merged().sort_by([(key, "ascending") for key in self._keys]).combine_chunks()

    def _merge(self, tables: list[pa.Table]) -> pa.Table:
        joined = pa.concat_tables([self._schema.empty_table(), *tables])
        merged = pa.concat_tables(map(self._grouped, _in_shares(joined)))
        if len(merged) > self._most:
            raise DataError(
                f"there are more than {self._most:,} {' × '.join(key + 's' for key in self._keys)}, which is the "
                "limit. Check that --gene-col names groups of tests, not single tests."
            )
        return merged

    def _grouped(self, table: pa.Table) -> pa.Table:
        names = self._schema.names
        merges = [(name, _MERGES[name]) for name in names if name not in self._keys]
        grouped = table.group_by(self._keys, use_threads=False).aggregate(merges)
        return grouped.rename_columns({f"{name}_{how}": name for name, how in merges}).select(names)


def _in_shares(table: pa.Table) -> Iterator[pa.Table]:
    """Splits a long table by a hash of the groups' names, so that all rows of a group are in one share."""
    count = len(table) // _GROUPED_AT_ONCE
    if count < 2:
        yield table
        return
    hashes = np.concatenate([hashing.of_names(names) for names in table["gene"].chunks])
    shares = (hashes % count).astype(np.uint16)
    for share in range(count):
        yield table.filter(shares == share)


@dataclass(frozen=True)
class GroupCells:
    """A cell is a level, or is known by its upper edge: one of `breaks`, or else a power of two. Null is missing."""

    categorical: bool
    breaks: tuple[float, ...] | None

    @property
    def schema(self) -> pa.Schema:
        cell_type = pa.string() if self.categorical else pa.float64()
        return pa.schema({"gene": pa.string(), "cell": cell_type, "tests": pa.int64()})

    def new_merger(self) -> "CatalogueMerger":
        return CatalogueMerger(self.schema, ("gene", "cell"), limits.GROUP_BINS)

    def count(self, keys: Keys) -> pa.Table:
        assert keys.group is not None
        groups = subset(keys.group, keys.test_rows)
        covariate = subset(keys.covariates[0], keys.test_rows)
        if isinstance(covariate, Labels):
            cells = covariate.codes
        else:
            cells = pa.array(self._uppers(covariate), from_pandas=True)
        pairs = pa.table({"gene": groups.codes, "cell": cells})
        counts = pairs.group_by(["gene", "cell"], use_threads=False).aggregate([([], "count_all")])
        cell = counts["cell"]
        if isinstance(covariate, Labels):
            cell = covariate.names.take(cell)
        return pa.table([groups.names.take(counts["gene"]), cell, counts["count_all"]], schema=self.schema)

    def _uppers(self, values: Floats) -> Floats:
        if self.breaks is None:
            uppers = upper_edges(cells_of(values, MANTISSA_BITS, 0), MANTISSA_BITS)
        else:
            uppers = np.append(self.breaks, np.inf)[np.searchsorted(self.breaks, values)]
        return np.where(np.isnan(values), np.nan, uppers)
