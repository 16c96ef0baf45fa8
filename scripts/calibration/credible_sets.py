"""How often 95% credible sets hold a causal variant, with the priors of `mtcli genes` and without.

The genotypes are real and the expression is simulated. Writes one table of docs/after-egenes.md. The table
`against-susier` runs the page's own R code, and needs plink2 and an Rscript with susieR.
"""

import argparse
import functools
import logging
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

import mtcli
from scripts import after_egenes
from scripts.calibration import real_ld
from scripts.measure import markdown, publish

# From the distances of a gene's variants to their relative chances of being causal.
Law = Callable[[np.ndarray, np.random.Generator], np.ndarray]
_LAWS: dict[str, Law] = {
    "near": lambda distances, rng: (1 + distances / 20_000) ** -2.0,
    "varied": lambda distances, rng: np.exp(-(distances - distances.min()) / 10 ** rng.uniform(3, 6)),
    "anywhere": lambda distances, rng: np.ones(len(distances)),
}
_EFFECTS = {"weak": (0.02, 0.06), "strong": (0.06, 0.25)}  # the share of the variance that a causal variant explains
_CHANCES_OF_CAUSAL = (0.4, 0.45, 0.15)  # that a gene has 0, 1 or 2 causal variants
_WORST = ("varied", "weak")  # the setting in which the sets miss most often
_COVERAGE = 0.95
_PURITY = 0.5  # susieR's smallest correlation within a set
_PRIOR_VARIANCES = np.geomspace(0.5, 500, 16)[:, np.newaxis]  # of the causal variant's z-score


@dataclass(frozen=True)
class Study:
    levels: np.ndarray  # expression [gene, person]
    causal: pl.DataFrame  # a row for each causal variant of each gene
    priors: pl.DataFrame  # what --priors wrote, and whether weighting added the gene


def simulate(shared: Path, law: str, effects: str, seed: int) -> Study:
    """Simulates the expression of the real genes, scans it, and runs mtcli on the scan."""
    positions, doses = real_ld.genotypes(shared)
    starts, _ = real_ld.expression(shared)
    people = doses.shape[1]
    rng = np.random.default_rng([list(_LAWS).index(law), list(_EFFECTS).index(effects), seed])
    levels = np.empty((len(starts), people), np.float32)
    scans = []
    causal = []
    for gene, (name, start) in enumerate(zip(after_egenes.gene_names(shared), starts, strict=True)):
        first, end = np.searchsorted(positions, [start - real_ld.WINDOW, start + real_ld.WINDOW + 1])
        distances = positions[first:end] - start
        chances = _LAWS[law](np.abs(distances), rng)
        count = rng.choice(3, p=_CHANCES_OF_CAUSAL)
        variants = first + rng.choice(end - first, count, replace=False, p=chances / chances.sum())
        shares = rng.uniform(*_EFFECTS[effects], count)
        level = (rng.choice([-1, 1], count) * np.sqrt(shares)) @ doses[variants]
        level = level + rng.normal(0, np.sqrt((1 - shares.sum()) / people), people)
        level -= level.mean()
        levels[gene] = level / np.linalg.norm(level)
        r = (doses[first:end] @ levels[gene]).astype(np.float64)
        z = np.sqrt(-(people - 2.5) * np.log1p(-(r**2)))  # Bartlett's form of the t-test, as its p-values are quicker
        columns = {"variant": np.arange(first, end), "pos": positions[first:end], "distance": distances, "z": z}
        p = 2 * special.ndtr(-z)
        scans.append(pl.DataFrame({"phenotype_id": name, "chrom": 22, **columns, "pvalue": p}))
        causal += [(name, int(variant)) for variant in variants]
    causal_table = pl.DataFrame(causal, schema=["phenotype_id", "variant"], orient="row")
    return Study(levels, causal_table, _priors(pl.concat(scans, rechunk=True)))


def _priors(scan: pl.DataFrame) -> pl.DataFrame:
    options = {"gene_col": "phenotype_id", "covariate_col": "distance", "threads": 1}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "priors.parquet")
        mtcli.genes(scan, priors=path, **options)
        priors = pl.read_parquet(path)
    unweighted = mtcli.genes(scan, bins=1, **options).table["phenotype_id"]
    return priors.with_columns(is_added=~pl.col("phenotype_id").is_in(unweighted.to_list()))


def single_effect_set(z: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The places of a credible set's variants, if one variant is causal: SuSiE with one effect.

    As in susieR, the effect's prior variance is the likeliest one, and there is no set if that is 0.
    """
    log_factors = (z**2 * (_PRIOR_VARIANCES / (1 + _PRIOR_VARIANCES)) - np.log1p(_PRIOR_VARIANCES)) / 2
    weighted = prior * np.exp(log_factors)
    likeliest = weighted[weighted.sum(axis=1).argmax()]
    if likeliest.sum() <= 1:
        return np.array([], int)
    order = np.argsort(-likeliest, kind="stable")
    return order[: np.searchsorted(np.cumsum(likeliest[order]), _COVERAGE * likeliest.sum()) + 1]


def _is_pure(doses: np.ndarray) -> bool:
    # The first variant alone rules out most large sets, and far more cheaply.
    return bool(np.abs(doses @ doses[0]).min() >= _PURITY and np.abs(doses @ doses.T).min() >= _PURITY)


def single_effect_sets(shared: Path, priors: pl.DataFrame) -> pl.DataFrame:
    """A row for each variant of each gene's credible set."""
    _, doses = real_ld.genotypes(shared)
    sets = []
    for gene in priors.partition_by("phenotype_id"):
        members = gene[single_effect_set(gene["z"].to_numpy(), gene["mt_prior"].to_numpy())]
        if len(members) and _is_pure(doses[members["variant"].to_numpy()]):
            sets.append(members.select("phenotype_id", "variant", set=pl.lit("L1")))
    return pl.concat(sets)


def susier_sets(folder: Path, priors: pl.DataFrame) -> pl.DataFrame:
    named = priors.with_columns(variant_id=pl.format("22_{}", "pos"))
    sets = after_egenes.susier_sets(folder, named)
    return sets.join(named, on=["phenotype_id", "variant_id"]).select("phenotype_id", "variant", "set")


def judge(study: Study, priors: pl.DataFrame, finemap: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    """A row for each set, made with priors or without. A set of a false eGene counts, and holds no causal variant."""
    plain = finemap(after_egenes.without_priors(priors)).with_columns(has_priors=False)
    weighted = finemap(priors).with_columns(has_priors=True)
    causal = study.causal.with_columns(is_causal=True)
    members = pl.concat([plain, weighted]).join(causal, on=["phenotype_id", "variant"], how="left")
    sets = members.group_by("has_priors", "phenotype_id", "set").agg(size=pl.len(), holds=pl.col("is_causal").any())
    sets = sets.with_columns(is_in_both=pl.col("has_priors").n_unique().over("phenotype_id") == 2)
    counts = study.causal.group_by("phenotype_id").len("causal_variants")
    sets = sets.join(counts, on="phenotype_id", how="left").with_columns(pl.col("causal_variants").fill_null(0))
    return sets.join(priors.select("phenotype_id", "is_added").unique(), on="phenotype_id")


def _coverage(sets: pl.DataFrame, unit: str) -> str:
    """The share of the sets that hold a causal variant, with its standard error if each `unit` is independent."""
    totals = sets.group_by(unit).agg(pl.len(), pl.col("holds").sum())
    if len(totals) < 2:
        return f"– ({len(sets)})"
    share = sets["holds"].mean()
    error = (totals["holds"] - share * totals["len"]).std() * np.sqrt(len(totals)) / len(sets)
    return f"{100 * share:.1f} ± {100 * error:.1f} ({len(sets):,})"


def _cells(sets: pl.DataFrame, unit: str) -> list[str]:
    plain = sets.filter(has_priors=False)
    weighted = sets.filter(has_priors=True)
    gained = weighted.filter(is_in_both=False)
    sizes = [f"{each.filter('is_in_both')['size'].median():g}" for each in (plain, weighted)]
    parts = (plain, weighted, gained, weighted.filter("is_added"))
    return [*(_coverage(each, unit) for each in parts), " → ".join(sizes)]


def _table(title: str, rows: list[list[str]]) -> str:
    coverages = ["no priors", "priors", "priors: genes with no set otherwise", "priors: genes that weighting adds"]
    return markdown([title, *coverages, "median variants in a set"], rows)


def _single_effect_runs(shared: Path, law: str, effects: str, runs: int) -> pl.DataFrame:
    sets = []
    for seed in range(runs):
        study = simulate(shared, law, effects, seed)
        judged = judge(study, study.priors, functools.partial(single_effect_sets, shared))
        sets.append(judged.with_columns(run=seed))
    return pl.concat(sets)


def single_effect_table(shared: Path, runs: int) -> str:
    rows = []
    for law in _LAWS:
        for effects in _EFFECTS:
            rows.append([f"{law}, {effects}", *_cells(_single_effect_runs(shared, law, effects, runs), "run")])
    return _table("causal variants", rows)


def misses_table(shared: Path, runs: int) -> str:
    """The worst setting of the first table, by the gene's true number of causal variants."""
    sets = _single_effect_runs(shared, *_WORST, runs)
    rows = []
    for count, kind in enumerate(["none: a false eGene", "one", "two"]):
        of_kind = sets.filter(causal_variants=count)
        rows.append([kind, *(_coverage(of_kind.filter(has_priors=each), "run") for each in (False, True))])
    return markdown([f"causal variants: {', '.join(_WORST)}", "no priors", "priors"], rows)


def susier_table(shared: Path, genes: int) -> str:
    """Both models on a random sample of one run's eGenes."""
    study = simulate(shared, *_WORST, seed=0)
    sample = study.priors["phenotype_id"].unique().sort().sample(genes, seed=0)
    priors = study.priors.filter(pl.col("phenotype_id").is_in(sample.to_list()))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        after_egenes.write_genotypes(folder, shared)
        after_egenes.write_expression(folder, shared, study.levels)
        by_susier = judge(study, priors, functools.partial(susier_sets, folder))
    by_single_effect = judge(study, priors, functools.partial(single_effect_sets, shared))
    rows = [["susieR", *_cells(by_susier, "phenotype_id")], ["one effect", *_cells(by_single_effect, "phenotype_id")]]
    return _table(f"{genes} eGenes: {', '.join(_WORST)}", rows)


def main() -> None:
    tables = {
        "coverage": functools.partial(single_effect_table, runs=10),
        "misses": functools.partial(misses_table, runs=10),
        "against-susier": functools.partial(susier_table, genes=80),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder of real data")
    parser.add_argument("table", choices=tables)
    arguments = parser.parse_args()
    publish(after_egenes.PAGE, arguments.table, tables[arguments.table](arguments.shared))


if __name__ == "__main__":
    logging.disable()
    main()
