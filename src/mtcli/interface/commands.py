"""The commands that read a study: what each takes, how it is described, and the traits that shared steps ask for.

A new command is a row here, and the module that the row names.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mtcli.interface.declaring import Option
from mtcli.interface.options import OPTIONS, Hypothesis, Options
from mtcli.interface.procedures import METHODS, OTHER_NAMES

_P_VALUES = "p_col p_scale"
_READING = "where misnamed columns sep encoding sheet complete"
_COVARIATES = "covariate_col categorical independent"
_OTHER_FILES = "join on bed chrom_col pos_col"
_CUT = "snps genes pairs cis_dist counts censored_at"
_MACHINE = "threads memory tmpdir scheduler"
_TESTING = f"alpha p_floor output all typed prefix summary report strict {_READING} {_MACHINE}"


@dataclass(frozen=True, eq=False)
class Command:
    name: str
    module: str  # holds `checked(options)` and `analyse(outputs, data)`; imported on use, so that --help stays quick
    purpose: str  # one line, for the list of commands
    description: str  # for --help and for the Python function
    examples: tuple[str, ...]
    keywords: str  # of all its options, with spaces between them
    common: str  # of the few that --help lists first
    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # to an option's declaration, by keyword
    keywords_without_flags: str = ""  # the Python function takes them only to refuse them

    unit: str = "test"  # what a discovery is: a test, or a group of tests by its noun
    decides: bool = True  # False if it makes no discoveries
    only_describes: bool = False  # True if it writes no rows, and returns its summary
    makes_digest: bool = False
    adjust_can_stand_in: bool = False  # without a covariate, `adjust` answers the same question
    slow_stages: Mapping[str, float] = field(default_factory=dict)  # for the progress bar, in first passes

    @property
    def decides_groups(self) -> bool:
        return self.unit != "test"

    @functools.cached_property
    def options(self) -> dict[str, Option]:
        """By keyword, with the common ones first."""
        taken = [*self.keywords.split(), *self.keywords_without_flags.split()]
        names = [*self.common.split(), *sorted(taken, key=list(OPTIONS).index)]
        return {name: replace(OPTIONS[name], **self.changes.get(name, {})) for name in names}

    def takes(self, keyword: str) -> bool:
        return keyword in self.options

    def options_from(self, keywords: Mapping[str, Any]) -> Options:
        """The keywords of a call, each checked by itself."""
        for name in keywords:
            if not self.takes(name):
                raise TypeError(f"{self.name}() got an unexpected keyword argument {name!r}")
        values = {}
        for name, option in self.options.items():
            if option.is_required and name not in keywords:
                raise TypeError(f"{self.name}() needs the keyword argument {name!r}")
            value = keywords.get(name, option.default)
            if option.choices and isinstance(value, str):
                value = OTHER_NAMES.get(value.lower(), value.lower())
            values[name] = option.checked(value)
        return Options(**values)


_INSPECT = Command(
    "inspect",
    "mtcli.methods.inspect",
    purpose="Show what a file holds, and the command that fits it. Start here.",
    description="""Read the input and test nothing: show its format, its tool, each column's role and its p-values.

    It says whether the input looks whole, and gives the command that fits. That command follows the advice of the
    checks, which is shown with it.
    """,
    examples=("mtcli inspect results.tsv", "mtcli inspect 'out.cis_qtl_pairs.*.parquet' --summary inspected.json"),
    keywords=f"z_col once_per tests summary threads memory tmpdir {_P_VALUES} {_READING}",
    common="p_col summary",
    changes={"summary": {"help": "Write all that is shown as JSON."}},
    decides=False,
    only_describes=True,
    makes_digest=True,
)
_IHW = Command(
    "ihw",
    "mtcli.methods.ihw",
    purpose="Learn weights from covariates, and test.",
    description="""Independent Hypothesis Weighting: more discoveries at the same error rate, from a covariate.

    Each fold's weights are learned from the other folds. The methods block and by control the FDR, and bonferroni the
    k-FWER, in finite samples if the folds are independent of each other. bh needs independent tests, and so do random
    folds. All need null p-values that are independent of the covariates.
    """,
    examples=(
        "mtcli ihw scan.parquet --fold-col chrom --method block -o hits.parquet",
        "mtcli ihw deseq2.csv --alpha 0.1",
        "mtcli ihw cis.txt --snps snpsloc.txt --genes geneloc.txt --pairs cis --method block",
    ),
    keywords="method k storey storey_tau tau threshold locus_dist each seed fold_col folds splits bins breaks smooth "
    f"lambda_ learner z_col once_per inflation loci weights {_COVARIATES} {_P_VALUES} {_OTHER_FILES} {_CUT} {_TESTING}",
    common="covariate_col fold_col method alpha output report",
    makes_digest=True,
    adjust_can_stand_in=True,
)
_GENES = Command(
    "genes",
    "mtcli.methods.genes",
    purpose="Find eGenes: test each gene by all of its variants, with learned weights.",
    description="""Find the genes that have an eQTL, with the error rate controlled among genes. It needs no genotypes.

    There is a row for each discovered gene. Any group of tests can be a gene: a peak, an intron, an LD block.
    --bins 1 gives equal weights.
    """,
    examples=(
        "mtcli genes cis.txt --snps snpsloc.txt --genes geneloc.txt --pairs cis -o egenes.tsv",
        "mtcli genes 'out.cis_qtl_pairs.*.parquet' --fold-col file --variants pairs.tsv",
    ),
    keywords="gene_col combine lead priors method storey each fold_col folds bins breaks once_per inflation "
    f"variants weights permutations {_COVARIATES} {_P_VALUES} {_OTHER_FILES} {_CUT} {_TESTING}",
    common="gene_col covariate_col alpha output variants report",
    changes={
        "method": {"help": "Across genes. bh needs independent genes; the others only independent folds."},
        "storey": {"help": "For bh: adapt to the estimated share of null genes. Not for cut input."},
        "fold_col": {
            "help": "A column, an SQL expression or 'file'. Default: chromosomes, else neighbouring genes, else a hash."
        },
        "folds": {"help": "The number of stretches of neighbouring genes, or of folds to hash into. Default: 5."},
    },
    unit="gene",
    makes_digest=True,
)
_ADJUST = Command(
    "adjust",
    "mtcli.methods.adjust",
    purpose="Classical corrections, unweighted or with given weights.",
    description="Adjust p-values exactly, as R's p.adjust does, for a file of any size.",
    examples=(
        "mtcli adjust scan.parquet --method by --all -o adjusted.parquet",
        "mtcli adjust scan.parquet --method block --fold-col chrom -o hits.parquet",
        "mtcli adjust cis.txt --tests 2742112",
    ),
    keywords="method k weight_col cost_col group_col fold_col folds tau storey each z_col once_per inflation tests "
    f"locus_dist loci {_P_VALUES} {_OTHER_FILES} {_CUT} {_TESTING}",
    common="method alpha p_col output all",
    changes={
        "method": {
            "help": "gbh and stratified need --group-col, and block needs --fold-col.",
            "listed_choices": tuple(METHODS),
        },
        "fold_col": {"help": "For block: a column, an SQL expression or 'file' that names independent folds."},
        "folds": {"help": "For block: the number of folds that very many values are hashed into. Default: 5."},
        "tau": {"help": "storey and gbh count the nulls above this, or 0.5. bh and storey reject nothing above it."},
        "storey": {"help": "For gbh: divide the weights by the estimated share of nulls."},
    },
    makes_digest=True,
)
_ADAPT = Command(
    "adapt",
    "mtcli.methods.adapt",
    purpose="AdaPT-GMM: the most power with a finite-sample guarantee, for independent tests.",
    description="""Adaptive p-value thresholding: learn the best rejection region from partly masked p-values.

    It controls the FDR in finite samples if the tests are independent, and null p-values are independent of the
    covariates and have a density that does not decrease. It needs every test, and about 35 bytes of memory for each.
    """,
    examples=(
        "mtcli adapt results.tsv --covariate-col peptides --alpha 0.1",
        "mtcli adapt effects.tsv --z-col beta --se-col se --df 20",
    ),
    keywords="z_col se_col df once_per inflation null delta mask shape symmetric classifier seed "
    f"{_COVARIATES} {_P_VALUES} {_OTHER_FILES} {_TESTING}",
    common="covariate_col z_col alpha output report",
    changes={
        "null": {
            "help": "The null hypothesis. Default: point for z-values; p-values are modelled as one-sided.",
            "example": '"interval"',
            "type": Hypothesis | None,
        }
    },
    adjust_can_stand_in=True,
    slow_stages={"revealing": 50.0},
)
_LFDR = Command(
    "lfdr",
    "mtcli.methods.lfdr",
    purpose="Test by local false discovery rates, with costs and gains if you have them.",
    description="""Estimate each test's chance of being null, within its group or bin, and reject the least likely.

    With costs or gains it controls the weighted FDR, and maximises the expected gain. The guarantee is asymptotic, and
    needs well-estimated densities.
    """,
    examples=(
        "mtcli lfdr deseq2.csv --z-col stat --null empirical",
        "mtcli lfdr gwas.tsv --group-col region --gain-col priority",
    ),
    keywords=f"z_col once_per inflation null group_col bins breaks cost_col gain_col "
    f"{_COVARIATES} {_P_VALUES} {_OTHER_FILES} {_TESTING}",
    common="z_col null group_col alpha output report",
    changes={
        "null": {
            "help": "The null of z-values: standard normal, or estimated from them. Default: theoretical.",
            "example": '"empirical"',
            "type": Literal["theoretical", "empirical"] | None,
        }
    },
    adjust_can_stand_in=True,
)
_CARS = Command(
    "cars",
    "mtcli.methods.cars",
    purpose="Compare two samples in each row, using the sparsity of their means.",
    description="""Covariate-assisted ranking and screening (CARS): test the difference of two means in each row.

    How far their sum lies from 0 helps. The guarantee is asymptotic, and needs independent tests.
    """,
    examples=(
        "mtcli cars counts.tsv --x-cols 'treated_*' --y-cols 'control_*'",
        "mtcli cars means.tsv --mean-cols mean_x,mean_y --sd-cols sd_x,sd_y --sizes 50,60",
    ),
    keywords=f"mean_cols sd_cols sizes x_cols y_cols t1_col t2_col variances sparse {_TESTING}",
    common="x_cols y_cols alpha output report",
    keywords_without_flags=_P_VALUES,
)
_CENSOR = Command(
    "censor",
    "mtcli.methods.censor",
    purpose="In one pass, keep the small p-values and count the rest.",
    description="""Shrink a scan to a shard: its small p-values, with the number of all tests by fold and covariate.

    `mtcli ihw` merges any number of shards, and needs no other option for them. So does `mtcli genes`, if they were
    made with --gene-col.
    """,
    examples=(
        "run_scan chr7 | mtcli censor --at 1e-3 --fold-col chrom -o part-7.parquet",
        "mtcli ihw part-*.parquet --method block",
    ),
    keywords="at gene_col covariate_col categorical fold_col folds breaks output summary "
    f"{_P_VALUES} {_READING} {_OTHER_FILES} {_MACHINE}",
    common="at output covariate_col fold_col gene_col",
    changes={
        "output": {
            "help": "The shard to write; it ends in .parquet.",
            "example": '"part-7.parquet"',
            "is_required": True,
        },
        "gene_col": {"help": "Also count the tests of each gene, for `mtcli genes`."},
    },
    decides=False,
)
COMMANDS = {command.name: command for command in (_INSPECT, _IHW, _GENES, _ADJUST, _ADAPT, _LFDR, _CARS, _CENSOR)}
