"""`mtcli genes --permutations`: genes are chosen from a permutation pass, and pairs by its nominal thresholds."""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mtcli import validate
from mtcli.arrays import Flags, Floats
from mtcli.engine.groups.candidates import GroupCandidateJob, find_candidates
from mtcli.engine.groups.weights import GroupWeights
from mtcli.engine.groups.within import SmallValues
from mtcli.errors import DataError
from mtcli.interface.options import Options
from mtcli.interface.procedures import DEFAULT_COMBINATION
from mtcli.methods import guarantees
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.groups import rows
from mtcli.methods.groups.deciding import GroupResults, lead_search
from mtcli.methods.groups.learning import GroupTally, count_groups
from mtcli.methods.outputs import Outputs
from mtcli.methods.steps import Findings, load_study
from mtcli.methods.summary import PermutationsSummary
from mtcli.stats import storey
from mtcli.stats.groups import combining, nominal
from mtcli.stats.groups.combining import GroupPValues
from mtcli.stats.pgrid import PGrid
from mtcli.stats.weights.problem import Procedure
from mtcli.study.counting import Tally
from mtcli.study.permutations import scan
from mtcli.study.permutations.table import WITH_BETA, PermutationTable, read_permutations
from mtcli.study.study import Study

# The options that have no use with --permutations, by the reason.
_REFUSED = {
    "which weights no test": "covariate_col categorical independent bins breaks fold_col folds bed weights priors",
    "which needs no number of tests": "snps genes pairs cis_dist counts",
    "whose thresholds are for the p-values as they were written": "inflation",
    "which is the table of one analysis": "each",
}


class _ChosenGenes(NamedTuple):
    """What follows from the table alone."""

    procedure: Procedure
    adjusted: Floats  # NaN for a gene without a p-value
    baseline_adjusted: Floats
    is_rejected: Flags
    null_share: float | None
    threshold: float | None  # of a gene's p-value
    nominal_thresholds: Floats  # NaN for a gene that is no discovery

    @property
    def bounds(self) -> Floats:
        """The largest p-value of a chosen pair of each gene, or -1."""
        return np.where(self.is_rejected, np.minimum(self.nominal_thresholds, self.procedure.alpha), -1.0)


def check_options(options: Options) -> None:
    for reason, keywords in _REFUSED.items():
        given = {name: getattr(options, name) for name in keywords.split()}
        validate.refuse_given(f"does not go with --permutations, {reason}", **given)
    validate.refuse_given(
        "does not go with --permutations, which has each gene's p-value already",
        combine=options.combine != DEFAULT_COMBINATION,
    )
    validate.refuse_given(
        f"{options.method} does not go with --permutations, which chooses genes by BH or --storey",
        method=options.method != "bh",
    )


def analyse(outputs: Outputs, data: Any) -> Description:
    """Chooses the genes from the table, and then finds their leads and pairs in the scan."""
    context = outputs.context
    options = context.options
    permuted = read_permutations(context)
    chosen = _choose_genes(permuted, options)
    plan = scan.plan_scan(context, data, permuted)
    outputs.check_can_hold(outputs.tables.get("variants"), plan.table)
    study = load_study(outputs, plan, rows.added_columns(plan))
    counted = count_groups(study, options.alpha)
    scan.check_reaches(study, permuted, counted.sums, chosen.bounds)
    context.notes.record(scan.check_same_tests(study, permuted, counted.sums))
    scan.tell_of_gaps(study, permuted, counted.sums, chosen.is_rejected)

    weights = GroupWeights(counted.layout, np.ones((1, 1)), np.ones(len(permuted.genes)))
    results = _with_members(study, counted, weights, permuted.p, chosen)
    discoveries = int(chosen.is_rejected.sum())
    sizes = np.where(permuted.tests > 0, permuted.tests, counted.sizes)
    findings = Findings(
        method=options.method,
        procedure=chosen.procedure,
        tally=_tally_of_genes(permuted.p, counted.tally.grid),
        by_stratum=np.array([[discoveries]]),
        baseline=int((chosen.baseline_adjusted <= options.alpha).sum()),
        equal_weight=discoveries,
        highlights=rows.write_groups(outputs, study, sizes, weights, results),
    )
    if "variants" in outputs.tables:
        rows.write_chosen_members(outputs, outputs.tables["variants"], study, weights, results)
    # The genes that the scan lacks have their own warning.
    rows.note_groups_without_members(study, replace(results, is_rejected=chosen.is_rejected & (counted.sizes > 0)))
    details = _details(study, counted, permuted, chosen, results)
    conclusion = Conclusion(guarantees.of_permutations(chosen.procedure), details, tallied="genes")
    return describe(study, findings, conclusion)


def _choose_genes(permuted: PermutationTable, options: Options) -> _ChosenGenes:
    is_tested = ~np.isnan(permuted.p)
    p = permuted.p[is_tested]
    procedure = Procedure("bh", options.alpha, len(p))
    storey_tau = storey.DEFAULT_TAU if options.storey else None
    adjusted = np.full(len(is_tested), np.nan)
    baseline_adjusted = adjusted.copy()
    adjusted[is_tested], null_share = combining.adjust(GroupPValues(p, p), procedure, storey_tau)
    baseline_adjusted[is_tested], _ = combining.adjust(GroupPValues(p, p), procedure, None)
    is_rejected = adjusted <= options.alpha
    threshold = nominal.threshold_of_groups(permuted.p, is_rejected)
    thresholds = np.full(len(is_tested), np.nan)
    if threshold is not None:
        shapes = (permuted.shape1[is_rejected], permuted.shape2[is_rejected])
        thresholds[is_rejected] = nominal.nominal_thresholds(threshold, *shapes)
    _check_fitted(permuted, is_rejected & np.isnan(thresholds))
    return _ChosenGenes(
        procedure=procedure,
        adjusted=adjusted,
        baseline_adjusted=baseline_adjusted,
        is_rejected=is_rejected,
        null_share=null_share,
        threshold=threshold,
        nominal_thresholds=thresholds,
    )


def _check_fitted(permuted: PermutationTable, lacks_threshold: Flags) -> None:
    if lacks_threshold.any():
        gene = int(lacks_threshold.argmax())
        columns = permuted.columns
        raise DataError(
            f"{permuted.origin} lacks the Beta parameters of {lacks_threshold.sum():,} of the discovered genes, such "
            f"as {permuted.genes.names[gene]}: {columns.shape1} and {columns.shape2} must both be numbers above 0. "
            f"{WITH_BETA} If only this fit failed, write NA as the gene's {columns.p}, which leaves it untested."
        )


def _with_members(
    study: Study, counted: GroupTally, weights: GroupWeights, p: Floats, chosen: _ChosenGenes
) -> GroupResults:
    """Reads the scan for each gene's lead and the number of its chosen pairs."""
    is_written = chosen.is_rejected | bool(study.plan.context.options.all)
    search = lead_search(study, counted, np.where(is_written, counted.sums.least[:, 0], -1.0))
    bounds = chosen.bounds
    job = GroupCandidateJob(weights, bounds, unweighted_bounds=None, largest_p=chosen.procedure.alpha, search=search)
    with contextlib.closing(SmallValues(counted.sizes, study.scan.resources)) as kept:
        leads = find_candidates(study.scan, job, kept, kept)
        members = kept.count_up_to(bounds)
    return GroupResults(
        p=p,
        adjusted=chosen.adjusted,
        is_rejected=chosen.is_rejected,
        null_share=chosen.null_share,
        baseline_adjusted=chosen.baseline_adjusted,
        equal_weight_adjusted=chosen.adjusted,
        members=members,
        bars=chosen.nominal_thresholds,
        leads=leads,
    )


def _tally_of_genes(p: Floats, grid: PGrid) -> Tally:
    """The report shows the genes' p-values, as the guarantee rests on those."""
    counts = np.bincount(grid.cell_of(p[~np.isnan(p)]), minlength=grid.cells)
    return Tally(counts.reshape(1, 1, -1), grid)


def _details(
    study: Study, counted: GroupTally, permuted: PermutationTable, chosen: _ChosenGenes, results: GroupResults
) -> PermutationsSummary:
    options = study.plan.context.options
    assert study.plan.reader.group is not None
    return {
        "genes": chosen.procedure.tests,
        "gene_col": study.plan.reader.group.text,
        "permutations": permuted.files,
        "permutation_p_col": permuted.columns.p,
        "permutation_threshold": chosen.threshold,
        "untested_genes": len(permuted.genes) - chosen.procedure.tests,
        "discoveries_without_rows": int((chosen.is_rejected & (counted.sizes == 0)).sum()),
        "storey": options.storey,
        "null_share": chosen.null_share,
        "chosen_variants": int(results.members.sum()),
        "variants": options.variants,
    }
