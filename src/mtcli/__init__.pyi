# Written by `make stub`. Edit the tables in interface/.
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import polars as pl

from mtcli.api.inspection import Inspection
from mtcli.api.result import Result
from mtcli.errors import DataError, FailedCheck, MtcliError, UsageError
from mtcli.interface.options import Path
from mtcli.interface.simulating import StreamFormat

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
    "inspect",
    "lfdr",
    "simulate",
]

def adapt(
    data: Any,
    *,
    covariate_col: Any = None,
    z_col: str | None = None,
    alpha: float = 0.05,
    output: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    null: Literal["one-sided", "point", "interval"] | None = None,
    delta: float | None = None,
    mask: str | Sequence[float] | None = None,
    shape: Literal["tent", "comb"] | None = None,
    symmetric: bool | None = None,
    classifier: Literal["logit", "network"] = "logit",
    seed: int = 1,
    categorical: Any = None,
    independent: bool = False,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    p_floor: float | None = None,
    inflation: float | str | None = None,
    se_col: str | None = None,
    df: float | str | None = None,
    where: str | None = None,
    once_per: str | Sequence[str] | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    summary: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    strict: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Adaptive p-value thresholding: learn the best rejection region from partly masked p-values.

    It controls the FDR in finite samples if the tests are independent, and null p-values are
    independent of the covariates and have a density that does not decrease. It needs every test, and
    about 35 bytes of memory for each.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    covariate_col
        What is known of each test: a column, or an SQL expression such as 'abs(tss_distance)'. Default:
        recognised by its name. For input in memory, it may be an array. Give several as a list.
        Example: covariate_col="baseMean"
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    alpha
        The error rate to control. Example: alpha=0.1
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. Example: output="hits.parquet"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    null
        The null hypothesis. Default: point for z-values; p-values are modelled as one-sided. One of
        "one-sided", "point", "interval". Example: null="interval"
    delta
        For an interval null: the largest effect that counts as none, on the scale of `z_col`. Example:
        delta=0.5
    mask
        Three numbers A, L, N: p-values from L to N are mirrored onto those from 0 to A. Default: from
        the tests and alpha. Example: mask=(0.3, 0.3, 0.9)
    shape
        Whether that mirror is reversed (tent) or not (comb). Default: tent; comb for an interval null.
        One of "tent", "comb". Example: shape="comb"
    symmetric
        Whether effects of both signs are alike. Default: unless the null is one-sided. Example:
        symmetric=False
    classifier
        How the covariates enter the model. One of "logit", "network". Example: classifier="network"
    seed
        Seeds all that is random, above all the random folds. Example: seed=7
    categorical
        A covariate whose values are unordered labels: a column, an SQL expression or 'file'. For input
        in memory, it may be an array. Give several as a list. Example: categorical="chromatin_state"
    independent
        Your word that a covariate from another study shares no samples with this one. If the check of
        that fails, it is then only a warning. Example: independent=True
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    inflation
        Genomic control: divide the chi-square statistics by L, such as an LD score intercept. auto
        takes their median's inflation, as PLINK does. Example: inflation=1.05
    se_col
        Standard errors; `z_col` then holds the estimates. Example: se_col="se"
    df
        The degrees of freedom of estimated standard errors, or of t-values in `z_col`: a number or a
        column. inf says that the errors are known. Example: df=20
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    once_per
        Rows with the same values in these columns, and the same p-value, are one test. The first row
        stands for it. Example: once_per=["variant", "gene"]
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    join
        Take the columns that options use from this file too. Give several as a list. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and after = the file's, if its name differs. End it in ::text or
        ::number to say how keys match. Give several as a list. Example: on="ID=rsid"
    bed
        Add a column with the distance to the nearest interval of a BED file. Without `covariate_col`,
        it is the covariate. Give several as a list. Example: bed={"enhancer": "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed`, loci and the report's Manhattan plot. Default: recognised. Example:
        chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give the numbers of a text file as numbers, not as text; not for text output. Example:
        typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    strict
        Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.
        Example: strict=True
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def adjust(
    data: Any,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    p_col: str | None = None,
    output: str | os.PathLike[str] | None = None,
    all: bool = False,
    k: int | None = None,
    storey: bool = False,
    tau: float | None = None,
    locus_dist: float | None = None,
    each: Any = None,
    group_col: Any = None,
    weight_col: Any = None,
    cost_col: Any = None,
    fold_col: Any = None,
    folds: int | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    p_floor: float | None = None,
    inflation: float | str | None = None,
    z_col: str | None = None,
    where: str | None = None,
    once_per: str | Sequence[str] | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    tests: int | None = None,
    snps: Any = None,
    genes: Any = None,
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = None,
    cis_dist: float | None = None,
    counts: Any = None,
    censored_at: float | None = None,
    loci: str | os.PathLike[str] | None = None,
    summary: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    typed: bool = False,
    prefix: str = "mt_",
    strict: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Adjust p-values exactly, as R's p.adjust does, for a file of any size.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    method
        gbh and stratified need `group_col`, and block needs `fold_col`. One of "bh", "by", "block",
        "bonferroni", "holm", "hochberg", "storey", "gbh", "stratified". Example: method="block"
    alpha
        The error rate to control. Example: alpha=0.1
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. Example: output="hits.parquet"
    all
        Give every row, not only the discoveries. Example: all=True
    k
        For bonferroni: bound the chance of k or more false discoveries. Default: 1. Example: k=3
    storey
        For gbh: divide the weights by the estimated share of nulls. Example: storey=True
    tau
        storey and gbh count the nulls above this, or 0.5. bh and storey reject nothing above it.
        Example: tau=0.5
    locus_dist
        Count loci: discoveries within so many bases form one. Default: 1e6. Example: locus_dist=5e5
    each
        Run a separate analysis for each value of this column, such as each tissue. For input in memory,
        it may be an array. Example: each="tissue"
    group_col
        Each of its values is a group of tests. For input in memory, it may be an array. Example:
        group_col="pathway"
    weight_col
        Weights that were chosen before the tests; they are scaled to average 1. For input in memory, it
        may be an array. Example: weight_col="prior"
    cost_col
        What each false discovery costs; the weighted FDR is then controlled. For input in memory, it
        may be an array. Example: cost_col="cost"
    fold_col
        For block: a column, an SQL expression or 'file' that names independent folds. For input in
        memory, it may be an array. Example: fold_col="chrom"
    folds
        For block: the number of folds that very many values are hashed into. Default: 5. Example:
        folds=10
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    inflation
        Genomic control: divide the chi-square statistics by L, such as an LD score intercept. auto
        takes their median's inflation, as PLINK does. Example: inflation=1.05
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    once_per
        Rows with the same values in these columns, and the same p-value, are one test. The first row
        stands for it. Example: once_per=["variant", "gene"]
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    join
        Take the columns that options use from this file too. Give several as a list. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and after = the file's, if its name differs. End it in ::text or
        ::number to say how keys match. Give several as a list. Example: on="ID=rsid"
    bed
        Add a column with the distance to the nearest interval of a BED file. Without `covariate_col`,
        it is the covariate. Give several as a list. Example: bed={"enhancer": "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed`, loci and the report's Manhattan plot. Default: recognised. Example:
        chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    tests
        The number of all tests. Example: tests=2_742_112
    snps
        The locations of the tested SNPs: a table, VCF, .bim, .pvar or BED. Example: snps="snpsloc.txt"
    genes
        The locations of the tested genes: a table, BED, GTF or GFF3. Example: genes="geneloc.txt"
    pairs
        Which SNP-gene pairs were tested. One of "cis", "trans", "chromosome", "all". Example:
        pairs="cis"
    cis_dist
        The scan's cis distance. Default: 1e6. Example: cis_dist=5e5
    counts
        A table of the numbers of tests, with the columns upper or level, tests, fold and gene. Example:
        counts="counts.tsv"
    censored_at
        The p-value at which the input was cut. Example: censored_at=1e-2
    loci
        Write a row for each locus, with its lead variant. Example: loci="loci.tsv"
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    typed
        Give the numbers of a text file as numbers, not as text; not for text output. Example:
        typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    strict
        Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.
        Example: strict=True
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def cars(
    data: Any,
    *,
    x_cols: str | Sequence[str] | None = None,
    y_cols: str | Sequence[str] | None = None,
    alpha: float = 0.05,
    output: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    sparse: bool = False,
    mean_cols: str | Sequence[str] | None = None,
    sd_cols: str | Sequence[str] | None = None,
    sizes: str | Sequence[int | str] | None = None,
    t1_col: str | None = None,
    t2_col: str | None = None,
    variances: Literal["known", "unequal", "equal"] | None = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    p_floor: float | None = None,
    where: str | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    summary: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    strict: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Covariate-assisted ranking and screening (CARS): test the difference of two means in each row.

    How far their sum lies from 0 helps. The guarantee is asymptotic, and needs independent tests.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    x_cols
        The observations of the first sample, by name or pattern. Example: x_cols="treated_*"
    y_cols
        The observations of the second sample. Example: y_cols="control_*"
    alpha
        The error rate to control. Example: alpha=0.1
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. Example: output="hits.parquet"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    sparse
        Discover only tests whose auxiliary statistic stands out. Example: sparse=True
    mean_cols
        The means of the two samples. Example: mean_cols=["mean_x", "mean_y"]
    sd_cols
        Their standard deviations. Example: sd_cols=["sd_x", "sd_y"]
    sizes
        Their sizes, as numbers or columns. Example: sizes=[10, 12]
    t1_col
        In place of samples: a statistic that is standard normal under the null. Example: t1_col="t1"
    t2_col
        An auxiliary statistic that is independent of it under the null. Example: t2_col="t2"
    variances
        With known, `sd_cols` holds the true standard deviations. Default: unequal. One of "known",
        "unequal", "equal". Example: variances="equal"
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give the numbers of a text file as numbers, not as text; not for text output. Example:
        typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    strict
        Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.
        Example: strict=True
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def censor(
    data: Any,
    *,
    at: float,
    output: str | os.PathLike[str] | None,
    covariate_col: Any = None,
    fold_col: Any = None,
    gene_col: Any = None,
    categorical: Any = None,
    folds: int | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    where: str | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    summary: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Shrink a scan to a shard: its small p-values, with the number of all tests by fold and covariate.

    `mtcli ihw` merges any number of shards, and needs no other option for them. So does `mtcli genes`,
    if they were made with `gene_col`.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    at
        Keep the rows with a p-value at or under this. Example: at=1e-3
    output
        The shard to write; it ends in .parquet. Example: output="part-7.parquet"
    covariate_col
        What is known of each test: a column, or an SQL expression such as 'abs(tss_distance)'. Default:
        recognised by its name. For input in memory, it may be an array. Give several as a list.
        Example: covariate_col="baseMean"
    fold_col
        A column, an SQL expression or 'file', each value of which is an independent fold. Default:
        random folds. For input in memory, it may be an array. Example: fold_col="chrom"
    gene_col
        Also count the tests of each gene, for `mtcli genes`. For input in memory, it may be an array.
        Example: gene_col="phenotype_id"
    categorical
        A covariate whose values are unordered labels: a column, an SQL expression or 'file'. For input
        in memory, it may be an array. Give several as a list. Example: categorical="chromatin_state"
    folds
        The number of random folds, or of folds to group more than 64 values into. Default: 5. Example:
        folds=10
    breaks
        Split the covariate at these values; a bin includes its upper edge. Give several as a list.
        Example: breaks=[1e4, 1e5]
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    join
        Take the columns that options use from this file too. Give several as a list. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and after = the file's, if its name differs. End it in ::text or
        ::number to say how keys match. Give several as a list. Example: on="ID=rsid"
    bed
        Add a column with the distance to the nearest interval of a BED file. Without `covariate_col`,
        it is the covariate. Give several as a list. Example: bed={"enhancer": "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed`, loci and the report's Manhattan plot. Default: recognised. Example:
        chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def genes(
    data: Any,
    *,
    gene_col: Any = None,
    covariate_col: Any = None,
    alpha: float = 0.05,
    output: str | os.PathLike[str] | None = None,
    variants: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    method: str = "bh",
    storey: bool = False,
    combine: str = "simes",
    lead: Literal["weighted", "smallest"] = "weighted",
    permutations: Any = None,
    each: Any = None,
    categorical: Any = None,
    independent: bool = False,
    fold_col: Any = None,
    folds: int | None = None,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    p_floor: float | None = None,
    inflation: float | str | None = None,
    where: str | None = None,
    once_per: str | Sequence[str] | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    snps: Any = None,
    genes: Any = None,
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = None,
    cis_dist: float | None = None,
    counts: Any = None,
    censored_at: float | None = None,
    priors: str | os.PathLike[str] | None = None,
    weights: str | os.PathLike[str] | None = None,
    summary: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    strict: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Find the genes that have an eQTL, with the error rate controlled among genes. It needs no genotypes.

    There is a row for each discovered gene. Any group of tests can be a gene: a peak, an intron, an LD
    block. `bins` 1 gives equal weights.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    gene_col
        A column or an SQL expression that groups the tests into genes. Default: recognised. For input
        in memory, it may be an array. Example: gene_col="phenotype_id"
    covariate_col
        What is known of each test: a column, or an SQL expression such as 'abs(tss_distance)'. Default:
        recognised by its name. For input in memory, it may be an array. Give several as a list.
        Example: covariate_col="baseMean"
    alpha
        The error rate to control. Example: alpha=0.1
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. Example: output="hits.parquet"
    variants
        Write the chosen pairs of the discovered genes. Example: variants="pairs.tsv"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    method
        Across genes. bh needs independent genes; the others only independent folds. One of "bh", "by",
        "block", "bonferroni". Example: method="block"
    storey
        For bh: adapt to the estimated share of null genes. Not for cut input. Example: storey=True
    combine
        How a gene's tests become one p-value. bonferroni allows any dependence among them. One of
        "simes", "bonferroni". Example: combine="bonferroni"
    lead
        Whose row stands for a gene: the variant with the least p / weight, or the one with the smallest
        p-value. One of "weighted", "smallest". Example: lead="smallest"
    permutations
        Choose the genes from this permutation table of tensorQTL, FastQTL or QTLtools, and their pairs
        by its nominal thresholds. A quoted glob names several. Give several as a list. Example:
        permutations="out.cis_qtl.txt.gz"
    each
        Run a separate analysis for each value of this column, such as each tissue. For input in memory,
        it may be an array. Example: each="tissue"
    categorical
        A covariate whose values are unordered labels: a column, an SQL expression or 'file'. For input
        in memory, it may be an array. Give several as a list. Example: categorical="chromatin_state"
    independent
        Your word that a covariate from another study shares no samples with this one. If the check of
        that fails, it is then only a warning. Example: independent=True
    fold_col
        A column, an SQL expression or 'file'. Default: chromosomes, else neighbouring genes, else a
        hash. For input in memory, it may be an array. Example: fold_col="chrom"
    folds
        The number of stretches of neighbouring genes, or of folds to hash into. Default: 5. Example:
        folds=10
    bins
        Split the covariate into so many bins of equal counts. Default: automatic. Give several as a
        list. Example: bins=20
    breaks
        Split the covariate at these values; a bin includes its upper edge. Give several as a list.
        Example: breaks=[1e4, 1e5]
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    inflation
        Genomic control: divide the chi-square statistics by L, such as an LD score intercept. auto
        takes their median's inflation, as PLINK does. Example: inflation=1.05
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    once_per
        Rows with the same values in these columns, and the same p-value, are one test. The first row
        stands for it. Example: once_per=["variant", "gene"]
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    join
        Take the columns that options use from this file too. Give several as a list. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and after = the file's, if its name differs. End it in ::text or
        ::number to say how keys match. Give several as a list. Example: on="ID=rsid"
    bed
        Add a column with the distance to the nearest interval of a BED file. Without `covariate_col`,
        it is the covariate. Give several as a list. Example: bed={"enhancer": "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed`, loci and the report's Manhattan plot. Default: recognised. Example:
        chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    snps
        The locations of the tested SNPs: a table, VCF, .bim, .pvar or BED. Example: snps="snpsloc.txt"
    genes
        The locations of the tested genes: a table, BED, GTF or GFF3. Example: genes="geneloc.txt"
    pairs
        Which SNP-gene pairs were tested. One of "cis", "trans", "chromosome", "all". Example:
        pairs="cis"
    cis_dist
        The scan's cis distance. Default: 1e6. Example: cis_dist=5e5
    counts
        A table of the numbers of tests, with the columns upper or level, tests, fold and gene. Example:
        counts="counts.tsv"
    censored_at
        The p-value at which the input was cut. Example: censored_at=1e-2
    priors
        Write every tested variant of the discovered genes, with its prior for fine-mapping. Example:
        priors="priors.parquet"
    weights
        Write a row for each fold and bin, with its weight and threshold. Example: weights="weights.tsv"
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give the numbers of a text file as numbers, not as text; not for text output. Example:
        typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    strict
        Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.
        Example: strict=True
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def ihw(
    data: Any,
    *,
    covariate_col: Any = None,
    fold_col: Any = None,
    method: str = "bh",
    alpha: float = 0.05,
    output: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    k: int | None = None,
    storey: bool = False,
    storey_tau: float | str | None = None,
    tau: float | None = None,
    threshold: float | None = None,
    locus_dist: float | None = None,
    each: Any = None,
    seed: int = 1,
    categorical: Any = None,
    independent: bool = False,
    folds: int | None = None,
    splits: int = 1,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    smooth: float | str | Sequence[float | str] | None = None,
    lambda_: float | str | None = None,
    learner: str = "grenander",
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    p_floor: float | None = None,
    inflation: float | str | None = None,
    z_col: str | None = None,
    where: str | None = None,
    once_per: str | Sequence[str] | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    snps: Any = None,
    genes: Any = None,
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = None,
    cis_dist: float | None = None,
    counts: Any = None,
    censored_at: float | None = None,
    loci: str | os.PathLike[str] | None = None,
    weights: str | os.PathLike[str] | None = None,
    summary: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    strict: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Independent Hypothesis Weighting: more discoveries at the same error rate, from a covariate.

    Each fold's weights are learned from the other folds. The methods block and by control the FDR, and
    bonferroni the k-FWER, in finite samples if the folds are independent of each other. bh needs
    independent tests, and so do random folds. All need null p-values that are independent of the
    covariates.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    covariate_col
        What is known of each test: a column, or an SQL expression such as 'abs(tss_distance)'. Default:
        recognised by its name. For input in memory, it may be an array. Give several as a list.
        Example: covariate_col="baseMean"
    fold_col
        A column, an SQL expression or 'file', each value of which is an independent fold. Default:
        random folds. For input in memory, it may be an array. Example: fold_col="chrom"
    method
        bh needs independent tests; block, by and bonferroni only independent folds. One of "bh", "by",
        "block", "bonferroni". Example: method="block"
    alpha
        The error rate to control. Example: alpha=0.1
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. Example: output="hits.parquet"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    k
        For bonferroni: bound the chance of k or more false discoveries. Default: 1. Example: k=3
    storey
        For bh: adapt to the estimated share of true nulls. Example: storey=True
    storey_tau
        Count the nulls above this p-value; it implies `storey`. auto chooses it from the other folds.
        Default: 0.5. Example: storey_tau="auto"
    tau
        Reject no p-value above this. Default: 1; with `storey` or the learner gbh 0.5; with betamix
        0.1. Example: tau=0.5
    threshold
        In place of an FDR, reject p <= weight x this threshold. Example: threshold=5e-8
    locus_dist
        Count loci: discoveries within so many bases form one. Default: 1e6. Example: locus_dist=5e5
    each
        Run a separate analysis for each value of this column, such as each tissue. For input in memory,
        it may be an array. Example: each="tissue"
    seed
        Seeds all that is random, above all the random folds. Example: seed=7
    categorical
        A covariate whose values are unordered labels: a column, an SQL expression or 'file'. For input
        in memory, it may be an array. Give several as a list. Example: categorical="chromatin_state"
    independent
        Your word that a covariate from another study shares no samples with this one. If the check of
        that fails, it is then only a warning. Example: independent=True
    folds
        The number of random folds, or of folds to group more than 64 values into. Default: 5. Example:
        folds=10
    splits
        Average the weights of so many random splits into folds, so that the seed matters less. At most
        50. Example: splits=10
    bins
        Split the covariate into so many bins of equal counts. Default: automatic. Give several as a
        list. Example: bins=20
    breaks
        Split the covariate at these values; a bin includes its upper edge. Give several as a list.
        Example: breaks=[1e4, 1e5]
    smooth
        Pool counts over so many neighbouring bins. Default: auto. Give several as a list. Example:
        smooth=2
    lambda_
        In place of smoothing, bound the weights' total variation, as R's IHW does. Example:
        lambda_="auto"
    learner
        How weights are learned. gbh and betamix give bh a finite-sample guarantee; cars implies
        `storey`. One of "grenander", "gbh", "betamix", "cars". Example: learner="betamix"
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    inflation
        Genomic control: divide the chi-square statistics by L, such as an LD score intercept. auto
        takes their median's inflation, as PLINK does. Example: inflation=1.05
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    once_per
        Rows with the same values in these columns, and the same p-value, are one test. The first row
        stands for it. Example: once_per=["variant", "gene"]
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    join
        Take the columns that options use from this file too. Give several as a list. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and after = the file's, if its name differs. End it in ::text or
        ::number to say how keys match. Give several as a list. Example: on="ID=rsid"
    bed
        Add a column with the distance to the nearest interval of a BED file. Without `covariate_col`,
        it is the covariate. Give several as a list. Example: bed={"enhancer": "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed`, loci and the report's Manhattan plot. Default: recognised. Example:
        chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    snps
        The locations of the tested SNPs: a table, VCF, .bim, .pvar or BED. Example: snps="snpsloc.txt"
    genes
        The locations of the tested genes: a table, BED, GTF or GFF3. Example: genes="geneloc.txt"
    pairs
        Which SNP-gene pairs were tested. One of "cis", "trans", "chromosome", "all". Example:
        pairs="cis"
    cis_dist
        The scan's cis distance. Default: 1e6. Example: cis_dist=5e5
    counts
        A table of the numbers of tests, with the columns upper or level, tests, fold and gene. Example:
        counts="counts.tsv"
    censored_at
        The p-value at which the input was cut. Example: censored_at=1e-2
    loci
        Write a row for each locus, with its lead variant. Example: loci="loci.tsv"
    weights
        Write a row for each fold and bin, with its weight and threshold. Example: weights="weights.tsv"
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give the numbers of a text file as numbers, not as text; not for text output. Example:
        typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    strict
        Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.
        Example: strict=True
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def inspect(
    data: Any,
    *,
    p_col: str | None = None,
    summary: str | os.PathLike[str] | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    z_col: str | None = None,
    where: str | None = None,
    once_per: str | Sequence[str] | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    tests: int | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
) -> Inspection:
    """Read the input and test nothing: show its format, its tool, each column's role and its p-values.

    It says whether the input looks whole, and gives the command that fits. That command follows the
    advice of the checks, which is shown with it.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    summary
        Write all that is shown as JSON. Example: summary="summary.json"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    once_per
        Rows with the same values in these columns, and the same p-value, are one test. The first row
        stands for it. Example: once_per=["variant", "gene"]
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    tests
        The number of all tests. Example: tests=2_742_112
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    """

def lfdr(
    data: Any,
    *,
    z_col: str | None = None,
    null: Literal["theoretical", "empirical"] | None = None,
    group_col: Any = None,
    alpha: float = 0.05,
    output: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    cost_col: Any = None,
    gain_col: Any = None,
    covariate_col: Any = None,
    categorical: Any = None,
    independent: bool = False,
    bins: int | Sequence[int | str] | None = None,
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln"] | None = None,
    p_floor: float | None = None,
    inflation: float | str | None = None,
    where: str | None = None,
    once_per: str | Sequence[str] | None = None,
    misnamed: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    complete: bool = False,
    join: Any = None,
    on: str | Sequence[str] | None = None,
    bed: str | Sequence[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    chrom_col: str | None = None,
    pos_col: str | None = None,
    summary: str | os.PathLike[str] | None = None,
    all: bool = False,
    typed: bool = False,
    prefix: str = "mt_",
    strict: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    tmpdir: str | os.PathLike[str] | None = None,
    scheduler: str | os.PathLike[str] | None = None,
) -> Result:
    """Estimate each test's chance of being null, within its group or bin, and reject the least likely.

    With costs or gains it controls the weighted FDR, and maximises the expected gain. The guarantee is
    asymptotic, and needs well-estimated densities.

    Parameters
    ----------
    data
        A path, a list of paths, a polars, pandas or Arrow table, or an array of p-values. Example:
        "scan.parquet"
    z_col
        Test these z-values, in place of p-values. Example: z_col="stat"
    null
        The null of z-values: standard normal, or estimated from them. Default: theoretical. One of
        "theoretical", "empirical". Example: null="empirical"
    group_col
        Each of its values is a group of tests. For input in memory, it may be an array. Example:
        group_col="pathway"
    alpha
        The error rate to control. Example: alpha=0.1
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. Example: output="hits.parquet"
    report
        Write an HTML page that shows whether to trust the result. Example: report="report.html"
    cost_col
        What each false discovery costs; the weighted FDR is then controlled. For input in memory, it
        may be an array. Example: cost_col="cost"
    gain_col
        What each true discovery is worth. For input in memory, it may be an array. Example:
        gain_col="gain"
    covariate_col
        What is known of each test: a column, or an SQL expression such as 'abs(tss_distance)'. Default:
        recognised by its name. For input in memory, it may be an array. Give several as a list.
        Example: covariate_col="baseMean"
    categorical
        A covariate whose values are unordered labels: a column, an SQL expression or 'file'. For input
        in memory, it may be an array. Give several as a list. Example: categorical="chromatin_state"
    independent
        Your word that a covariate from another study shares no samples with this one. If the check of
        that fails, it is then only a warning. Example: independent=True
    bins
        Split the covariate into so many bins of equal counts. Default: automatic. Give several as a
        list. Example: bins=20
    breaks
        Split the covariate at these values; a bin includes its upper edge. Give several as a list.
        Example: breaks=[1e4, 1e5]
    p_col
        The p-values: a name, a position from 1 or an SQL expression. Default: recognised. Example:
        p_col="P.Value"
    p_scale
        What that column holds. Default: from its name. One of "p", "neglog10", "log10", "ln". Example:
        p_scale="neglog10"
    p_floor
        Raise smaller p-values to this, where zeros come from rounding. Example: p_floor=0.0005
    inflation
        Genomic control: divide the chi-square statistics by L, such as an LD score intercept. auto
        takes their median's inflation, as PLINK does. Example: inflation=1.05
    where
        Use only the rows that meet this SQL condition. Example: where="TEST = 'ADD'"
    once_per
        Rows with the same values in these columns, and the same p-value, are one test. The first row
        stands for it. Example: once_per=["variant", "gene"]
    misnamed
        This column does not hold what its name suggests, so nothing is refused because of its name.
        Give several as a list. Example: misnamed="r2"
    columns
        Names for the columns of a text file without a header. Example: columns=["gene", "pvalue"]
    sep
        The separator of a text file: a character, tab, space or whitespace. Default: detected. Example:
        sep=";"
    encoding
        The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected. Example:
        encoding="latin1"
    sheet
        The sheet of an .xlsx file: its name, or its position from 1. Example: sheet="results"
    complete
        The input holds every test, although it looks cut. Example: complete=True
    join
        Take the columns that options use from this file too. Give several as a list. Example:
        join="freq.tsv"
    on
        For `join`: the input's column, and after = the file's, if its name differs. End it in ::text or
        ::number to say how keys match. Give several as a list. Example: on="ID=rsid"
    bed
        Add a column with the distance to the nearest interval of a BED file. Without `covariate_col`,
        it is the covariate. Give several as a list. Example: bed={"enhancer": "enhancers.bed"}
    chrom_col
        The chromosomes, for `bed`, loci and the report's Manhattan plot. Default: recognised. Example:
        chrom_col="CHR"
    pos_col
        The positions, from 1. Default: recognised. Example: pos_col="BP"
    summary
        Write the counts, warnings and all options as JSON. Example: summary="summary.json"
    all
        Give every row, not only the discoveries. Example: all=True
    typed
        Give the numbers of a text file as numbers, not as text; not for text output. Example:
        typed=True
    prefix
        Starts the names of the added columns. Example: prefix="ihw_"
    strict
        Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.
        Example: strict=True
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    memory
        Stay under this much memory, such as 400M. Example: memory="500M"
    tmpdir
        The folder for scratch files. Default: $TMPDIR. Example: tmpdir="/scratch"
    scheduler
        Read the files on the Dask cluster with this address or file. Example:
        scheduler="scheduler.json"
    """

def simulate(
    model: str,
    *,
    rows: int | None = None,
    seed: int = 1,
    output: Path | None = None,
    format: StreamFormat | None = None,
    threads: int | None = None,
    **parameters: Any,
) -> pl.DataFrame | None:
    """Draw tests from a model, with their truth in `is_alt`. They are returned unless `output` is named.

    The rows depend on the model, its parameters, `rows` and `seed`, and on nothing else.

    Parameters
    ----------
    model
        The model to draw from; the help of `mtcli simulate` lists them. Example: "eqtl"
    parameters
        Those of the model, named as its flags are. Example: groups=40
    rows
        The number of tests, such as 1e8. Default: the model's. Example: rows=100_000
    format
        The format of standard output. Default: tsv. One of "tsv", "csv", "arrow", "parquet". Example:
        format="csv"
    seed
        Seeds all that is random, above all the random folds. Example: seed=7
    output
        Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without
        it, the command prints them and the Python function returns them. For the model hqtl, a folder.
        Example: output="hits.parquet"
    threads
        Use so many threads. Default: the CPUs that this job was given. Example: threads=4
    """
