"""Independent Hypothesis Weighting."""

from dataclasses import replace
from typing import Any

from mtcli import validate
from mtcli.engine.decisions.weighted import BlockDecision
from mtcli.interface.learners import LEARNERS
from mtcli.interface.options import DEFAULT_ALPHA, DEFAULT_SEED, Options
from mtcli.interface.procedures import DEFAULT_METHOD, METHODS, THRESHOLD, check_storey_fits
from mtcli.methods import block, guarantees, loci, splits, steps
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.learned_weights import check_weights, describe_layout
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import IhwSummary, ThresholdSummary
from mtcli.methods.tau import Taus
from mtcli.methods.weighting import Weighting, choose_weighting
from mtcli.stats import reshaping, stepup, storey
from mtcli.stats.equal_weights import EqualWeights
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.dependence import check_bh_in_folds, check_random_folds
from mtcli.study.checks.reach import check_cut
from mtcli.study.context import Context
from mtcli.study.counting import Tally
from mtcli.study.groups.column import note_pairs_are_not_genes
from mtcli.study.plan import Design, Plan
from mtcli.study.planning import plan_study
from mtcli.study.study import Study


def checked(options: Options) -> Options:
    if options.threshold is not None:
        validate.refuse_given(
            "does not go with --threshold, which is fixed whatever the number of tests",
            alpha=options.alpha != DEFAULT_ALPHA,
            method=options.method != DEFAULT_METHOD,
            k=options.k,
            storey=options.storey,
            storey_tau=options.storey_tau,
        )
    method = options.method if options.threshold is None else "bonferroni"
    check_storey_fits(method, options.storey)
    if method != "bh":
        validate.refuse_given("belongs to --method bh", storey_tau=options.storey_tau)
    if method != "bonferroni":
        validate.refuse_given("belongs to --method bonferroni", k=options.k)
    is_implied = options.storey_tau is not None or (LEARNERS[options.learner].implies_storey and method == "bh")
    return replace(options, method=method, storey=bool(options.storey) or is_implied)


def analyse(outputs: Outputs, data: Any) -> Description:
    context = outputs.context
    options = context.options
    plan = _plan(context, data)
    positions = loci.positions_for_loci(plan)
    weighting = choose_weighting(plan)
    study, tally, procedure = _load(outputs, plan, weighting.taus)

    learned, rule = _learn(study, weighting, tally, procedure, method=options.method, split_count=options.splits)
    rule = replace(rule, equal_weights=_at_equal_weights(study, tally, rule, weighting.taus, learned))
    if options.threshold:
        rule = replace(rule, method=THRESHOLD)
    findings = loci.apply_and_chain(outputs, study, tally, rule, positions)

    uncut = replace(procedure, tau=weighting.taus.uncut)
    sufficient_cut = check_cut(study, procedure, _largest_rejected(learned, findings, uncut))
    shown = splits.show(learned, study, findings)
    outputs.write_short_table("weights", shown.table)
    if learned.tuning:
        context.notes.record(*check_weights(study, *learned.by_fold, findings))
    note_pairs_are_not_genes(plan)

    learner = weighting.learner
    guarantee = guarantees.of_ihw(procedure, learner.default_tau is not None, plan.reader.fold is None, context.notes)
    details = _details(study, weighting, learned, findings)
    conclusion = Conclusion(
        guarantee,
        details,
        shown.weights,
        learner.description,
        sufficient_cut=sufficient_cut,
        is_weighted=learned.is_weighted,
    )
    return describe(shown.study, shown.findings, conclusion)


def _plan(context: Context, data: Any) -> Plan:
    options = context.options
    design = replace(Design.of(options), tests_per_bin=LEARNERS[options.learner].tests_per_bin)
    plan = plan_study(context, data, design)
    splits.check_folds_are_random(plan, options.splits)
    if plan.reader.fold is not None and options.seed != DEFAULT_SEED:
        context.notes.warn(
            f"--seed does not change the folds, which follow {plan.reader.fold.text}. It only seeds the tuning of the "
            "weights, so another seed is no test of how stable the result is. Leave it out."
        )
    if METHODS[options.method].reshapes_by_fold:
        block.check_has_folds(plan)
    return plan


def _load(outputs: Outputs, plan: Plan, taus: Taus) -> tuple[Study, Tally, Procedure]:
    """Read and tally the study, and check that its tests are as independent as the method needs."""
    options = plan.context.options
    alpha = options.alpha
    if options.threshold:
        # The tally's grid reaches well under alpha / m, which must lie under a fixed threshold too.
        alpha = min(alpha, 1000 * options.threshold)
    score = "pweighted" if options.threshold else "padj"
    added = ["fold", "bin", "weight", score]
    exact = [taus.tau, *taus.storey]
    study, tally = steps.load_and_tally(outputs, plan, added, alpha, exact, reads_again=options.splits > 1)
    if plan.reader.fold is None:
        plan.notes.record(check_random_folds(study, tally))
    elif options.method == "bh":
        plan.notes.record(check_bh_in_folds(study, tally))
    baseline = METHODS[options.method].baseline
    return study, tally, Procedure(baseline, alpha, study.tests, options.k or 1, tau=taus.tau, fixed=options.threshold)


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


def _at_equal_weights(study: Study, tally: Tally, rule: steps.Rule, taus: Taus, learned: splits.Splits) -> EqualWeights:
    """The rule that `mtcli adjust` applies under the same method."""
    if rule.reshapings is not None:
        return EqualWeights(rule.procedure, reshapings=block.unweighted_reshapings(study, tally, rule.procedure))
    if learned.null_shares is None:
        return EqualWeights(rule.procedure)
    return EqualWeights(rule.procedure, storey.unweighted_null_shares(*tally, taus.storey))


def _largest_rejected(learned: splits.Splits, findings: steps.Findings, uncut: Procedure) -> list[float]:
    """The largest p-value that would be rejected in each bin."""
    discoveries = findings.discoveries
    ceilings = learned.ceilings
    if findings.reshapings is not None:
        factors = reshaping.times_by(findings.reshapings, discoveries, uncut.tests)
        ceilings = replace(learned, weights=learned.weights * factors[:, None]).ceilings
    return [stepup.largest_rejected(uncut, ceiling, discoveries) for ceiling in ceilings]


def _details(study: Study, weighting: Weighting, learned: splits.Splits, findings: steps.Findings) -> IhwSummary:
    options = study.plan.context.options
    of_threshold: ThresholdSummary = {}
    if options.threshold:
        of_threshold = {"threshold": options.threshold, "expected_false": options.threshold * study.tests}
    return {
        "k": findings.procedure.k,
        "seed": options.seed,
        "splits": options.splits,
        "weights": options.weights,
        "learner": options.learner,
        **weighting.smoothing,
        "storey": options.storey,
        "tau": weighting.taus.tau,
        "storey_tau": options.storey_tau or max(weighting.taus.storey, default=None),
        "storey_tau_by_fold": learned.storey_taus,
        "tuning": learned.tuning,
        "null_share": learned.null_shares,
        "reshaping": block.describe(findings.reshapings, findings.discoveries, study.tests),
        **describe_layout(study.layout),
        **of_threshold,
    }
