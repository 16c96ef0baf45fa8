"""Every option, declared once. `commands.py` says which command takes which."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from mtcli import limits
from mtcli.interface.declaring import Heading, Writes, declared_in, option
from mtcli.interface.learners import DEFAULT_LEARNER, LEARNERS
from mtcli.interface.procedures import COMBINATIONS, DEFAULT_COMBINATION, DEFAULT_METHOD, WEIGHTED_METHODS
from mtcli.validate import non_negative, positive, proportion, whole_number

Path = str | os.PathLike[str]
Names = str | Sequence[str] | None  # several, in a list or with commas between them
PerTest = Any  # a column's name or an SQL expression; for input in memory, also an array
PScale = Literal["p", "neglog10", "log10", "ln"]
Hypothesis = Literal["one-sided", "point", "interval"]
Shape = Literal["tent", "comb"]
Variances = Literal["known", "unequal", "equal"]
DEFAULT_ALPHA = 0.05
DEFAULT_SEED = 1
DEFAULT_LOCUS_DISTANCE = 1e6
INPUT_ROW = "mtcli_input_row"  # a column by which Python and R find each row of the result in their input

_method = partial(option, Heading.METHOD)
_weights = partial(option, Heading.WEIGHTS)
_samples = partial(option, Heading.SAMPLES)
_input = partial(option, Heading.INPUT)
_other_files = partial(option, Heading.OTHER_FILES)
_cut = partial(option, Heading.CUT)
_output = partial(option, Heading.OUTPUT)
_machine = partial(option, Heading.MACHINE)
_up_to_one = partial(proportion, up_to_one=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """What a run was asked for. An option that the command does not take keeps its default."""

    alpha: float = _method("The error rate to control.", "0.1", DEFAULT_ALPHA, reads=float, check=proportion)
    method: str = _method(
        "bh needs independent tests; block, by and bonferroni only independent folds.",
        '"block"',
        DEFAULT_METHOD,
        listed_choices=WEIGHTED_METHODS,
    )
    k: int | None = _method(
        "For bonferroni: bound the chance of k or more false discoveries. Default: 1.",
        "3",
        reads=int,
        check=partial(whole_number, least=1),
    )
    storey: bool = _method("For bh: adapt to the estimated share of true nulls.", "True", False)
    storey_tau: float | str | None = _method(
        "Count the nulls above this p-value; it implies --storey. auto chooses it from the other folds. Default: 0.5.",
        '"auto"',
        reads=float,
        may_be_auto=True,
        metavar="auto|T",
        check=proportion,
    )
    tau: float | None = _method(
        "Reject no p-value above this. Default: 1; with --storey or the learner gbh 0.5; with betamix 0.1.",
        "0.5",
        reads=float,
        metavar="P",
        check=_up_to_one,
    )
    threshold: float | None = _method(
        "In place of an FDR, reject p <= weight x this threshold.", "5e-8", reads=float, metavar="P", check=proportion
    )
    locus_dist: float | None = _method(
        "Count loci: discoveries within so many bases form one. Default: 1e6.",
        "5e5",
        reads=float,
        metavar="BASES",
        check=non_negative,
    )
    gene_col: PerTest = _method(
        "A column or an SQL expression that groups the tests into genes. Default: recognised.",
        '"phenotype_id"',
        metavar="COL",
        array_column="gene",
    )
    combine: str = _method(
        "How a gene's tests become one p-value. bonferroni allows any dependence among them.",
        '"bonferroni"',
        DEFAULT_COMBINATION,
        listed_choices=tuple(COMBINATIONS),
    )
    lead: Literal["weighted", "smallest"] = _method(
        "Whose row stands for a gene: the variant with the least p / weight, or the one with the smallest p-value.",
        '"smallest"',
        "weighted",
    )
    permutations: Any = _method(
        "Choose the genes from this permutation table of tensorQTL, FastQTL or QTLtools, and their pairs by its "
        "nominal thresholds. A quoted glob names several.",
        '"out.cis_qtl.txt.gz"',
        metavar="FILE",
        repeats=True,
    )
    each: PerTest = _method(
        "Run a separate analysis for each value of this column, such as each tissue.",
        '"tissue"',
        metavar="COL",
        array_column="each",
    )
    group_col: PerTest = _method(
        "Each of its values is a group of tests.", '"pathway"', metavar="COL", array_column="group"
    )
    weight_col: PerTest = _method(
        "Weights that were chosen before the tests; they are scaled to average 1.",
        '"prior"',
        metavar="COL",
        array_column="weight",
    )
    cost_col: PerTest = _method(
        "What each false discovery costs; the weighted FDR is then controlled.",
        '"cost"',
        metavar="COL",
        array_column="cost",
    )
    gain_col: PerTest = _method("What each true discovery is worth.", '"gain"', metavar="COL", array_column="gain")
    null: str | None = _method("The null hypothesis; each command has its own choices.", "None")
    delta: float | None = _method(
        "For an interval null: the largest effect that counts as none, on the scale of --z-col.",
        "0.5",
        reads=float,
        check=non_negative,
    )
    mask: str | Sequence[float] | None = _method(
        "Three numbers A, L, N: p-values from L to N are mirrored onto those from 0 to A. Default: from the tests "
        "and alpha.",
        "(0.3, 0.3, 0.9)",
        metavar="A,L,N",
    )
    shape: Shape | None = _method(
        "Whether that mirror is reversed (tent) or not (comb). Default: tent; comb for an interval null.", '"comb"'
    )
    symmetric: bool | None = _method(
        "Whether effects of both signs are alike. Default: unless the null is one-sided.", "False"
    )
    classifier: Literal["logit", "network"] = _method("How the covariates enter the model.", '"network"', "logit")
    sparse: bool = _method("Discover only tests whose auxiliary statistic stands out.", "True", False)
    seed: int = _method(
        "Seeds all that is random, above all the random folds.",
        "7",
        DEFAULT_SEED,
        reads=int,
        check=partial(whole_number, least=0),
    )
    at: float = _method(
        "Keep the rows with a p-value at or under this.",
        "1e-3",
        is_required=True,
        reads=float,
        metavar="P",
        check=_up_to_one,
    )

    covariate_col: PerTest = _weights(
        "What is known of each test: a column, or an SQL expression such as 'abs(tss_distance)'. Default: recognised "
        "by its name.",
        '"baseMean"',
        metavar="COL",
        repeats=True,
        array_column="covariate",
    )
    categorical: PerTest = _weights(
        "A covariate whose values are unordered labels: a column, an SQL expression or 'file'.",
        '"chromatin_state"',
        metavar="COL",
        repeats=True,
        array_column="level",
    )
    independent: bool = _weights(
        "Your word that a covariate from another study shares no samples with this one. If the check of that fails, "
        "it is then only a warning.",
        "True",
        False,
    )
    fold_col: PerTest = _weights(
        "A column, an SQL expression or 'file', each value of which is an independent fold. Default: random folds.",
        '"chrom"',
        metavar="COL",
        array_column="fold",
    )
    folds: int | None = _weights(
        f"The number of random folds, or of folds to group more than {limits.FOLDS} values into. Default: 5.",
        "10",
        reads=int,
        check=partial(whole_number, least=2, most=limits.FOLDS),
    )
    splits: int = _weights(
        "Average the weights of so many random splits into folds, so that the seed matters less. At most "
        f"{limits.SPLITS}.",
        "10",
        1,
        reads=int,
        check=partial(whole_number, least=1, most=limits.SPLITS),
    )
    bins: int | Sequence[int | str] | None = _weights(
        "Split the covariate into so many bins of equal counts. Default: automatic.",
        "20",
        reads=int,
        may_be_auto=True,
        repeats=True,
        metavar="N",
    )
    breaks: Sequence[float] | Sequence[Sequence[float] | str] | None = _weights(
        "Split the covariate at these values; a bin includes its upper edge.",
        "[1e4, 1e5]",
        metavar="A,B,...",
        repeats=True,
    )
    smooth: float | str | Sequence[float | str] | None = _weights(
        "Pool counts over so many neighbouring bins. Default: auto.",
        "2",
        reads=float,
        may_be_auto=True,
        repeats=True,
        metavar="auto|WIDTH",
    )
    lambda_: float | str | None = _weights(
        "In place of smoothing, bound the weights' total variation, as R's IHW does.",
        '"auto"',
        reads=float,
        may_be_auto=True,
        metavar="auto|L",
    )
    learner: str = _weights(
        "How weights are learned. gbh and betamix give bh a finite-sample guarantee; cars implies --storey.",
        '"betamix"',
        DEFAULT_LEARNER,
        listed_choices=tuple(LEARNERS),
    )

    mean_cols: Names = _samples("The means of the two samples.", '["mean_x", "mean_y"]', metavar="A,B")
    sd_cols: Names = _samples("Their standard deviations.", '["sd_x", "sd_y"]', metavar="A,B")
    sizes: str | Sequence[int | str] | None = _samples(
        "Their sizes, as numbers or columns.", "[10, 12]", metavar="NX,NY"
    )
    x_cols: Names = _samples(
        "The observations of the first sample, by name or pattern.", '"treated_*"', metavar="A,B,..."
    )
    y_cols: Names = _samples("The observations of the second sample.", '"control_*"', metavar="A,B,...")
    t1_col: str | None = _samples(
        "In place of samples: a statistic that is standard normal under the null.", '"t1"', metavar="COL"
    )
    t2_col: str | None = _samples(
        "An auxiliary statistic that is independent of it under the null.", '"t2"', metavar="COL"
    )
    variances: Variances | None = _samples(
        "With known, --sd-cols holds the true standard deviations. Default: unequal.", '"equal"'
    )

    p_col: str | None = _input(
        "The p-values: a name, a position from 1 or an SQL expression. Default: recognised.", '"P.Value"', metavar="COL"
    )
    p_scale: PScale | None = _input("What that column holds. Default: from its name.", '"neglog10"')
    p_floor: float | None = _input(
        "Raise smaller p-values to this, where zeros come from rounding.",
        "0.0005",
        reads=float,
        metavar="P",
        check=proportion,
    )
    inflation: float | str | None = _input(
        "Genomic control: divide the chi-square statistics by L, such as an LD score intercept. auto takes their "
        "median's inflation, as PLINK does.",
        "1.05",
        reads=float,
        may_be_auto=True,
        metavar="auto|L",
        check=positive,
    )
    z_col: str | None = _input("Test these z-values, in place of p-values.", '"stat"', metavar="COL")
    se_col: str | None = _input("Standard errors; --z-col then holds the estimates.", '"se"', metavar="COL")
    df: float | str | None = _input(
        "The degrees of freedom of estimated standard errors, or of t-values in --z-col: a number or a column. inf "
        "says that the errors are known.",
        "20",
        metavar="N|COL",
    )
    where: str | None = _input("Use only the rows that meet this SQL condition.", "\"TEST = 'ADD'\"", metavar="SQL")
    once_per: Names = _input(
        "Rows with the same values in these columns, and the same p-value, are one test. The first row stands for it.",
        '["variant", "gene"]',
        metavar="A,B,...",
    )
    misnamed: Names = _input(
        "This column does not hold what its name suggests, so nothing is refused because of its name.",
        '"r2"',
        metavar="COL",
        repeats=True,
    )
    columns: Names = _input(
        "Names for the columns of a text file without a header.", '["gene", "pvalue"]', metavar="A,B,..."
    )
    sep: str | None = _input(
        "The separator of a text file: a character, tab, space or whitespace. Default: detected.", '";"', metavar="CHAR"
    )
    encoding: str | None = _input(
        "The encoding of a text file. Default: UTF-8, UTF-16 or Windows-1252, detected.", '"latin1"', metavar="NAME"
    )
    sheet: str | None = _input(
        "The sheet of an .xlsx file: its name, or its position from 1.", '"results"', metavar="NAME"
    )
    complete: bool = _input("The input holds every test, although it looks cut.", "True", False)

    join: Any = _other_files(
        "Take the columns that options use from this file too.", '"freq.tsv"', metavar="FILE", repeats=True
    )
    on: Names = _other_files(
        "For --join: the input's column, and after = the file's, if its name differs. End it in ::text or "
        "::number to say how keys match.",
        '"ID=rsid"',
        metavar="A[=B],...",
        repeats=True,
    )
    bed: str | Sequence[str] | Mapping[str, Path] | None = _other_files(
        "Add a column with the distance to the nearest interval of a BED file. Without --covariate-col, it is the "
        "covariate.",
        '{"enhancer": "enhancers.bed"}',
        metavar="NAME=FILE",
        repeats=True,
    )
    chrom_col: str | None = _other_files(
        "The chromosomes, for --bed, loci and the report's Manhattan plot. Default: recognised.", '"CHR"', metavar="COL"
    )
    pos_col: str | None = _other_files("The positions, from 1. Default: recognised.", '"BP"', metavar="COL")

    tests: int | None = _cut(
        "The number of all tests.", "2_742_112", reads=int, check=partial(whole_number, least=1, most=2**53)
    )
    snps: Any = _cut(
        "The locations of the tested SNPs: a table, VCF, .bim, .pvar or BED.", '"snpsloc.txt"', metavar="FILE"
    )
    genes: Any = _cut("The locations of the tested genes: a table, BED, GTF or GFF3.", '"geneloc.txt"', metavar="FILE")
    pairs: Literal["cis", "trans", "chromosome", "all"] | None = _cut("Which SNP-gene pairs were tested.", '"cis"')
    cis_dist: float | None = _cut(
        "The scan's cis distance. Default: 1e6.", "5e5", reads=float, metavar="BASES", check=non_negative
    )
    counts: Any = _cut(
        "A table of the numbers of tests, with the columns upper or level, tests, fold and gene.",
        '"counts.tsv"',
        metavar="FILE",
    )
    censored_at: float | None = _cut(
        "The p-value at which the input was cut.", "1e-2", reads=float, metavar="P", check=_up_to_one
    )

    output: Path | None = _output(
        "Write the rows to this .tsv or .csv (with .gz or .zst), .parquet, .arrow or .xlsx file. Without it, the "
        "command "
        "prints them and the Python function returns them.",
        '"hits.parquet"',
        metavar="FILE",
        short_flags=("-o",),
        writes=Writes.ROWS,
    )
    variants: Path | None = _output(
        "Write the chosen pairs of the discovered genes.", '"pairs.tsv"', metavar="FILE", writes=Writes.ROWS
    )
    priors: Path | None = _output(
        "Write every tested variant of the discovered genes, with its prior for fine-mapping.",
        '"priors.parquet"',
        metavar="FILE",
        writes=Writes.ROWS,
    )
    loci: Path | None = _output(
        "Write a row for each locus, with its lead variant.", '"loci.tsv"', metavar="FILE", writes=Writes.SHORT_TABLE
    )
    weights: Path | None = _output(
        "Write a row for each fold and bin, with its weight and threshold.",
        '"weights.tsv"',
        metavar="FILE",
        writes=Writes.SHORT_TABLE,
    )
    summary: Path | None = _output(
        "Write the counts, warnings and all options as JSON.", '"summary.json"', metavar="FILE", writes=Writes.DOCUMENT
    )
    report: Path | None = _output(
        "Write an HTML page that shows whether to trust the result.",
        '"report.html"',
        metavar="FILE",
        writes=Writes.DOCUMENT,
    )
    all: bool = _output("Give every row, not only the discoveries.", "True", False)
    typed: bool = _output(
        "Give the numbers of a text file as numbers, not as text; not for text output.", "True", False
    )
    prefix: str = _output("Starts the names of the added columns.", '"ihw_"', "mt_")
    strict: bool = _output(
        "Fail if a check of the guarantee fails: with exit status 1, or in Python with FailedCheck.", "True", False
    )

    threads: int | None = _machine("Use so many threads. Default: the CPUs that this job was given.", "4", reads=int)
    memory: int | str | None = _machine("Stay under this much memory, such as 400M.", '"500M"', metavar="SIZE")
    tmpdir: Path | None = _machine("The folder for scratch files. Default: $TMPDIR.", '"/scratch"', metavar="DIR")
    scheduler: Path | None = _machine(
        "Read the files on the Dask cluster with this address or file.", '"scheduler.json"', metavar="ADDRESS|FILE"
    )

    @property
    def asks_for_loci(self) -> bool:
        return self.loci is not None or self.locus_dist is not None


OPTIONS = declared_in(Options)
OUTPUT_FILES = [name for name, declared in OPTIONS.items() if declared.writes]
