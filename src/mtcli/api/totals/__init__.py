"""Where the number of tests comes from: the rows themselves, location files, a counts table or shards."""

import shlex
from typing import Any

from mtcli.api import options as checks
from mtcli.api.options import CutOptions
from mtcli.api.run import Run
from mtcli.api.study import Design, Study, WholeStudy
from mtcli.api.totals.censored import GivenTotal
from mtcli.api.totals.counts import CountsStudy
from mtcli.api.totals.located import LocatedStudy
from mtcli.api.totals.shards import ShardStudy
from mtcli.engine.shard import is_shard
from mtcli.errors import DataError, UsageError
from mtcli.tables.columns import NoCovariate


def open_study(run: Run, data: Any, design: Design, options: CutOptions, tests: int | None = None) -> Study:
    counts, snps, genes, cut = (options.get(name) for name in ("counts", "snps", "genes", "censored_at"))
    pairs, cis_dist = options.get("pairs"), options.get("cis_dist")
    located = snps is not None or genes is not None
    sources = {"--tests": tests is not None, "--counts": counts is not None, "--snps and --genes": located}
    given = [name for name, is_given in sources.items() if is_given]
    if len(given) > 1:
        raise UsageError(f"{given[0]} and {given[1]} both give the number of tests. Use one of them.")
    if not located:
        checks.refuse_given("needs --snps and --genes", pairs=pairs, cis_dist=cis_dist)
    elif snps is None or genes is None or pairs is None:
        raise UsageError(
            "location files need --snps, --genes and --pairs, which says what was tested: cis, trans, chromosome "
            "(all pairs on one chromosome) or all."
        )
    if given:
        checks.refuse_given(
            f"says that no test lacks a row, which {given[0]} contradicts", complete=options.get("complete")
        )
    cut = None if cut is None else checks.proportion(cut, "--censored-at", up_to_one=True)
    run.resolved |= {"tests_from": "the rows", "censored_at": cut, "pairs": pairs, "cis_dist": cis_dist}
    run.resolved |= {"counts": None, "snps": None, "genes": None}

    run.open_input(data)
    if any(map(is_shard, run.table.files)):
        if given:
            raise UsageError(f"{run.table.name} holds its own counts, from mtcli censor. Leave out {given[0]}.")
        return ShardStudy(run, design, cut)
    if located:
        assert pairs is not None
        return LocatedStudy(run, design, cut, snps, genes, pairs, cis_dist)
    if counts is not None:
        return CountsStudy(run, design, cut, counts)
    if tests is not None:
        return GivenTotal(run, design, cut, tests)
    if cut is not None:
        raise UsageError(f"--censored-at says that tests lack a row, but not how many. {_remedy(run)}")
    try:
        return WholeStudy(run, design, _remedy(run))
    except NoCovariate as error:
        if not _is_matrix_eqtl(run):
            raise
        if run.watched().fdr:  # that the file was cut matters more; such a file once fitted in R's memory
            WholeStudy(run, Design(has_folds=False, has_covariates=False), _remedy(run)).count()
        raise DataError(f"{error}\nMatrix eQTL writes no distance, and often only some tests. {_remedy(run)}") from None


def _is_matrix_eqtl(run: Run) -> bool:
    names = set(run.table.schema.names)
    return "gene" in names and not names.isdisjoint({"SNP", "snps"})


def _remedy(run: Run) -> str:
    names = [file.name for file in run.table.files]
    inputs = (
        shlex.join(names) if run.table.sources and len(names) <= 3 and not run.table.sources[0].is_pipe else "INPUT"
    )
    by_number = "--tests N, " if run.command == "adjust" else ""
    if _is_matrix_eqtl(run):
        return (
            f"Give the number of tests with {by_number}--counts or the scan's location files:\n"
            f"  mtcli {run.command} {inputs} --snps snpsloc.txt --genes geneloc.txt --pairs cis --cis-dist 1e6\n"
            "(--pairs is cis, trans, chromosome or all.)"
        )
    return (
        f"Give the number of tests with {by_number}--counts or --snps and --genes, "
        "or cut the whole scan with mtcli censor."
    )
