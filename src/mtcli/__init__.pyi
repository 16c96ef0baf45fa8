# Written by `make stub`. Edit the signatures in api/, or api/parameters.py.
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import polars as pl

from mtcli.api.result import Result
from mtcli.errors import DataError, FailedCheck, MtcliError, UsageError
from mtcli.options import Path

__version__: str
__all__ = [
    "DataError",
    "FailedCheck",
    "MtcliError",
    "Result",
    "UsageError",
    "adapt",
    "adjust",
    "cars",
    "censor",
    "genes",
    "ihw",
    "lfdr",
    "simulate",
]

def adapt(
    data: Any,
    *,
    alpha: float = 0.05,
    covariate_col: Any = None,
    categorical: Any = None,
    z_col: str | None = None,
    se_col: str | None = None,
    null: Literal["one-sided", "point", "interval"] | None = None,
    delta: float | None = None,
    mask: str | Sequence[float] | None = None,
    shape: Literal["tent", "comb"] | None = None,
    symmetric: bool | None = None,
    classifier: Literal["logit", "network"] = "logit",
    seed: int = 1,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    p_floor: float | None = None,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
) -> Result:
    """Learn the best rejection region from partly masked p-values, revealing them one by one.

    It controls the FDR in finite samples if the tests are independent, and null p-values are independent of
    the covariates and have a density that does not decrease. Memory grows with the number of tests.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    alpha
        The error rate to control. Example: alpha=0.1
    covariate_col
        What is known of each test: a column, an SQL expression, an array, or a list. Example:
        covariate_col="baseMean"
    categorical
        A covariate whose values are unordered labels. Example: categorical="chromatin_state"
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    se_col
        The known standard errors of the estimates in `z_col`. Example: se_col="se"
    null
        The null hypothesis: "one-sided", "point" or "interval". Example: null="interval"
    delta
        For an interval null: the largest effect that counts as none. Example: delta=0.5
    mask
        A, L, N: p-values from L to N are mirrored onto those from 0 to A. Example: mask=(0.3, 0.3, 0.9)
    shape
        Whether that mirror is reversed ("tent") or not ("comb"). Example: shape="comb"
    symmetric
        Whether effects of both signs are alike. Example: symmetric=False
    classifier
        How covariates enter the model: "logit" or "network". Example: classifier="network"
    seed
        Seeds all that is random. Example: seed=7
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give columns of numbers from a text file as numbers, not as text. Example: typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    strict
        Raise `FailedCheck` if a check of the guarantee fails. Example: strict=True
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    join
        Take the columns that options use from this file or table too, or from a list of them. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and the file's if its name differs. Example: on="ID=rsid"
    bed
        Add the distance to the nearest interval of each BED file. Example: bed={"enhancer":
        "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed` and loci. Default: recognised. Example: chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    """

def adjust(
    data: Any,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    k: int | None = None,
    tests: int | None = None,
    weight_col: Any = None,
    cost_col: Any = None,
    group_col: Any = None,
    tau: float | None = None,
    storey: bool = False,
    z_col: str | None = None,
    fold_col: Any = None,
    folds: int | None = None,
    each: Any = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    p_floor: float | None = None,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    counts: Any = None,
    snps: Any = None,
    genes: Any = None,
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = None,
    cis_dist: float | None = None,
    censored_at: float | None = None,
) -> Result:
    """Correct p-values for multiple testing, exactly and in bounded memory.

    `Result.guarantee` states what the method controls, and what it needs.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    method
        "bh", "by", "block", "bonferroni", "holm", "storey", "gbh" or "stratified". Example: method="by"
    alpha
        The error rate to control. Example: alpha=0.1
    k
        For Bonferroni: bound the chance of k or more false discoveries. Example: k=3
    tests
        For cut input: the number of all tests. Example: tests=2_742_112
    weight_col
        Weights that were chosen before the tests; they are scaled to average 1. Example:
        weight_col="prior"
    cost_col
        What each false discovery costs; the weighted FDR is then controlled. Example: cost_col="cost"
    group_col
        Each of its values is a group of tests. Example: group_col="pathway"
    tau
        Reject no p-value above this; Storey's and the group method count nulls above it. Example:
        tau=0.5
    storey
        Adapt to the estimated share of true nulls. Example: storey=True
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    fold_col
        Each of its values is an independent fold; "file" is the input file. Default: random. Example:
        fold_col="chrom"
    folds
        The number of random folds, or of folds to group very many values into. Default: 5. Example:
        folds=10
    each
        Run a separate analysis for each value of this column. Example: each="tissue"
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give columns of numbers from a text file as numbers, not as text. Example: typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    strict
        Raise `FailedCheck` if a check of the guarantee fails. Example: strict=True
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    join
        Take the columns that options use from this file or table too, or from a list of them. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and the file's if its name differs. Example: on="ID=rsid"
    bed
        Add the distance to the nearest interval of each BED file. Example: bed={"enhancer":
        "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed` and loci. Default: recognised. Example: chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    counts
        For cut input: a table of the number of tests in each bin. Example: counts="counts.tsv"
    snps
        For cut input: the locations of the tested SNPs. Example: snps="snpsloc.txt"
    genes
        For cut input: the locations of the tested genes. Example: genes="geneloc.txt"
    pairs
        Which pairs were tested: "cis", "trans", "chromosome" or "all". Example: pairs="cis"
    cis_dist
        The scan's cis distance, in bases. Default: 1e6. Example: cis_dist=5e5
    censored_at
        The p-value at which the input was cut. Example: censored_at=1e-2
    """

def cars(
    data: Any,
    *,
    alpha: float = 0.05,
    mean_cols: str | Sequence[str] | None = None,
    sd_cols: str | Sequence[str] | None = None,
    sizes: str | Sequence[int | str] | None = None,
    x_cols: str | Sequence[str] | None = None,
    y_cols: str | Sequence[str] | None = None,
    t1_col: str | None = None,
    t2_col: str | None = None,
    variances: Literal["known", "unequal", "equal"] | None = None,
    sparse: bool = False,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    p_floor: float | None = None,
) -> Result:
    """Test the difference of two means in each row, helped by how far their sum lies from 0.

    The guarantee is asymptotic, and needs independent tests.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    alpha
        The error rate to control. Example: alpha=0.1
    mean_cols
        The means of the two samples. Example: mean_cols=["mean_x", "mean_y"]
    sd_cols
        Their standard deviations. Example: sd_cols=["sd_x", "sd_y"]
    sizes
        Their sizes, as numbers or columns. Example: sizes=[10, 12]
    x_cols
        The observations of the first sample, by name or pattern. Example: x_cols="treated_*"
    y_cols
        Those of the second sample. Example: y_cols="control_*"
    t1_col
        A ready statistic, standard normal under the null. Example: t1_col="t1"
    t2_col
        An auxiliary statistic, independent of it under the null. Example: t2_col="t2"
    variances
        "unequal", "equal", or "known" to take `sd_cols` for the true ones. Example: variances="equal"
    sparse
        Discover only tests whose auxiliary statistic stands out. Example: sparse=True
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give columns of numbers from a text file as numbers, not as text. Example: typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    strict
        Raise `FailedCheck` if a check of the guarantee fails. Example: strict=True
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    """

def censor(
    data: Any,
    *,
    at: float,
    output: str | os.PathLike[str],
    covariate_col: Any = None,
    categorical: Any = None,
    breaks: Sequence[float] | None = None,
    fold_col: Any = None,
    folds: int | None = None,
    gene_col: Any = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
) -> Result:
    """In one pass, write the rows with p ≤ `at` to a Parquet shard that also counts all tests.

    `ihw` takes any number of shards in place of the whole scan, and so does `genes` if they were made with
    `gene_col`.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    at
        Keep the rows with a p-value at or under this. Example: at=1e-3
    output
        The shard to write. Example: output="part-7.parquet"
    covariate_col
        What is known of each test: a column, an SQL expression, an array, or a list. Example:
        covariate_col="baseMean"
    categorical
        A covariate whose values are unordered labels. Example: categorical="chromatin_state"
    breaks
        Cut the covariate at these values; a bin includes its upper edge. Example: breaks=[1e4, 1e5]
    fold_col
        Each of its values is an independent fold; "file" is the input file. Default: random. Example:
        fold_col="chrom"
    folds
        The number of random folds, or of folds to group very many values into. Default: 5. Example:
        folds=10
    gene_col
        Also count the tests of each gene, for `genes`. Example: gene_col="phenotype_id"
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    join
        Take the columns that options use from this file or table too, or from a list of them. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and the file's if its name differs. Example: on="ID=rsid"
    bed
        Add the distance to the nearest interval of each BED file. Example: bed={"enhancer":
        "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed` and loci. Default: recognised. Example: chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    """

def genes(
    data: Any,
    *,
    gene_col: Any = None,
    covariate_col: Any = None,
    categorical: Any = None,
    fold_col: Any = None,
    folds: int | None = None,
    alpha: float = 0.05,
    combine: str = "simes",
    method: str = "bh",
    storey: bool = False,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    variants: str | os.PathLike[str] | None = None,
    weights: str | os.PathLike[str] | None = None,
    each: Any = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    p_floor: float | None = None,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    counts: Any = None,
    snps: Any = None,
    genes: Any = None,
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = None,
    cis_dist: float | None = None,
    censored_at: float | None = None,
) -> Result:
    """Test genes, each by all of its variants, with weights that are learned from the other folds' genes.

    The error rate is that of genes, and `Result.table` has a row for each discovered gene.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    gene_col
        The column or expression that groups tests into genes. Default: recognised. Example:
        gene_col="phenotype_id"
    covariate_col
        What is known of each test: a column, an SQL expression, an array, or a list. Example:
        covariate_col="baseMean"
    categorical
        A covariate whose values are unordered labels. Example: categorical="chromatin_state"
    fold_col
        Each of its values is an independent fold; "file" is the input file. Default: random. Example:
        fold_col="chrom"
    folds
        The number of random folds, or of folds to group very many values into. Default: 5. Example:
        folds=10
    alpha
        The error rate to control. Example: alpha=0.1
    combine
        How a gene's tests become one p-value: "simes" or "bonferroni". Example: combine="bonferroni"
    method
        "bh" needs independent tests; "block", "by" and "bonferroni" only independent folds. Example:
        method="block"
    storey
        Adapt to the estimated share of true nulls. Example: storey=True
    bins
        Cut the covariate into so many bins of equal counts. Default: automatic. Example: bins=20
    breaks
        Cut the covariate at these values; a bin includes its upper edge. Example: breaks=[1e4, 1e5]
    variants
        Write the chosen pairs of the discovered genes to this file. Example: variants="pairs.tsv"
    weights
        Write a row for each fold and bin to this file. Example: weights="weights.tsv"
    each
        Run a separate analysis for each value of this column. Example: each="tissue"
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give columns of numbers from a text file as numbers, not as text. Example: typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    strict
        Raise `FailedCheck` if a check of the guarantee fails. Example: strict=True
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    join
        Take the columns that options use from this file or table too, or from a list of them. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and the file's if its name differs. Example: on="ID=rsid"
    bed
        Add the distance to the nearest interval of each BED file. Example: bed={"enhancer":
        "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed` and loci. Default: recognised. Example: chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    counts
        For cut input: a table of the number of tests in each bin. Example: counts="counts.tsv"
    snps
        For cut input: the locations of the tested SNPs. Example: snps="snpsloc.txt"
    genes
        For cut input: the locations of the tested genes. Example: genes="geneloc.txt"
    pairs
        Which pairs were tested: "cis", "trans", "chromosome" or "all". Example: pairs="cis"
    cis_dist
        The scan's cis distance, in bases. Default: 1e6. Example: cis_dist=5e5
    censored_at
        The p-value at which the input was cut. Example: censored_at=1e-2
    """

def ihw(
    data: Any,
    *,
    covariate_col: Any = None,
    categorical: Any = None,
    fold_col: Any = None,
    folds: int | None = None,
    splits: int = 1,
    seed: int = 1,
    alpha: float = 0.05,
    method: str = "bh",
    k: int | None = None,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    smooth: float | str | Sequence[float | str] | None = None,
    lambda_: float | str | None = None,
    learner: str = "grenander",
    storey: bool = False,
    storey_tau: float | str | None = None,
    tau: float | None = None,
    weights: str | os.PathLike[str] | None = None,
    z_col: str | None = None,
    threshold: float | None = None,
    locus_dist: float | None = None,
    loci: str | os.PathLike[str] | None = None,
    each: Any = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    p_floor: float | None = None,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    counts: Any = None,
    snps: Any = None,
    genes: Any = None,
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = None,
    cis_dist: float | None = None,
    censored_at: float | None = None,
) -> Result:
    """Learn weights from covariates, each fold's from the other folds, and test.

    Without `output`, the rows are returned in `Result.table`.

    "block" and BY control the FDR, and Bonferroni the k-FWER, in finite samples if the folds are independent of each
    other. BH needs independent tests, and controls the FDR in finite samples with the learners gbh and betamix,
    and asymptotically with the others. All need null p-values that are independent of the covariates.
    Random folds need independent tests under every method, and the same holds when `splits` averages several.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    covariate_col
        What is known of each test: a column, an SQL expression, an array, or a list. Example:
        covariate_col="baseMean"
    categorical
        A covariate whose values are unordered labels. Example: categorical="chromatin_state"
    fold_col
        Each of its values is an independent fold; "file" is the input file. Default: random. Example:
        fold_col="chrom"
    folds
        The number of random folds, or of folds to group very many values into. Default: 5. Example:
        folds=10
    splits
        Average the weights of so many random splits, so that the seed matters less. Example: splits=10
    seed
        Seeds all that is random. Example: seed=7
    alpha
        The error rate to control. Example: alpha=0.1
    method
        "bh" needs independent tests; "block", "by" and "bonferroni" only independent folds. Example:
        method="block"
    k
        For Bonferroni: bound the chance of k or more false discoveries. Example: k=3
    bins
        Cut the covariate into so many bins of equal counts. Default: automatic. Example: bins=20
    breaks
        Cut the covariate at these values; a bin includes its upper edge. Example: breaks=[1e4, 1e5]
    smooth
        Pool counts over so many neighbouring bins. Default: "auto". Example: smooth=2
    lambda_
        In place of smoothing, bound how much the weights vary, as R's IHW does. Example: lambda_="auto"
    learner
        How weights are learned: "grenander", "gbh", "betamix" or "cars". Example: learner="betamix"
    storey
        Adapt to the estimated share of true nulls. Example: storey=True
    storey_tau
        Count the nulls above this p-value; it implies `storey`. Example: storey_tau="auto"
    tau
        Reject no p-value above this; Storey's and the group method count nulls above it. Example:
        tau=0.5
    weights
        Write a row for each fold and bin to this file. Example: weights="weights.tsv"
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    threshold
        In place of an FDR, reject p <= weight x threshold. Example: threshold=5e-8
    locus_dist
        With `threshold`: hits within so many bases form one locus. Default: 1e6. Example:
        locus_dist=5e5
    loci
        With `threshold`: write a row for each locus to this file. Example: loci="loci.tsv"
    each
        Run a separate analysis for each value of this column. Example: each="tissue"
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give columns of numbers from a text file as numbers, not as text. Example: typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    strict
        Raise `FailedCheck` if a check of the guarantee fails. Example: strict=True
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    join
        Take the columns that options use from this file or table too, or from a list of them. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and the file's if its name differs. Example: on="ID=rsid"
    bed
        Add the distance to the nearest interval of each BED file. Example: bed={"enhancer":
        "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed` and loci. Default: recognised. Example: chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    counts
        For cut input: a table of the number of tests in each bin. Example: counts="counts.tsv"
    snps
        For cut input: the locations of the tested SNPs. Example: snps="snpsloc.txt"
    genes
        For cut input: the locations of the tested genes. Example: genes="geneloc.txt"
    pairs
        Which pairs were tested: "cis", "trans", "chromosome" or "all". Example: pairs="cis"
    cis_dist
        The scan's cis distance, in bases. Default: 1e6. Example: cis_dist=5e5
    censored_at
        The p-value at which the input was cut. Example: censored_at=1e-2
    """

def lfdr(
    data: Any,
    *,
    alpha: float = 0.05,
    z_col: str | None = None,
    null: Literal["theoretical", "empirical"] | None = None,
    covariate_col: Any = None,
    categorical: Any = None,
    group_col: Any = None,
    bins: int | None = None,
    breaks: Sequence[float] | None = None,
    cost_col: Any = None,
    gain_col: Any = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    p_floor: float | None = None,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
) -> Result:
    """Estimate each test's local fdr within its group or bin, and reject those with the least.

    With costs or gains it controls the weighted FDR, and maximises the expected gain. The guarantee is
    asymptotic, and needs well-estimated densities.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    alpha
        The error rate to control. Example: alpha=0.1
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    null
        The null of z-values: "theoretical", or "empirical" to estimate it. Example: null="empirical"
    covariate_col
        What is known of each test: a column, an SQL expression, an array, or a list. Example:
        covariate_col="baseMean"
    categorical
        A covariate whose values are unordered labels. Example: categorical="chromatin_state"
    group_col
        Each of its values is a group of tests. Example: group_col="pathway"
    bins
        Cut the covariate into so many bins of equal counts. Default: automatic. Example: bins=20
    breaks
        Cut the covariate at these values; a bin includes its upper edge. Example: breaks=[1e4, 1e5]
    cost_col
        What each false discovery costs; the weighted FDR is then controlled. Example: cost_col="cost"
    gain_col
        What each true discovery is worth. Example: gain_col="gain"
    p_col
        The p-values: a name, a position from 1 or an expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds: "p", "neglog10", "log10" or "ln". Default: by its name. Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file. Default: detected. Example: sep=";"
    encoding
        The encoding of a text file. Default: detected. Example: encoding="latin1"
    sheet
        The sheet of an .xlsx file. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the summary to this file, as JSON. Example: summary="summary.json"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory. Example: memory="500M"
    tmpdir
        The folder for scratch files. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give columns of numbers from a text file as numbers, not as text. Example: typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    strict
        Raise `FailedCheck` if a check of the guarantee fails. Example: strict=True
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    join
        Take the columns that options use from this file or table too, or from a list of them. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and the file's if its name differs. Example: on="ID=rsid"
    bed
        Add the distance to the nearest interval of each BED file. Example: bed={"enhancer":
        "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed` and loci. Default: recognised. Example: chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    """

def simulate(
    model: str,
    *,
    rows: int | None = None,
    seed: int = 1,
    output: Path | None = None,
    format: Literal["tsv", "csv", "arrow", "parquet"] | None = None,
    threads: int | None = None,
    **parameters: Any,
) -> pl.DataFrame | None:
    """Draw tests from a model, with their truth in `is_alt`. They are returned unless `output` is named.

    The rows depend on the model, its parameters, `rows` and `seed`, and on nothing else.

    Parameters
    ----------
    model
        The model to draw from; `mtcli simulate --help` lists them. Example: "eqtl"
    rows
        The number of tests. Default: the model's. Example: rows=100_000
    seed
        Seeds all that is random. Example: seed=7
    output
        Write the rows to this file, and do not return them. Example: output="hits.parquet"
    format
        Of standard output: "tsv", "csv", "arrow" or "parquet". Example: format="csv"
    threads
        Default: the CPUs that this job was given. Example: threads=4
    parameters
        Those of the model, named as its flags are. Example: groups=40
    """
