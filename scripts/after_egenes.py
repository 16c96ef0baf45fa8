"""Runs the code of docs/after-egenes.md, as it is written there, on GEUVADIS chromosome 22, and writes its figures.

Needs plink2, an Rscript with susieR and coloc, and a python3 with tensorQTL on the PATH.
"""

import argparse
import logging
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import mtcli
from scripts.calibration import real_ld
from scripts.measure import MTCLI, ROOT, markdown, publish

PAGE = "after-egenes.md"
_TENSORQTL_NAMES = {
    "phe_id": "phenotype_id",
    "var_id": "variant_id",
    "dist_phe_var": "start_distance",
    "nom_pval": "pval_nominal",
}
_GENOTYPE_PCS = 3
_GWAS_PEOPLE = 50_000
_GWAS_Z = 8
_GWAS_WINDOW = 200_000


def _blocks(language: str) -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / PAGE).read_text(), re.DOTALL)


def _run(folder: Path, *command: str) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def _run_shell(folder: Path, script: str) -> None:
    _run(folder, "bash", "-euc", f'mtcli() {{ {shlex.join(MTCLI)} "$@"; }}\n{script}')


def _run_r(folder: Path, block: int) -> None:
    """The page's first block of R reads the files for the others."""
    blocks = _blocks("r")
    (folder / "page.R").write_text(blocks[0] + blocks[block])
    _run(folder, "Rscript", "page.R")


def _r_version(folder: Path, package: str) -> str:
    return _run(
        folder, "Rscript", "-e", f'cat("{package}", format(packageVersion("{package}")), "in R", format(getRversion()))'
    )


def _read(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, separator="\t", infer_schema_length=None)


def _real_genes(shared: Path) -> pl.DataFrame:
    return _read(shared / "data" / "genotypes" / "genes.50percent.chr22.bed.gz")


def write_genotypes(folder: Path, shared: Path) -> None:
    """The genotypes, and their principal components as the covariates.

    QTLtools takes covariates out of the expression before it normalises, so the expression is free of them already.
    """
    source = shared.resolve() / "data" / "genotypes"
    (folder / "genotypes.vcf.gz").symlink_to(source / "genotypes.chr22.vcf.gz")
    covariates = pl.read_csv(source / "genes.covariates.pc50.txt.gz", separator=" ")
    covariates.head(_GENOTYPE_PCS).write_csv(folder / "covariates.txt", separator="\t")
    _run_shell(folder, _blocks("sh")[1])


def gene_names(shared: Path) -> list[str]:
    return _real_genes(shared)["gene"].to_list()


def write_expression(folder: Path, shared: Path, levels: np.ndarray) -> None:
    """`levels` is [gene, person], for the genes and people of GEUVADIS."""
    genes = _real_genes(shared)
    places = genes.select("#chr", "start", "end", phenotype_id="gene")
    people = pl.DataFrame(levels / levels.std(), schema=genes.columns[6:], orient="row")
    places.hstack(people).write_csv(folder / "expression.bed", separator="\t")


def without_priors(priors: pl.DataFrame) -> pl.DataFrame:
    return priors.with_columns(mt_prior=1 / pl.len().over("phenotype_id"))


def susier_sets(folder: Path, priors: pl.DataFrame) -> pl.DataFrame:
    """A row for each variant of each credible set, of the genes in `priors`."""
    priors.write_csv(folder / "priors.tsv", separator="\t")
    _run_r(folder, 1)
    return _read(folder / "credible_sets.tsv")


def sample_egenes(folder: Path, egenes: pl.DataFrame, added: int, others: int) -> dict[str, pl.DataFrame]:
    """Random samples of the eGenes that weighting adds, and of the others."""
    unweighted = mtcli.genes(folder / "scan.parquet", bins=1).table["phenotype_id"]
    shuffled = egenes.sort("phenotype_id").sample(fraction=1, shuffle=True, seed=0)
    is_unweighted = pl.col("phenotype_id").is_in(unweighted.to_list())
    gained = shuffled.filter(~is_unweighted)
    kept = shuffled.filter(is_unweighted)
    return {
        f"the {len(gained)} that weighting adds": gained.head(added),
        f"the {len(kept)} found without weights too": kept.head(others),
    }


def _of_genes(table: pl.DataFrame, genes: pl.DataFrame) -> pl.DataFrame:
    return table.join(genes, on="phenotype_id", how="semi", maintain_order="left")


def _median_size(sets: pl.DataFrame) -> str:
    if sets.is_empty():
        return "–"
    return f"{sets.group_by('phenotype_id', 'set').len()['len'].median():g}"


def _comparison(tool: str, samples: dict[str, pl.DataFrame], plain: pl.DataFrame, weighted: pl.DataFrame) -> str:
    rows = []
    for kind, genes in samples.items():
        found = [_of_genes(sets, genes) for sets in (plain, weighted)]
        in_both = _of_genes(*found)
        sizes = [_median_size(_of_genes(sets, in_both)) for sets in found]
        rows.append([kind, len(genes), *(sets["phenotype_id"].n_unique() for sets in found), " → ".join(sizes)])
    header = [f"eGenes, by {tool}", "fine-mapped", "with a set, no priors", "with a set, priors", "median set size"]
    return markdown(header, rows)


def run_susier(folder: Path, egenes: pl.DataFrame, priors: pl.DataFrame) -> str:
    samples = sample_egenes(folder, egenes, added=len(egenes), others=30)
    priors = _of_genes(priors, pl.concat(samples.values()))
    table = _comparison("susieR", samples, susier_sets(folder, without_priors(priors)), susier_sets(folder, priors))
    return f"{table}\n\nRun with {_r_version(folder, 'susieR')}."


def run_tensorqtl(folder: Path, egenes: pl.DataFrame, priors: pl.DataFrame) -> str:
    """The command takes no priors, and the function does."""
    samples = sample_egenes(folder, egenes, added=15, others=15)
    genes = pl.concat(samples.values())
    genes.write_csv(folder / "egenes.tsv", separator="\t")
    _of_genes(priors, genes).write_csv(folder / "priors.tsv", separator="\t")
    _run_shell(folder, _blocks("sh")[2])
    plain = pl.read_parquet(folder / "out.SuSiE_summary.parquet").rename({"cs_id": "set"})
    _run(folder, "python3", "-c", _blocks("python")[0])
    table = _comparison("tensorQTL", samples, plain, _read(folder / "tensorqtl_sets.tsv"))
    versions = "from importlib.metadata import version; print(version('tensorqtl'), 'on PyTorch', version('torch'))"
    return f"{table}\n\nRun with tensorQTL {_run(folder, 'python3', '-c', versions).strip()}."


def _write_gwas(folder: Path, doses: np.ndarray, names: list[str], causal: int) -> None:
    """Simulates the summary statistics of a trait with one causal variant."""
    correlations = doses @ doses.T
    z = _GWAS_Z * correlations[causal] + doses @ np.random.default_rng(0).normal(size=doses.shape[1])
    error = _GWAS_PEOPLE**-0.5
    pl.DataFrame({"variant_id": names, "beta": z * error, "se": error}).write_csv(folder / "gwas.tsv", separator="\t")
    np.savetxt(folder / "gwas.ld", correlations, fmt="%.6f", delimiter="\t")


def run_coloc(folder: Path, shared: Path, egenes: pl.DataFrame, priors: pl.DataFrame) -> str:
    """Runs coloc on the page's gene, against a trait that shares its top variant and one that does not."""
    gene = re.findall(r'finemap\("(.+)"\)', _blocks("r")[2])[0]
    priors.filter(phenotype_id=gene).write_csv(folder / "priors.tsv", separator="\t")
    top = egenes.filter(phenotype_id=gene)["mt_top_id"].item()
    positions, doses = real_ld.genotypes(shared)
    is_near = np.abs(positions - int(top.removeprefix("22_"))) <= _GWAS_WINDOW
    doses = doses[is_near].astype(np.float64)
    names = [f"22_{position}" for position in positions[is_near]]
    shared_variant = names.index(top)
    unlinked_variant = int(np.abs(doses @ doses[shared_variant]).argmin())
    chances = []
    for causal in (shared_variant, unlinked_variant):
        _write_gwas(folder, doses, names, causal)
        _run_r(folder, 2)
        chances.append(_read(folder / "coloc.tsv")["PP.H4.abf"].max())
    return (
        f"Against a simulated GWAS, coloc's largest `PP.H4.abf` for the gene above is {chances[0]:.3f} if the "
        f"trait's causal\nvariant is the gene's top variant, and {chances[1]:.3f} if it is an unlinked one nearby.\n"
        f"Run with {_r_version(folder, 'coloc')}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder of real data")
    parser.add_argument("tool", choices=["susier", "tensorqtl", "coloc"])
    arguments = parser.parse_args()
    shared = arguments.shared
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scan = pl.read_parquet(shared / "data" / "studies" / "geuvadis_chr22_normal.parquet")
        scan.rename(_TENSORQTL_NAMES).write_parquet(folder / "scan.parquet")
        write_genotypes(folder, shared)
        write_expression(folder, shared, real_ld.expression(shared)[1])
        _run_shell(folder, _blocks("sh")[0])
        egenes = _read(folder / "egenes.tsv")
        priors = _read(folder / "priors.tsv")
        if arguments.tool == "susier":
            text = run_susier(folder, egenes, priors)
        elif arguments.tool == "tensorqtl":
            text = run_tensorqtl(folder, egenes, priors)
        else:
            text = run_coloc(folder, shared, egenes, priors)
        publish(PAGE, arguments.tool, text)


if __name__ == "__main__":
    logging.disable()
    main()
