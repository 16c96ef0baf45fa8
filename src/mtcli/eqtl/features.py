"""Reads the SNPs or the genes of a location file, whatever its format."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtcli.eqtl import gff
from mtcli.eqtl.column_names import RequiredColumns
from mtcli.eqtl.formats import TABLE, Format
from mtcli.eqtl.places import Places, column, note_odd_chromosomes, note_unplaced, read_places
from mtcli.eqtl.result_ids import without_version
from mtcli.errors import DataError
from mtcli.notes import Notes, counted
from mtcli.tables.filtered import FilteredBatch
from mtcli.tables.held import SPARE_BYTES, Room
from mtcli.tables.ids import IdIndex, as_ids
from mtcli.tables.table import Table, TableBatch

_NO_IDS = pa.array([], pa.large_string())


@dataclass(frozen=True)
class Features:
    """SNPs or genes, an entry for each row of their file. Only for QTLtools may a SNP's two ends differ."""

    file: str
    kind: str  # of file
    ids: pa.Array
    index: IdIndex
    places: Places
    further: dict[str, pa.Array]  # the other columns that were asked for
    is_renamed: bool = False

    def renamed(self, ids: pa.Array) -> "Features":
        return replace(self, ids=ids, index=IdIndex(ids), is_renamed=True)


@dataclass(frozen=True)
class LocationRows:
    """A location file as it was read, before its column of ids is chosen."""

    table: Table
    form: Format
    wanted: RequiredColumns
    candidates: dict[str, pa.Array]  # the columns that may hold the ids
    further: dict[str, pa.Array]
    places: Places


def to_features(rows: LocationRows, in_results: pa.Array, notes: Notes) -> Features:
    """`in_results` are some of the results' ids, which decide between several columns of ids."""
    table = rows.table
    form = rows.form
    wanted = rows.wanted
    candidates = rows.candidates
    places = rows.places
    if not len(places.left):
        what = "rows of the type gene" if form.kind == gff.KIND else "rows"
        raise DataError(f"{wanted.option} {table.name} has no {what}. Give the location file that the scan used.")
    if not (wanted.has_two_ends or wanted.has_spans):
        places = replace(places, right=places.left)
    id_column = form.ids[0]
    if len(candidates) > 1:
        id_column = max(candidates, key=lambda name: _agreement(in_results, candidates[name]))

    used = dict.fromkeys([id_column or "row names", form.places.chromosome, form.places.start, form.places.end])
    base = "; starts count from 0" if form.places.is_zero_based else ""
    notes.tell(
        f"{wanted.option}: {counted(len(places.left), wanted.noun)} in {table.name}, "
        f"read as {form.kind} ({', '.join(used)}{base})"
    )
    if form.doubt:
        notes.warn(f"{wanted.option} {table.name} {form.doubt}")
    if wanted.has_spans and form.places.end == form.places.start:
        notes.warn(
            f"QTLtools tests a deletion that reaches into the window, but {table.name} does not say where "
            "variants end. If the scan had any, give its VCF file as --snps."
        )
    note_unplaced(places, f"{wanted.option} {table.name}", "so none of their pairs is cis", notes)
    if form.places.is_zero_based:
        note_odd_chromosomes(places, f"{wanted.option} {table.name}", notes)
    if form.kind == gff.KIND:
        notes.note(f"every gene in {table.name} counts as tested, from end to end. Untested genes cost power.")
    ids = candidates[id_column]
    return Features(table.name, form.kind, ids, IdIndex(ids), places, rows.further)


def read_rows(table: Table, form: Format, wanted: RequiredColumns, room: Room) -> LocationRows:
    """Read each column that may hold the ids, the further ones that are wanted, and the places."""
    further = wanted.further_among(form.further)
    names = list(dict.fromkeys([*form.ids, *further]))
    remedy = "Correct it."
    if form.kind == TABLE:
        remedy = f"The columns of {wanted.option} must be {', '.join(wanted.columns)}: in that order, or so named."

    def convert(batch: TableBatch) -> tuple[tuple[list[pa.Array], Places], int]:
        filtered = FilteredBatch(batch, None)
        ids = [as_ids(filtered.raw(column(name))) for name in names]
        places = read_places(filtered, form.places, remedy)
        return (ids, places), places.loading_bytes + 3 * sum(some.nbytes for some in ids) // 2

    what = f"the locations of {wanted.option} {table.name}"
    batches = room.read(table, convert, what, remedy=f"list only the tested {wanted.noun}s", spare=SPARE_BYTES)
    columns = {name: pa.concat_arrays([_NO_IDS, *(ids[at] for ids, _ in batches)]) for at, name in enumerate(names)}
    place_pieces = [places for _, places in batches]
    batches.clear()  # so that the ids are not held twice
    return LocationRows(
        table,
        form,
        wanted,
        candidates={name: columns[name] for name in form.ids},
        further={name: columns[name] for name in further},
        places=Places.joined(place_pieces),
    )


def _agreement(in_results: pa.Array, ids: pa.Array) -> tuple[int, int]:
    """Count the results' ids that are among `ids`: but for their versions, and exactly."""
    loosely = pc.is_in(without_version(in_results), without_version(ids))
    return int(np.count_nonzero(loosely)), int(np.count_nonzero(pc.is_in(in_results, ids)))
