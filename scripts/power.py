"""Discoveries on real studies, beside those of R's IHW. Give the folder that holds both, then any sections."""

import itertools
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import mtcli
from scripts.calibration.hard.block import uneven
from scripts.measure import markdown, publish

GTEX = "gtex_adipose_subcutaneous_chr21"
TABLE_3 = (
    ("pasilla_adafdr", 0.1, ["log_count"], [], 879, "879 (AdaPT-GMM)"),
    ("proteomics", 0.1, ["peptides"], [], 387, "409 (AdaFDR)"),
    ("fmri_auditory", 0.1, ["ix", "iy", "iz"], ["B_label"], 1125, "1,125 (AdaPT-GMM)"),
    ("microbiome_enigma_ph", 0.2, ["ubiquity", "mean_abun"], [], 169, "169 (AdaPT-GMM)"),
    (GTEX, 0.01, ["tss_distance", "aaf", "expression"], ["chromatin_state"], 1279, "1,469 (AdaFDR)"),
)


def study(shared: Path, name: str) -> pl.DataFrame:
    (path,) = (shared / "data" / "studies").glob(f"{name}.*")
    if path.suffix == ".parquet":
        return pl.read_parquet(path)
    return pl.read_csv(path, separator="\t", null_values="NA", infer_schema_length=None)


def mean_discoveries(table: pl.DataFrame, seeds: int, **options: object) -> float:
    def run(seed: int) -> int:
        noisy = table.with_columns(noise=np.random.default_rng(seed).random(len(table)))
        return mtcli.ihw(noisy, seed=seed, **options).discoveries

    return float(np.mean([run(seed + 1) for seed in range(seeds)]))


def against_r(shared: Path) -> str:
    rows, ratios = [], []
    for each in pl.read_csv(shared / "reference" / "r_ihw.tsv", separator="\t").iter_rows(named=True):
        table, name, in_r = study(shared, each["study"]), each["covariate"], each["r_ihw_mean"]
        ours, noisy = (
            mean_discoveries(table, each["seeds"], alpha=each["alpha"], covariate_col=names)
            for names in ([name], [name, "noise"])
        )
        ratios.append(ours / in_r)
        counts = (f"{count:,.0f}" for count in (each["bh"], in_r, ours))
        rows.append([each["study"], name, each["alpha"], *counts, f"{ours / in_r:.3f}", f"{noisy / ours - 1:+.1%}"])
    header = ["study", "covariate", "alpha", "BH", "R's IHW", "mtcli", "ratio", "with noise added"]
    return f"{markdown(header, rows)}\n\nThe geometric mean of the ratios is {np.exp(np.mean(np.log(ratios))):.3f}."


def several_covariates(shared: Path) -> str:
    table, names = study(shared, GTEX), ["tss_distance", "aaf", "expression", "chromatin_state"]
    rows = []
    for count in (2, 3, 4):
        options = {"alpha": 0.01, "categorical": names[3:count]}
        plain, noisy, by_gene = (
            mean_discoveries(table, 3, covariate_col=names[:count] + extra, fold_col=fold, **options)
            for extra, fold in (([], None), (["noise"], None), ([], "gene"))
        )
        rows.append([", ".join(names[:count]), f"{plain:,.0f}", f"{noisy / plain - 1:+.1%}", f"{by_gene:,.0f}"])
    return markdown(["GTEx covariates, alpha 0.01", "random folds", "with noise added", "folds by gene"], rows)


def steadiness(shared: Path) -> str:
    table, rows = study(shared, "estrogen").with_row_index("row"), []
    for splits in (1, 10, 50):
        runs = [
            mtcli.ihw(table, alpha=0.1, covariate_col="ord_high", splits=splits, seed=seed) for seed in range(1, 11)
        ]
        found = [set(run.table["row"]) for run in runs]
        overlaps = [len(one & other) / len(one | other) for one, other in itertools.combinations(found, 2)]
        counts = f"{min(map(len, found))} to {max(map(len, found))}"
        rows.append([splits, counts, *(f"{each:.3f}" for each in (overlaps[0], np.mean(overlaps), min(overlaps)))])
    return markdown(["`--splits`", "discoveries", "overlap of seeds 1 and 2", "mean overlap", "least overlap"], rows)


def adapt_table_3(shared: Path) -> str:
    rows = []
    for name, alpha, covariates, unordered, published, best in TABLE_3:
        options = {"alpha": alpha, "covariate_col": covariates, "categorical": unordered}
        ours = np.mean([mtcli.adapt(study(shared, name), seed=seed, **options).discoveries for seed in (1, 2, 3)])
        rows.append([name, alpha, f"{published:,}", f"{ours:,.0f}", f"{ours / published:.2f}", best])
    return markdown(["study", "alpha", "published AdaPT-GMM", "mtcli adapt", "ratio", "best in the row"], rows)


def adapt_against_peers(shared: Path) -> str:
    peers, rows = pl.read_csv(shared / "reference" / "peers.tsv", separator="\t"), []
    for each in peers.filter(method="R AdaPTGMM").iter_rows(named=True):
        name, in_r, covariates = each["study"], each["discoveries"], each["covariates"].split(",")
        table, others = study(shared, name), peers.filter(study=name)
        runs = [mtcli.adapt(table, alpha=each["alpha"], covariate_col=covariates, seed=seed) for seed in (1, 2, 3)]
        ours = np.mean([run.discoveries for run in runs])
        best = others.sort("discoveries").row(-1, named=True)
        counts = (f"{count:,.0f}" for count in (runs[0].baseline_discoveries, in_r, ours))
        rows.append(
            [name, each["alpha"], *counts, f"{ours / in_r:.3f}", f"{best['discoveries']:,.0f} ({best['method']})"]
        )
    return markdown(["study", "alpha", "BH", "R's AdaPTGMM", "mtcli adapt", "ratio", "best peer"], rows)


def genes(shared: Path) -> str:
    whole = shared / "data" / "studies" / "geuvadis_chr22_normal.parquet"
    ways = [{"combine": "bonferroni"}, {}, {"storey": True}]
    rows = [
        [name, *(mtcli.genes(whole, **way, **options).discoveries for way in ways)]
        for name, options in (("equal weights", {"bins": 1}), ("learned weights", {}))
    ]
    with tempfile.TemporaryDirectory() as folder:
        for cut in (1e-2, 1e-3, 1e-4):
            mtcli.censor(whole, at=cut, gene_col="phe_id", output=(shard := Path(folder, "cut.parquet")))
            rows.append(
                [f"learned weights, cut at {cut:g}", *(mtcli.genes(shard, **way).discoveries for way in ways[:2]), ""]
            )
    permuted = pl.read_csv(shared / "reference" / "qtltools_permutation.txt.gz", separator=" ", has_header=False)
    by_gene = pl.DataFrame({"pvalue": permuted[:, -1]})
    rows.append(
        ["QTLtools' permutations", "", *(mtcli.adjust(by_gene, method=name).discoveries for name in ("bh", "storey"))]
    )
    return markdown(["", "`--combine bonferroni`", "default", "`--storey`"], rows)


def block(shared: Path) -> str:
    stretches = "floor(cast(split_part(variant_id, '_', 2) as double) / 5e6)"
    cases = [
        ("`simulate eqtl -n 2e6`, 22 chromosomes", mtcli.simulate("eqtl", rows=2_000_000), {"fold_col": "chrom"}),
        ("GEUVADIS chromosome 22, stretches of 5 Mb", study(shared, "geuvadis_chr22_cis"), {"fold_col": stretches}),
        ("yeast eQTL, 16 chromosomes", study(shared, "yeast_eqtl"), {"fold_col": "chrom", "covariate_col": "distance"}),
    ]
    for folds, tests, signals, effect in ((22, 440_000, 4000, 4), (2, 2_000_000, 60_000, 3)):
        for share in (0.5, 0.9, 0.95, 0.97, 0.99, 1):
            table = uneven(np.random.default_rng(0), tests, folds, signals, effect, share)
            title = f"{folds} folds, z shifted by {effect}, {share:.0%} of the signal in one"
            cases.append((title, table, {"fold_col": "fold"}))
    rows = []
    for title, table, options in cases:
        by, ours, bh = (mtcli.ihw(table, method=method, **options).discoveries for method in ("by", "block", "bh"))
        rows.append([title, f"{by:,}", f"{ours:,}", f"{bh:,}", f"{ours / by:.2f}"])
    return markdown(["`ihw`, alpha 0.05", "`by`", "`block`", "`bh`", "`block` ÷ `by`"], rows)


SECTIONS = {
    "against-r": against_r,
    "several": several_covariates,
    "splits": steadiness,
    "genes": genes,
    "block": block,
    "adapt": adapt_table_3,
    "adapt-peers": adapt_against_peers,
}

if __name__ == "__main__":
    logging.disable()
    for name in sys.argv[2:] or SECTIONS:
        publish("power.md", name, SECTIONS[name](Path(sys.argv[1])))
