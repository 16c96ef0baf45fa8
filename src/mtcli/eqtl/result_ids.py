"""The ids in a scan's results, and genes whose ids differ from them by a version, as in ENSG00000215270.3."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.errors import DataError
from mtcli.notes import Notes, counted
from mtcli.tables.columns import listed
from mtcli.tables.ids import as_ids
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.table import Table, TableBatch

SAMPLE_ROWS = 100_000
_VERSION = r"\.\d+(_\d+)?$"  # GENCODE's lifted releases write .3_2


def without_version(ids: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(ids, _VERSION, "")


def distinct_ids(results: Table, column: Expression, most_rows: float, stems: pa.Array | None = None) -> pa.Array:
    """List the distinct ids of the first rows. Given `stems`, keep those that are one of them but for a version."""
    seen = pa.array([], pa.large_string())

    def add(batch: TableBatch) -> None:
        nonlocal seen
        ids = as_ids(column.values(batch).unique()).drop_null()
        if stems is not None:
            ids = ids.filter(pc.is_in(without_version(ids), stems))
        seen = pa.concat_arrays([seen, ids]).unique()

    results.read(add, most_rows)
    return seen


def spelled_as_in_results(
    ids: pa.Array, file: str, results: Table, gene: Expression, sample: pa.Array, notes: Notes
) -> pa.Array | None:
    """A gene file's ids, with the versions that the results give them. None if `sample` shows no difference."""
    unknown = sample.filter(pc.invert(pc.is_in(sample, ids)))
    if not len(unknown):
        return None
    stems = without_version(ids)
    if not np.any(pc.is_in(without_version(unknown), stems)):
        return None
    # Two of the results' ids may claim one gene, and only all rows can show that.
    theirs = distinct_ids(results, gene, math.inf, stems)
    inexact = theirs.filter(pc.invert(pc.is_in(theirs, ids)))
    inexact_stems = without_version(inexact)
    for owner, owner_ids in ((file, ids.unique()), (results.name, theirs)):
        if rivals := _sharing_a_stem(owner_ids, inexact_stems):
            raise DataError(
                f"the gene ids of {results.name} and {file} differ by a version suffix, and the match is ambiguous: "
                f"{owner} has {listed(rivals)}. Give the location file that the scan used, with the same ids."
            )
    match = pc.index_in(stems, inexact_stems)
    example = pc.index(match.is_valid(), True).as_py()
    notes.note(
        f"{counted(len(inexact), 'gene id')} of {results.name} matched those of {file} only without the version "
        f"suffix, such as {inexact[match[example].as_py()]} and {ids[example]}. Check that both are of one annotation."
    )
    return pc.coalesce(inexact.take(match), ids)


def _sharing_a_stem(distinct: pa.Array, stems: pa.Array) -> list[str]:
    """The ids that share the first of `stems` that several have."""
    which = pc.index_in(without_version(distinct), stems).fill_null(-1).to_numpy()
    shared = np.flatnonzero(np.bincount(which[which >= 0]) > 1)
    if not len(shared):
        return []
    return sorted(distinct.filter(which == shared[0]).to_pylist())
