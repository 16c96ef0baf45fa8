"""The steps of `mtcli genes`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mtcli import validate
from mtcli.arrays import Ints
from mtcli.engine.groups.sums import gene_folds
from mtcli.engine.groups.weights import GeneWeights
from mtcli.errors import UsageError
from mtcli.interface.options import Options
from mtcli.interface.procedures import COMBINATIONS, METHODS, check_storey_fits
from mtcli.methods import block, guarantees, steps
from mtcli.methods.describing import Conclusion, Description, describe
from mtcli.methods.groups import rows
from mtcli.methods.groups.cut import check_cut_of_genes, note_cut_of_variants
from mtcli.methods.groups.deciding import GeneResults, GeneRule, decide
from mtcli.methods.groups.learning import GeneCounts, count_genes, learn, learn_reshapings
from mtcli.methods.highlights import Highlights
from mtcli.methods.learned_weights import check_weights, describe_layout, weights_table
from mtcli.methods.outputs import Outputs
from mtcli.methods.summary import GenesSummary
from mtcli.report import fitted
from mtcli.stats import storey
from mtcli.stats.groups import causal
from mtcli.stats.weights.problem import Procedure
from mtcli.study.checks.reach import can_estimate_null_share
from mtcli.study.plan import Design, Plan
from mtcli.study.planning import plan_study
from mtcli.study.study import Study


def checked(options: Options) -> Options:
    check_storey_fits(options.method, options.storey)
    return options


def analyse(outputs: Outputs, data: Any) -> Description:
    context = outputs.context
    options = context.options
    alpha = options.alpha
    uses_simes = options.combine == "simes"
    design = _without_idle_covariates(Design.of(options))
    variants_file = outputs.tables.get("variants")
    plan = plan_study(context, data, design)
    if options.storey:
        _check_reaches_tau(plan)
    is_block = METHODS[options.method].reshapes_by_fold
    if is_block:
        block.check_has_folds(plan)
    outputs.check_can_hold(variants_file, plan.table)
    study = steps.load_study(outputs, plan, rows.added_columns(plan))
    folds = gene_folds(study.layout)
    if is_block and len(folds.genes):
        block.check_folds(plan, folds)
    counted = count_genes(study, alpha)

    # Simes's rule lets the causal test's linked neighbours help, and they lie in other bins.
    weights, tuning = learn(study, counted, 1.0 if uses_simes else causal.POWER_FOR_ONE_TEST)
    procedure = Procedure(METHODS[options.method].baseline, alpha, len(folds.genes))
    is_adaptive = options.storey and can_estimate_null_share(study)
    reshapings = learn_reshapings(counted, weights, procedure) if is_block else None
    rule = GeneRule(uses_simes, procedure, storey.DEFAULT_TAU if is_adaptive else None, reshapings)
    tested = decide(study, counted, weights, rule, outputs.every_row)

    schema, table = rows.gene_rows(outputs, study, counted.sizes, weights, tested)
    writer = outputs.writer(outputs.rows, schema)
    writer.write_table(table, context.resources.batch_rows)
    highlights = Highlights(outputs, study)
    for batch in table.to_batches():
        highlights.see(batch)
    outputs.close_rows(writer, alpha, options.method)
    sufficient_cut = check_cut_of_genes(study, counted, weights, rule, tested)
    if variants_file:
        rows.write_chosen_pairs(outputs, variants_file, study, weights, tested)
        note_cut_of_variants(study, counted, weights, rule, tested)
    baseline = int((tested.baseline_adjusted <= alpha).sum())
    selected = steps.Findings(
        options.method, procedure, counted.tally, _by_stratum(study, tested), baseline, highlights, reshapings
    )
    by_bin = _weights_table(study, counted, weights, rule, tested, selected)
    outputs.write_short_table("weights", by_bin)
    if tuning:
        sizes = counted.tally.counts.sum(axis=2)
        context.notes.record(*check_weights(study, weights.values, sizes, selected))

    assert plan.reader.gene is not None
    details: GenesSummary = {
        "genes": len(folds.genes),
        "genes_file": study.summary.get("genes"),
        "gene_col": plan.reader.gene.text,
        "fold_col": design.fold_col or study.summary.get("fold_col"),
        "folds_made_of": folds.made_of,
        "combine": options.combine,
        "storey": options.storey,
        "null_share": tested.null_share,
        "tuning": tuning,
        "reshaping": block.describe(reshapings, selected.discoveries, procedure.tests),
        "chosen_variants": int(tested.variants.sum()),
        "variants": options.variants,
        "weights": options.weights,
        **describe_layout(study.layout),
    }
    made_of = folds.made_of if tuning or is_block else None
    guarantee = guarantees.of_genes(procedure, uses_simes, bool(tuning), made_of, context.notes)
    plots = fitted.genes_by_alpha(tested.adjusted, tested.baseline_adjusted, alpha)
    shown = weights.values if tuning else None
    conclusion = Conclusion(guarantee, details, shown, COMBINATIONS[options.combine], plots, sufficient_cut)
    return describe(study, selected, conclusion)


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


def _by_stratum(study: Study, tested: GeneResults) -> Ints:
    """The discoveries by the fold and bin of their best test."""
    found = np.zeros(study.layout.shape, np.int64)
    if tested.best is not None:
        genes, bins = (tested.best.keys[name].to_numpy() for name in ("gene", "bin"))
        np.add.at(found, (gene_folds(study.layout).of_gene[genes], bins), tested.is_rejected[genes])
    return found


def _weights_table(
    study: Study,
    counted: GeneCounts,
    weights: GeneWeights,
    rule: GeneRule,
    tested: GeneResults,
    selected: steps.Findings,
) -> pa.Table:
    """A threshold is the p-value at which one test alone makes a discovery of an average gene."""
    level = rule.thresholds(selected.discoveries) / (tested.null_share or 1.0)
    thresholds = weights.values * level * len(tested.p) / max(study.tests, 1)
    return weights_table(
        study.layout, counted.tally.counts.sum(axis=2), weights.values, thresholds, selected.by_stratum
    )
