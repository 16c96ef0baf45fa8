"""The options that commands share."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

Path = str | os.PathLike[str]
PerTest = Any  # a column's name or an SQL expression; for input in memory, also an array
PScale = Literal["p", "neglog10", "log10", "ln"]
AUTO = "auto"
DEFAULT_ALPHA = 0.05
DEFAULT_SEED = 1
DEFAULT_LOCUS_DISTANCE = 1e6
DEFAULT_PREFIX = "mt_"
INPUT_ROW = "mtcli_input_row"  # a column by which Python and R find each row of the result in their input


class InputOptions(TypedDict, total=False):
    p_col: str | None
    p_scale: PScale | None
    where: str | None
    columns: str | Sequence[str] | None
    sep: str | None
    encoding: str | None
    sheet: str | None
    complete: bool
    summary: Path | None
    threads: int | None
    memory: int | str | None
    tmpdir: Path | None
    scheduler: Path | None


class OutsideOptions(TypedDict, total=False):
    """For commands that take covariates: columns from other files."""

    join: Any
    on: str | Sequence[str] | None
    bed: str | Sequence[str] | Mapping[str, Path] | None
    chrom_col: str | None
    pos_col: str | None


class CensorOptions(InputOptions, OutsideOptions, total=False):
    pass


class Options(InputOptions, total=False):
    output: Path | None
    all: bool
    typed: bool
    prefix: str
    report: Path | None
    strict: bool
    p_floor: float | None


class CovariateOptions(Options, OutsideOptions, total=False):
    pass


class CutOptions(CovariateOptions, total=False):
    """For input that was cut at a threshold: where the number of tests comes from."""

    counts: Any
    snps: Any
    genes: Any
    pairs: Literal["cis", "trans", "chromosome", "all"] | None
    cis_dist: float | None
    censored_at: float | None
