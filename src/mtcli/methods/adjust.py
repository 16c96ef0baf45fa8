"""The classical corrections, unweighted or with given weights."""

import pkgutil
from dataclasses import asdict, dataclass, replace
from typing import Any

from mtcli import validate
from mtcli.engine.decisions.classical import StratifiedDecision
from mtcli.engine.key_columns import COST, WEIGHT
from mtcli.engine.passes.selection import Selection
from mtcli.errors import UsageError
from mtcli.methods import block, guarantees, steps
from mtcli.methods.decisions import Problem, Solution
from mtcli.methods.learned_weights import describe_layout
from mtcli.methods.procedures import METHODS
from mtcli.methods.summary import AdjustSummary
from mtcli.methods.tau import choose_tau
from mtcli.options import CutOptions
from mtcli.stats import reshaping, stepup, storey
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.reach import check_cut
from mtcli.study.groups.column import note_pairs_are_not_genes
from mtcli.study.plan import Design
from mtcli.study.planning import plan_study


@dataclass(frozen=True)
class MethodOptions:
    """Those that belong to some methods only."""

    k: int | None
    weight_col: str | None
    cost_col: str | None
    group_col: str | None
    tau: float | None
    storey: bool
    fold_col: str | None
    folds: int | None


def design_of(name: str, asked: MethodOptions, z_col: str | None, each: str | None) -> Design:
    return Design(
        categorical=asked.group_col,
        fold_col=asked.fold_col,
        folds=asked.folds,
        has_folds=METHODS[validate.one_of(name, "--method", METHODS)].reshapes_by_fold,
        has_covariates=asked.group_col is not None,
        z_col=z_col,
        each=each,
        other_columns={"--weight-col": asked.weight_col, "--cost-col": asked.cost_col},
    )


def run_adjust(
    data: Any, name: str, alpha: float, tests: int | None, design: Design, asked: MethodOptions, options: CutOptions
) -> steps.FinishedRun:
    alpha = validate.proportion(alpha, "--alpha")
    method = METHODS[name]
    _check_options(name, asked)
    if design.each is not None:
        validate.refuse_given("counts the tests of one study, so it does not go with --each", tests=tests)
    k = 1 if asked.k is None else validate.whole_number(asked.k, "--k", 1)
    tests = None if tests is None else validate.whole_number(tests, "--tests", 1, 2**53)
    tau = None if asked.tau is None else validate.proportion(asked.tau, "--tau", up_to_one=True)
    design = design.checked()

    with steps.start("adjust", options) as (context, outputs):
        plan = plan_study(context, data, design, tests)
        plan = plan.with_extra_columns({WEIGHT: asked.weight_col, COST: asked.cost_col})
        if method.reshapes_by_fold:
            block.check_has_folds(plan)
        if method.estimates_null_share:
            tau = choose_tau(plan, tau, storey.DEFAULT_TAU, f"--method {name}")
        is_weighted = asked.weight_col is not None or method.estimates_null_share
        added = {"fold": method.reshapes_by_fold, "weight": is_weighted, "padj": True}
        columns = [column for column, is_added in added.items() if is_added]
        study, tally = steps.load_and_tally(outputs, plan, columns, alpha, [tau], asked.weight_col is not None)

        procedure = Procedure(method.baseline, alpha, study.tests, k)
        problem = Problem(study, tally, procedure, tau or 1.0, asked.storey)
        solution: Solution = pkgutil.resolve_name(method.decide)(problem)
        applied = steps.apply(
            outputs, study, tally, steps.Rule(name, procedure, solution.decision, solution.reshapings)
        )

        note_pairs_are_not_genes(plan)
        details: AdjustSummary = {
            "k": k,
            "storey": asked.storey,
            "tau": tau,
            "null_share": solution.null_share,
            "weight_col": plan.extra_column(WEIGHT),
            "cost_col": plan.extra_column(COST),
            "group_col": plan.reader.covariates[0].name if asked.group_col else None,
            "reshaping": block.describe(solution.reshapings, applied.selection.discoveries, study.tests),
        }
        if method.reshapes_by_fold:
            layout = describe_layout(study.layout)
            details["folds"] = layout["folds"]
            details["fold_labels"] = layout["fold_labels"]
        guarantee = guarantees.of_adjust(method, procedure, asked.weight_col, asked.cost_col, context.notes)
        uncut = replace(problem, tau=storey.DEFAULT_TAU) if tau and asked.tau is None else problem
        sufficient_cut = check_cut(study, procedure, _largest_rejected(uncut, solution, applied.selection))
        return steps.finish(
            outputs, study, applied, steps.Conclusion(guarantee, details, sufficient_cut=sufficient_cut)
        )


def _check_options(name: str, asked: MethodOptions) -> None:
    for option, value in asdict(asked).items():
        takers = [other for other, method in METHODS.items() if option in method.options]
        if name not in takers:
            validate.refuse_given(f"belongs to --method {' or '.join(takers)}", **{option: value})
    if asked.cost_col is not None:
        validate.refuse_given("does not go with --cost-col", weight_col=asked.weight_col, tau=asked.tau)
    if "group_col" in METHODS[name].options and asked.group_col is None:
        raise UsageError(f"--method {name} works on groups of tests. Name their column with --group-col.")


def _largest_rejected(problem: Problem, solution: Solution, selected: Selection) -> float:
    decision = solution.decision
    if solution.reshapings is not None:
        by_fold = reshaping.thresholds(solution.reshapings, problem.procedure, max(selected.discoveries, 1))
        return float(by_fold.max(initial=0))
    if isinstance(decision, StratifiedDecision):
        return decision.largest_threshold(selected.by_stratum)
    return stepup.largest_rejected(replace(problem.procedure, tau=problem.tau), decision.heaviest, selected.discoveries)
