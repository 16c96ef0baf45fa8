"""`mtcli genes`: decides genes as groups of tests, with weights for their variants from the other folds' genes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli import validate
from mtcli.engine.groups.index import GroupLayout
from mtcli.engine.groups.weights import GroupWeights
from mtcli.errors import UsageError
from mtcli.interface.options import Options
from mtcli.interface.procedures import COMBINATIONS, METHODS, check_storey_fits
from mtcli.methods import block, guarantees, permutations
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.groups import priors, rows
from mtcli.methods.groups.cut import check_cut_of_groups, note_cut_of_members
from mtcli.methods.groups.deciding import GroupResults, GroupRule, decide
from mtcli.methods.groups.learning import count_groups, learn, learn_reshapings
from mtcli.methods.learned_weights import check_weights, describe_layout, weights_table
from mtcli.methods.outputs import Outputs
from mtcli.methods.steps import Findings, load_study
from mtcli.methods.summary import GenesSummary
from mtcli.report import fitted
from mtcli.stats import storey
from mtcli.stats.groups import causal
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.reach import can_estimate_null_share
from mtcli.study.counting import digest_request
from mtcli.study.plan import Design, Plan
from mtcli.study.planning import plan_study
from mtcli.study.study import Study


def checked(options: Options) -> Options:
    if options.permutations is not None:
        permutations.check_options(options)
    check_storey_fits(options.method, options.storey)
    return options


def analyse(outputs: Outputs, data: Any) -> Description:
    """Learns the weights, combines each gene's tests, decides on the genes, and writes them."""
    context = outputs.context
    options = context.options
    if options.permutations is not None:
        return permutations.analyse(outputs, data)
    uses_simes = options.combine == "simes"
    is_block = METHODS[options.method].reshapes_by_fold
    study = _load(outputs, data, is_block)
    counted = count_groups(study, options.alpha)

    # Simes's rule lets the causal test's linked neighbours help, and they lie in other bins.
    power = 1.0 if uses_simes else causal.POWER_FOR_ONE_TEST
    learned = learn(study, counted, power)
    weights = learned.weights
    tuning = learned.tuning
    procedure = Procedure(METHODS[options.method].baseline, options.alpha, len(counted.layout.groups))
    storey_tau = None
    if options.storey and can_estimate_null_share(study):
        storey_tau = storey.DEFAULT_TAU
    rule = GroupRule(uses_simes, procedure, storey_tau)
    if is_block:
        reshapings = learn_reshapings(counted, weights.values, procedure)
        unweighted = learn_reshapings(counted, np.ones(counted.layout.shape), procedure)
        rule = replace(rule, reshapings=reshapings, unweighted_reshapings=unweighted)
    results = decide(study, counted, weights, rule, outputs.every_row)

    findings = Findings(
        method=options.method,
        procedure=procedure,
        tally=counted.tally,
        by_stratum=results.by_stratum(counted.layout),
        baseline=int((results.baseline_adjusted <= options.alpha).sum()),
        equal_weight=int((results.equal_weight_adjusted <= options.alpha).sum()),
        highlights=rows.write_groups(outputs, study, counted.sizes, weights, results),
        reshapings=rule.reshapings,
    )
    sufficient_cut = check_cut_of_groups(study, counted, weights, rule, results)
    if "variants" in outputs.tables:
        rows.write_chosen_members(outputs, outputs.tables["variants"], study, weights, results)
        note_cut_of_members(study, counted, weights, rule, results)
    rows.note_groups_without_members(study, results)
    if "priors" in outputs.tables:
        priors.write_priors(outputs, outputs.tables["priors"], study, learned, results.is_rejected)
    outputs.write_short_table("weights", _weights_table(study, weights, rule, results, findings))
    if tuning:
        context.notes.record(*check_weights(study, weights.values, counted.tally.counts.sum(axis=2), findings))

    made_of = counted.layout.folds.made_of if tuning or is_block else None
    conclusion = Conclusion(
        guarantee=guarantees.of_genes(procedure, uses_simes, bool(tuning), made_of, context.notes),
        details=_details(study, counted.layout, results, findings, tuning),
        weights=weights.values if tuning else None,
        learner=COMBINATIONS[options.combine],
        plots=fitted.genes_by_alpha(results.adjusted, results.equal_weight_adjusted, options.alpha),
        sufficient_cut=sufficient_cut,
        is_weighted=not weights.are_equal,
    )
    return describe(study, findings, conclusion)


def _load(outputs: Outputs, data: Any, is_block: bool) -> Study:
    options = outputs.context.options
    plan = plan_study(outputs.context, data, _without_idle_covariates(Design.of(options)))
    if options.storey:
        _check_reaches_tau(plan)
    if is_block:
        block.check_has_folds(plan)
    if options.priors is not None:
        priors.check_can_list(plan)
    for keyword in ("variants", "priors"):
        outputs.check_can_hold(outputs.tables.get(keyword), plan.table)
    # --all and --storey need the large p-values exactly. Under --storey, a digest still has the rows of text to write.
    digest = None
    if not options.all and (not options.storey or plan.table.slow):
        digest = digest_request(plan, options.alpha, exact=(), needs_every_key=bool(options.storey))
    study = load_study(outputs, plan, rows.added_columns(plan), digest)
    if is_block and study.tests:
        block.check_folds(plan, study.layout.folds)
    return study


def _without_idle_covariates(design: Design) -> Design:
    """--bins 1 asks for equal weights, which need no covariate."""
    bins = validate.as_list(design.bins)
    if bins and all(count == 1 for count in bins) and not design.categorical and design.breaks is None:
        return replace(design, has_covariates=False, covariate_col=None, bins=None)
    return design


def _check_reaches_tau(plan: Plan) -> None:
    if plan.is_cut and (plan.cut or 0) < storey.DEFAULT_TAU:
        cut = "was cut" if plan.cut is None else f"was cut at {plan.cut:g}"
        raise UsageError(
            f"--storey counts the genes whose p-value exceeds {storey.DEFAULT_TAU:g}, but {plan.table.name} {cut}, "
            "so that cannot be told. Run mtcli genes without --storey, or on the whole scan."
        )


def _weights_table(
    study: Study, weights: GroupWeights, rule: GroupRule, results: GroupResults, findings: Findings
) -> pa.Table:
    """A threshold is the p-value at which one test alone makes a discovery of an average gene."""
    level = rule.thresholds(findings.discoveries) / (results.null_share or 1.0)
    thresholds = weights.values * level * len(results.p) / max(study.tests, 1)
    tests = findings.tally.counts.sum(axis=2)
    return weights_table(study.layout, tests, weights.values, thresholds, findings.by_stratum)


def _details(
    study: Study, layout: GroupLayout, results: GroupResults, findings: Findings, tuning: list[dict[str, object]]
) -> GenesSummary:
    options = study.plan.context.options
    assert study.plan.reader.group is not None
    return {
        "genes": len(layout.groups),
        "genes_file": study.summary.get("genes"),
        "gene_col": study.plan.reader.group.text,
        "fold_col": options.fold_col or study.summary.get("fold_col"),
        "folds_made_of": layout.folds.made_of,
        "combine": options.combine,
        "storey": options.storey,
        "null_share": results.null_share,
        "tuning": tuning,
        "reshaping": block.describe(findings.reshapings, findings.discoveries, len(layout.groups)),
        "chosen_variants": int(results.members.sum()),
        "variants": options.variants,
        "weights": options.weights,
        "lead": options.lead,
        "priors": options.priors,
        **describe_layout(layout),
    }
