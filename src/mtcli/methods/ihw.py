"""Independent Hypothesis Weighting."""

from dataclasses import replace
from typing import Any

from mtcli import limits, validate
from mtcli.engine.decisions.weighted import BlockDecision
from mtcli.methods import block, guarantees, splits, steps
from mtcli.methods.learned_weights import check_weights, describe_layout
from mtcli.methods.learners import LEARNERS
from mtcli.methods.outputs import open_table_file
from mtcli.methods.procedures import METHODS, THRESHOLD, check_weighted_method
from mtcli.methods.summary import IhwSummary, ThresholdSummary
from mtcli.methods.threshold import Threshold, check_has_positions, describe_hits
from mtcli.methods.weighting import Weighting, WeightingOptions, choose_weighting
from mtcli.options import AUTO, CutOptions, Path
from mtcli.stats import reshaping, stepup
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.dependence import check_bh_in_folds, check_random_folds
from mtcli.study.checks.reach import check_cut
from mtcli.study.counting import Tally
from mtcli.study.groups.column import note_pairs_are_not_genes
from mtcli.study.plan import Design
from mtcli.study.planning import plan_study
from mtcli.study.study import Study


def run_ihw(
    data: Any,
    design: Design,
    asked: WeightingOptions,
    method: str,
    alpha: float,
    k: int | None,
    threshold: Threshold | None,
    files: dict[str, Path | None],
    options: CutOptions,
) -> steps.FinishedRun:
    """`files` are --weights and --loci."""
    alpha = validate.proportion(alpha, "--alpha")
    weights = files["weights"]
    method = "bonferroni" if threshold else method
    asked = _checked(asked, method, k)
    k = 1 if k is None else validate.whole_number(k, "--k", 1)
    design = replace(design.checked(), tests_per_bin=LEARNERS[asked.learner].tests_per_bin)

    with steps.start("ihw", options) as (context, outputs):
        weights_file = open_table_file(context, weights, "--weights")
        loci_file = open_table_file(context, files["loci"], "--loci")
        plan = plan_study(context, data, design)
        if threshold:
            check_has_positions(plan.columns.positions, threshold, plan.table.name)
        splits.check_folds_are_random(plan, asked.splits)
        if METHODS[method].reshapes_by_fold:
            block.check_has_folds(plan)
        weighting = choose_weighting(plan, asked)
        taus = weighting.taus
        added = ["fold", "bin", "weight", "pweighted" if threshold else "padj"]
        exact = [taus.tau, *taus.storey]
        # The tally's grid reaches well under alpha / m, which must lie under a fixed threshold too.
        alpha = min(alpha, 1000 * threshold.value) if threshold else alpha
        study, tally = steps.load_and_tally(outputs, plan, added, alpha, exact, reads_again=asked.splits > 1)
        if plan.reader.fold is None:
            context.notes.record(check_random_folds(study, tally))
        elif method == "bh":
            context.notes.record(check_bh_in_folds(study, tally))

        procedure = Procedure(
            METHODS[method].baseline, alpha, study.tests, k, taus.tau, threshold.value if threshold else None
        )
        learned, rule = _learn(study, weighting, tally, procedure, method, asked.splits)
        applied = steps.apply(outputs, study, tally, replace(rule, method=THRESHOLD) if threshold else rule)

        selected = applied.selection
        uncut = replace(procedure, tau=taus.uncut)
        sufficient_cut = check_cut(study, procedure, _largest_rejected(learned, applied, uncut))
        shown = splits.show(learned, study, applied)
        outputs.write_table(weights_file, shown.table)
        if learned.tuning:
            context.notes.record(*check_weights(study, *learned.by_fold, selected))
        note_pairs_are_not_genes(plan)

        fixed: ThresholdSummary = {}
        if threshold:
            fixed, loci = describe_hits(study, rule.decision, threshold)
            outputs.write_table(loci_file, loci)

        details: IhwSummary = {
            "k": k,
            "seed": design.seed,
            "splits": asked.splits,
            "weights": weights,
            "learner": asked.learner,
            **weighting.smoothing,
            "storey": asked.storey,
            "tau": taus.tau,
            "storey_tau": asked.storey_tau or max(taus.storey, default=None),
            "storey_tau_by_fold": learned.storey_taus,
            "tuning": learned.tuning,
            "null_share": learned.null_shares,
            "reshaping": block.describe(rule.reshapings, selected.discoveries, study.tests),
            **describe_layout(study.layout),
            **fixed,
        }
        learner = weighting.learner
        guarantee = guarantees.of_ihw(
            procedure, learner.default_tau is not None, plan.reader.fold is None, context.notes
        )
        conclusion = steps.Conclusion(guarantee, details, shown.weights, learner.description, (), sufficient_cut)
        return steps.finish(outputs, shown.study, shown.applied, conclusion)._replace(weights=shown.table)


def _learn(
    study: Study, weighting: Weighting, tally: Tally, procedure: Procedure, method: str, split_count: int
) -> tuple[splits.Splits, steps.Rule]:
    if not METHODS[method].reshapes_by_fold:
        learned = splits.learn_in_splits(study, weighting, tally, procedure, split_count)
        return learned, steps.Rule(method, procedure, learned.decision(study, tally, procedure))
    forecaster = block.Forecaster.of_tally(tally, procedure)
    learned = splits.learn_in_splits(study, weighting, tally, forecaster.procedures(), split_count)
    reshapings = forecaster.reshapings(learned.weights[0])
    decision = BlockDecision(study.layout, learned.weights[0], reshapings, *tally, procedure)
    return learned, steps.Rule(method, procedure, decision, reshapings)


def _largest_rejected(learned: splits.Splits, applied: steps.AppliedRule, uncut: Procedure) -> list[float]:
    """In each bin."""
    discoveries = applied.selection.discoveries
    ceilings = learned.ceilings
    if applied.reshapings is not None:
        factors = reshaping.times_by(applied.reshapings, discoveries, uncut.tests)
        ceilings = replace(learned, weights=learned.weights * factors[:, None]).ceilings
    return [stepup.largest_rejected(uncut, ceiling, discoveries) for ceiling in ceilings]


def _checked(asked: WeightingOptions, method: str, k: int | None) -> WeightingOptions:
    check_weighted_method(method, asked.storey)
    if method != "bh":
        validate.refuse_given("belongs to --method bh", storey_tau=asked.storey_tau)
    if method != "bonferroni":
        validate.refuse_given("belongs to --method bonferroni", k=k)
    tau = None if asked.tau is None else validate.proportion(asked.tau, "--tau", up_to_one=True)
    learner = LEARNERS[validate.one_of(asked.learner, "--learner", LEARNERS)]
    storey_tau = asked.storey_tau
    if storey_tau not in (None, AUTO):
        storey_tau = validate.proportion(storey_tau, "--storey-tau")
    storey = bool(asked.storey) or storey_tau is not None or (learner.implies_storey and method == "bh")
    count = validate.whole_number(asked.splits, "--splits", 1, limits.SPLITS)
    return replace(asked, tau=tau, storey=storey, storey_tau=storey_tau, splits=count)
