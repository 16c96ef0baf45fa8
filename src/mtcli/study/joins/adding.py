"""Adds the columns of --join and --bed to the input."""

from dataclasses import replace

from mtcli import validate
from mtcli.eqtl.positions import Positions
from mtcli.study.columns.resolving import Columns
from mtcli.study.columns.tested import choose_tested
from mtcli.study.context import Context
from mtcli.study.joins import beds, joined_files
from mtcli.study.joins.uses import uses_of
from mtcli.study.plan import Design
from mtcli.tables.table import Table


def choose_columns(context: Context, table: Table, design: Design) -> Columns:
    return with_outside(choose_tested(context, table), design)


def with_outside(columns: Columns, design: Design, positions: Positions | None = None) -> Columns:
    """Adds the columns of --join and --bed. `positions` are those of location files."""
    options = columns.context.options
    uses = uses_of(design, options)
    bed_files = beds.names_and_files(options)
    counts_loci = options.threshold is not None
    if positions:
        reason = "does not go with location files, which give the positions"
        validate.refuse_given(reason, chrom_col=options.chrom_col, pos_col=options.pos_col)
    for number, (data, on) in enumerate(joined_files.files_and_keys(columns.context), 1):
        columns = columns.adding(joined_files.join(columns, data, on, uses, number))
    if bed_files or counts_loci or positions or options.chrom_col or options.pos_col:
        columns = replace(columns, positions=positions or beds.find_positions(columns))
    for name, path in bed_files.items():
        columns = columns.adding(beds.measure(columns, name, path))
    return columns
