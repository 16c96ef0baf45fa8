"""--bed NAME=FILE: the distance from each test to the nearest interval."""

import contextlib
import os
from collections.abc import Mapping

from mtcli import limits, validate
from mtcli.eqtl import bed
from mtcli.eqtl.places import note_odd_chromosomes, note_unplaced
from mtcli.eqtl.positions import IntervalDistance, Intervals, Positions
from mtcli.errors import DataError, UsageError
from mtcli.interface.options import Options
from mtcli.study.columns.meanings import Meaning
from mtcli.study.columns.resolving import Columns, OutsideColumns
from mtcli.study.joins.joined_files import respelling
from mtcli.tables import values
from mtcli.tables.columns import listed
from mtcli.tables.held import Room
from mtcli.tables.sql.expressions import Expression
from mtcli.tables.streams import ByteSource
from mtcli.tables.variant_ids import places_in_ids


def names_and_files(options: Options) -> dict[str, str]:
    given = options.bed
    if isinstance(given, Mapping):
        pairs = [(str(name), os.fspath(path)) for name, path in given.items()]
    else:
        pairs = [os.fspath(text).partition("=")[::2] for text in validate.as_list(given)]
    for name, path in pairs:
        if not name or not path:
            raise UsageError(
                f"--bed {name or path} lacks a name or a file. Write it like --bed enhancer=enhancers.bed."
            )
    if len(dict(pairs)) < len(pairs) or len(pairs) > limits.COVARIATES:
        raise UsageError(f"give --bed at most {limits.COVARIATES} times, each with a name of its own.")
    return dict(pairs)


def recognise_positions(columns: Columns) -> Positions | None:
    """Looks for the tests' positions in columns of their own, or else in the variants' ids."""
    chromosome, position, variant = map(columns.first, (Meaning.CHROMOSOME, Meaning.POSITION, Meaning.VARIANT))
    if {"var_chr", "var_from"} <= set(columns.table.schema.names):  # QTLtools' first position is the gene's
        return Positions(Expression.of_column("var_chr"), Expression.of_column("var_from"))
    if chromosome and position:
        return Positions(chromosome, position)
    if variant and values.is_text(columns.table.schema.field(variant.text).type):
        chromosomes, _ = places_in_ids(columns.table.sample([variant.text])[variant.text])
        if chromosomes.codes.any():
            return Positions(variant, None)
    return None


def find_positions(columns: Columns) -> Positions | None:
    options = columns.context.options
    chromosome = options.chrom_col
    position = options.pos_col
    if chromosome is None and position is None:
        recognised = recognise_positions(columns)
        if recognised:
            for source in recognised.sources:
                columns.key(source.text, "--pos-col")
        return recognised
    chromosome = chromosome or columns.roles.first(Meaning.CHROMOSOME)
    position = position or columns.roles.first(Meaning.POSITION)
    if chromosome is None or position is None:
        lacking = "position" if chromosome else "chromosome"
        raise UsageError(f"no {lacking} is recognised. Give --chrom-col and --pos-col.")
    return Positions(columns.key(chromosome, "--chrom-col"), columns.key(position, "--pos-col"))


def measure(columns: Columns, name: str, path: str) -> OutsideColumns:
    context = columns.context
    table = columns.table
    positions = columns.positions
    if positions is None:
        raise UsageError(
            f"--bed needs each test's chromosome and position, which are not recognised in {table.name}. Its columns "
            f"are {listed(table.schema.names)}. Name them with --chrom-col and --pos-col."
        )
    if name.casefold() in map(str.casefold, table.schema.names):
        raise UsageError(f"--bed {name}={path}: there already is a column {name}. Choose another name.")
    if (remembered := f"bed {name}") not in table.memory:  # the parts of --each share it
        source = context.cleanup.enter_context(contextlib.closing(ByteSource(path, context.resources)))
        context.note_inputs([source])
        places = bed.read_intervals(source, Room.beside(table, context.resources, context.options.memory))
        note_unplaced(places, f"--bed {path}", "which no distance is measured to", context.notes)
        note_odd_chromosomes(places, f"--bed {path}", context.notes)
        if positions.position is None:  # ids give chromosomes without chr
            places = bed.without_chr(places)
        table.memory[remembered] = Intervals(places)
    distance = IntervalDistance(name, table.memory[remembered], positions, f"mtcli_near_{name}")
    _check_spelling(columns, path, distance)
    on = ",".join(source.text for source in positions.sources)
    return OutsideColumns("--bed", path, on=on, keys=positions.sources, derived=distance, flag=distance.flag)


def _check_spelling(columns: Columns, path: str, distance: IntervalDistance) -> None:
    chromosome = distance.positions.chromosome
    theirs = distance.intervals.chromosomes.to_pylist()
    if distance.positions.position is None:
        return
    first_rows = columns.table.read(lambda batch: values.canonical(chromosome.values(batch)[:1000]).drop_null(), 1)
    if not first_rows:
        return
    ours = first_rows[0].unique().to_pylist()
    has_prefix = any(name.startswith("chr") for name in ours)
    if ours and set(ours).isdisjoint(theirs) and has_prefix != any(name.startswith("chr") for name in theirs):
        remedy = "Spell the chromosomes of the BED file as the location files do."
        if chromosome.sql or chromosome.text in columns.table.schema.names:
            remedy = f'Pass --chrom-col "{respelling(chromosome, has_prefix)}".'
        raise DataError(
            f"--bed {path} matches nothing: it names a chromosome {theirs[0]}, where the tests have {ours[0]}. {remedy}"
        )
