"""Genes by their definitions, in plain Python."""

import numpy as np
import polars as pl

from tests.support import adjusted_by_definition


def scan_of_genes(genes=120, seed=0, most=40):
    """Signal near the gene, with ties, zeros, missing p-values and genes of one test."""
    rng = np.random.default_rng(seed)
    sizes = np.where(rng.random(genes) < 0.1, 1, rng.integers(2, most, genes))
    number = np.repeat(np.arange(genes), sizes)
    distance = rng.integers(0, 100_000, len(number))
    is_alt = (rng.random(genes) < 0.6)[number] & (rng.random(len(number)) < np.exp(-distance / 8_000))
    p = rng.random(len(number)) ** np.where(is_alt, 12, 1)
    p = np.where(rng.random(len(p)) < 0.3, np.ceil(p * 500) / 500, p) * (rng.random(len(p)) > 0.003)
    columns = {
        "gene": [f"g{each}" for each in number],
        "variant": [f"rs{row}" for row in range(len(p))],
        "chrom": number * 4 // genes + 1,
        "distance": distance,
        "pvalue": np.where(rng.random(len(p)) < 0.02, np.nan, p),
    }
    return pl.DataFrame(columns).fill_nan(None)


def counts_of(table, by_bin=True):
    upper = {"upper": (pl.col("distance") / 10_000).ceil().clip(1) * 10_000} if by_bin else {}
    return table.drop_nulls("pvalue").group_by("gene", fold="chrom", **upper).len("tests")


def with_weights(tests, result):
    """Each test's weight in its gene, from the table of weights by chromosome and bin."""
    if "upper" not in result.weights.columns:
        return tests.with_columns(w=1.0)
    table = result.weights.select(pl.col("fold").cast(pl.Int64), "lower", "upper", "weight")
    joined = tests.join(table, left_on="chrom", right_on="fold")
    joined = joined.filter(pl.col("distance") > pl.col("lower"), pl.col("distance") <= pl.col("upper"))
    return joined.with_columns(w=pl.col("weight") / pl.col("weight").mean().over("gene"))


def genes_by_definition(tests, combine="simes", method="bh", alpha=0.05, storey=False, cut=1.0):
    """From all tests, with their weights `w`: the genes by name, and the chosen variants."""
    groups = {name: part for (name,), part in tests.partition_by("gene", as_dict=True).items()}

    def combined(part, largest):
        seen = [(own if own <= cut else 1.0, w) for own, w in part.select("pvalue", "w").rows()]
        q = sorted(own / w if own <= largest else np.inf for own, w in seen)
        ratios = [len(q) * own / rank for rank, own in enumerate(q, 1)]
        return min(min(ratios) if combine == "simes" else ratios[0], 1.0)

    of_all = {name: combined(part, 1.0) for name, part in groups.items()}
    within_reach = 0.5 if storey else alpha
    p = {name: combined(groups[name], alpha) if own <= within_reach else own for name, own in of_all.items()}
    share = (1 + sum(each > 0.5 for each in of_all.values())) / (len(p) / 2) if storey else 1.0
    adjusted = adjusted_by_definition([*p.values()], [1 / share] * len(p), method, tau=0.5 if storey else 1.0)
    level = alpha * (adjusted <= alpha).sum() / len(p) * (1 + 1e-12)
    genes, variants = {}, set()
    for (name, part), padj in zip(groups.items(), adjusted, strict=True):
        rows = part.filter(pl.col("pvalue") <= cut)
        within = adjusted_by_definition(rows["pvalue"], rows["w"], "bh", len(part), tau=alpha)
        is_chosen = (within <= level) & (padj <= alpha)
        variants |= set(rows["variant"].filter(is_chosen))
        genes[name] = {"tests": len(part), "p": p[name], "padj": padj, "variants": int(is_chosen.sum())}
        top_p, top_id = min(rows.select("pvalue", "variant").rows(), default=(None, None))
        threshold = level * max(is_chosen.sum(), 1) / len(part) if padj <= alpha else None
        genes[name] |= {"top_p": top_p, "top_id": top_id, "threshold": threshold}
    return genes, variants
