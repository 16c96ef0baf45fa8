"""The classical corrections, unweighted or with given weights."""

import pkgutil
from dataclasses import replace
from typing import Any

from mtcli import validate
from mtcli.engine.decisions.classical import StratifiedDecision
from mtcli.engine.key_columns import COST, WEIGHT
from mtcli.errors import UsageError
from mtcli.interface.options import Options
from mtcli.interface.procedures import METHODS
from mtcli.methods import block, guarantees, loci, steps
from mtcli.methods.decisions import Problem, Solution, at_equal_weights
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.learned_weights import describe_layout
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import AdjustSummary
from mtcli.methods.tau import choose_tau
from mtcli.stats import reshaping, stepup, storey
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.reach import check_cut
from mtcli.study.groups.column import note_pairs_are_not_genes
from mtcli.study.plan import Design
from mtcli.study.planning import plan_study


def checked(options: Options) -> Options:
    for keyword in dict.fromkeys(keyword for method in METHODS.values() for keyword in method.options):
        takers = [name for name, method in METHODS.items() if keyword in method.options]
        if options.method not in takers:
            validate.refuse_given(f"belongs to --method {' or '.join(takers)}", **{keyword: getattr(options, keyword)})
    if options.cost_col is not None:
        validate.refuse_given("does not go with --cost-col", weight_col=options.weight_col, tau=options.tau)
    if "group_col" in METHODS[options.method].options and options.group_col is None:
        raise UsageError(f"--method {options.method} works on groups of tests. Name their column with --group-col.")
    return options


def analyse(outputs: Outputs, data: Any) -> Description:
    context = outputs.context
    options = context.options
    method = METHODS[options.method]
    design = replace(
        Design.of(options),
        categorical=options.group_col,
        has_folds=method.reshapes_by_fold,
        has_covariates=options.group_col is not None,
    )
    plan = plan_study(context, data, design)
    plan = plan.with_extra_columns({WEIGHT: options.weight_col, COST: options.cost_col})
    if method.reshapes_by_fold:
        block.check_has_folds(plan)
    positions = loci.positions_for_loci(plan)
    tau = options.tau
    if method.estimates_null_share:
        tau = choose_tau(plan, tau, storey.DEFAULT_TAU, f"--method {options.method}")
    shows_weights = options.weight_col is not None or method.estimates_null_share
    added = {"fold": method.reshapes_by_fold, "weight": shows_weights, "padj": True}
    columns = [column for column, is_added in added.items() if is_added]
    study, tally = steps.load_and_tally(
        outputs, plan, columns, options.alpha, [tau], reads_again=options.weight_col is not None
    )

    procedure = Procedure(method.baseline, options.alpha, study.tests, options.k or 1)
    problem = Problem(study, tally, procedure, tau or 1.0, options.storey)
    solution: Solution = pkgutil.resolve_name(method.decide)(problem)
    is_weighted = solution.is_weighted or bool(plan.reader.extra_columns)
    equal_weights = at_equal_weights(problem, solution) if is_weighted else None
    rule = steps.Rule(options.method, procedure, solution.decision, solution.reshapings, equal_weights)
    findings = loci.apply_and_chain(outputs, study, tally, rule, positions)
    if not is_weighted:
        findings = replace(findings, equal_weight=findings.discoveries)

    note_pairs_are_not_genes(plan)
    details: AdjustSummary = {
        "k": procedure.k,
        "storey": options.storey,
        "tau": tau,
        "null_share": solution.null_share,
        "weight_col": plan.extra_column(WEIGHT),
        "cost_col": plan.extra_column(COST),
        "group_col": plan.reader.covariates[0].name if options.group_col else None,
        "reshaping": block.describe(solution.reshapings, findings.discoveries, study.tests),
    }
    if method.reshapes_by_fold:
        layout = describe_layout(study.layout)
        details["folds"] = layout["folds"]
        details["fold_labels"] = layout["fold_labels"]
    guarantee = guarantees.of_adjust(method, procedure, options.weight_col, options.cost_col, context.notes)
    uncut = problem
    if tau and options.tau is None:
        uncut = replace(problem, tau=storey.DEFAULT_TAU)
    sufficient_cut = check_cut(study, procedure, _largest_rejected(uncut, solution, findings))
    return describe(
        study, findings, Conclusion(guarantee, details, sufficient_cut=sufficient_cut, is_weighted=is_weighted)
    )


def _largest_rejected(problem: Problem, solution: Solution, findings: steps.Findings) -> float:
    decision = solution.decision
    if solution.reshapings is not None:
        by_fold = reshaping.thresholds(solution.reshapings, problem.procedure, max(findings.discoveries, 1))
        return float(by_fold.max(initial=0))
    if isinstance(decision, StratifiedDecision):
        return decision.largest_threshold(findings.by_stratum.reshape(-1))
    return stepup.largest_rejected(replace(problem.procedure, tau=problem.tau), decision.heaviest, findings.discoveries)
