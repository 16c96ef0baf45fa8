"""What every run says about whether to trust its covariates and folds."""

import contextlib

import numpy as np

from mtcli.api.study import Study
from mtcli.arrays import Floats, Ints
from mtcli.engine.folds import RandomFolds
from mtcli.stats import diagnostics
from mtcli.stats.local import density
from mtcli.stats.local.density import Nodes
from mtcli.stats.local.selection import crossing_of_counts
from mtcli.stats.pgrid import PGrid
from mtcli.tables import known, values

_LITTLE_MOVED = 0.1
_MUCH_DISPUTED = 0.2
_WEAK_Z = 1.28  # p = 0.2
_FEWEST_WEAK = 10
_WEAK_SHARE = 0.03


def check_covariates(study: Study, counts: Ints, grid: PGrid) -> None:
    run, layout = study.run, study.layout
    outcomes = run.resolved["covariate_check"] = {}
    for index, bins in enumerate(layout.covariates):
        if study.censored:
            outcomes[bins.name] = "not possible: the input is cut"
            continue
        along = diagnostics.margin(counts.sum(axis=0), layout.axes, index)
        shortage = diagnostics.sorted_nulls(along, grid, bins.axis)
        outcomes[bins.name] = "failed" if shortage else "passed"
        if shortage:
            run.notes.warn(
                f"the covariate {bins.name} seems to sort the null p-values, which breaks the guarantee. Where it is "
                f"{bins.label(shortage.bins)}, {shortage.found:,} p-values exceed {diagnostics.TOP:.2f}, against about "
                f"{shortage.expected:,.0f} from its nulls, while other strata have too many. Use a covariate that is "
                "independent of the p-value under the null: never a statistic or an effect size."
            )


def check_weights(study: Study, weights: Floats, sizes: Ints) -> None:
    run = study.run
    if not run.resolved["tuning"]:  # nothing was learned, and a warning has said why
        return
    moved, disputed = diagnostics.budget_moved(weights, sizes)
    if disputed > _MUCH_DISPUTED:
        run.notes.note(
            f"the weights differ widely between folds, which disagree on {disputed:.0%} of the budget. They follow "
            "noise or a few loci, which costs power. Try fewer --bins, or a wider --smooth."
        )
    names = ", ".join(bins.name for bins in study.layout.covariates)
    if moved < _LITTLE_MOVED:
        run.notes.note(f"{names} is uninformative here: the weights stay near 1, so they change little.")
    elif run.resolved["discoveries"] <= run.resolved["baseline_discoveries"] and not study.censored:
        run.notes.note(
            f"{names} is uninformative here, or the signal too weak to learn from: the weights gain nothing."
        )


def check_folds(study: Study) -> None:
    if isinstance(study.layout.folds, RandomFolds) and study.tests and looks_linked(study):
        study.run.notes.warn(
            "the tests look like linked variants, but the folds are random, so near-copies of a test help to set its "
            "weight. Pass --fold-col with the chromosome or an LD block, and --method by."
        )


def looks_linked(study: Study) -> bool:
    table = study.run.table
    keys = set(map(known.key, table.schema.names))
    if not keys.isdisjoint(known.VARIANT_IDS) or not (
        keys.isdisjoint(known.CHROMOSOMES) or keys.isdisjoint(known.POSITIONS)
    ):
        return True
    name = study.run.resolved.get("p_col") or ""
    with contextlib.suppress(values.NotANumber):
        if name in table.schema.names and study.run.resolved.get("p_scale") == "p":
            p = values.to_numbers(table.sample([name])[name], table.files[0].decimal_comma)
            return diagnostics.neighbours_are_alike(p)
    return False


def without_piles(study: Study, nodes: Nodes, rates: Floats, counts: Ints, alpha: float) -> Floats:
    """Local fdrs [stratum, z] that reject no weak z, if piles of tied null statistics would pass for signal."""
    chosen, is_weak = counts * (rates < crossing_of_counts(rates, counts, alpha)), np.abs(nodes.values) < _WEAK_Z
    weak = int((chosen * is_weak)[density.is_piled(counts, nodes)].sum())
    if weak < max(_FEWEST_WEAK, _WEAK_SHARE * chosen.sum()):
        return rates
    study.run.notes.warn(
        f"the statistics are piled on a few values, as those of low counts are, and about {weak:,} tests with p above "
        "0.2 passed for signal. All such tests were given a local fdr of 1, but other discoveries may be false too: "
        "drop such tests with --where, or use mtcli ihw."
    )
    return np.where(is_weak, 1.0, rates)
