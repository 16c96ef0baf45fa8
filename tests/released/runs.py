"""One small run of every command on every source of totals, and the shape of what each gives."""

import functools
import json
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

import mtcli
from tests.support import FIXTURES

SHARDS = FIXTURES / "shards-v1"
GENE_SHARDS = FIXTURES / "shards-v2"
RELEASES = ["b2bdb24", "630ca20"]  # both call themselves 0.1.0
_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", type(None): "null"}


@functools.cache
def frozen(release, name):
    """What a release gave. These files are never written again; a later release adds its own."""
    return json.loads((Path(__file__).parent / release / f"{name}.json").read_text())


def in_each_release(name):
    """The entries of one frozen file, as parameters (key, entry) of a test."""
    return [
        pytest.param(key, entry, id=f"{release}-{key}")
        for release in RELEASES
        for key, entry in frozen(release, name).items()
    ]


def _whole_scan(rows=2000):
    rng = np.random.default_rng(0)
    distance = rng.integers(0, 100_000, rows)
    effect = 3.5 * (rng.random(rows) < 0.6 * np.exp(-distance / 25_000))
    columns = {
        "name": [f"test{row}" for row in range(rows)],
        "chrom": rng.integers(1, 6, rows).astype(np.int32),
        "distance": distance,
        "zone": np.where(distance < 30_000, "near", "far"),
        "pvalue": rng.random(rows) ** np.where(effect > 0, 8, 1),
        "z": rng.normal(effect),
        "se": np.ones(rows),
        "price": rng.uniform(0.5, 2, rows),
    }
    samples = {f"x{index}": rng.normal(effect) for index in range(3)}
    samples |= {f"y{index}": rng.normal(size=rows) for index in range(3)}
    return pl.DataFrame(columns | samples)


WHOLE = _whole_scan()
CUT = WHOLE.filter(pl.col("pvalue") <= 0.01)
COUNTS = pl.DataFrame({"upper": [30_000, 100_000], "tests": [600, 1400]})
LOCATED = pl.DataFrame({"SNP": ["a"], "gene": ["g"], "p-value": [0.001], "FDR": [0.003]})
LOCATIONS = {
    "snps": pl.DataFrame({"snp": ["a", "b", "c"], "chr": ["1", "1", "2"], "pos": [100, 500, 100]}),
    "genes": pl.DataFrame({"id": ["g", "h"], "chr": ["1", "2"], "left": [90, 150], "right": [110, 200]}),
    "pairs": "cis",
}
GENES = WHOLE.select("chrom", "distance", "zone", "pvalue", row=pl.int_range(pl.len())).select(
    "distance",
    "zone",
    "pvalue",
    gene=pl.format("g{}", pl.col("row") // 20),
    variant=pl.format("v{}", "row"),
    chrom=pl.col("row") // 400 + 1,
    pos=pl.col("row") * 100_000 + 1,
    tissue=pl.when(pl.col("row") % 2 == 0).then(pl.lit("liver")).otherwise(pl.lit("lung")),
)
GENE_COUNTS = GENES.group_by("gene", maintain_order=True).agg(tests=pl.len())
FILTERED = WHOLE.select("pvalue", baseMean="distance").with_columns(
    padj=pl.when(pl.col("baseMean") < 90_000).then(pl.col("pvalue"))
)
BED = "1\t100\t200\n2\t45000000\t46000000\n"
TEXT = "name\tdistance\tpvalue\na\t10\t0.001\nb\t20\t0.9\n"

# Each name starts with its command.
RUNS = {
    "ihw": (WHOLE, {}),
    "ihw on text": (TEXT, {}),
    "ihw with labelled folds": (WHOLE, {"fold_col": "chrom", "method": "bonferroni", "k": 2, "where": "price > 0.6"}),
    "ihw with hashed folds": (WHOLE, {"fold_col": "name", "categorical": "zone"}),
    "ihw with two covariates": (WHOLE, {"covariate_col": "distance", "categorical": "zone", "smooth": 1}),
    "ihw with lambda": (WHOLE, {"lambda_": 2, "bins": 3}),
    "ihw with gbh": (WHOLE, {"learner": "gbh", "storey": True, "categorical": "zone"}),
    "ihw with betamix": (WHOLE, {"learner": "betamix", "bins": 4}),
    "ihw with cars": (WHOLE, {"learner": "cars", "bins": 4}),
    "ihw on counts": (CUT, {"counts": COUNTS, "censored_at": 0.01, "alpha": 0.3}),
    "ihw on locations": (LOCATED, LOCATIONS),
    "ihw on shards": (SHARDS / "chromosomes.parquet", {}),
    "adjust": (WHOLE, {}),
    "adjust with weights": (WHOLE, {"weight_col": "price", "method": "holm"}),
    "adjust with costs": (WHOLE, {"cost_col": "price"}),
    "adjust with storey": (WHOLE, {"method": "storey"}),
    "adjust with gbh": (WHOLE, {"method": "gbh", "group_col": "zone", "storey": True}),
    "adjust with strata": (WHOLE, {"method": "stratified", "group_col": "zone"}),
    "adjust on a number of tests": (CUT, {"tests": 2000}),
    "adjust on counts": (CUT, {"counts": COUNTS}),
    "adjust on locations": (LOCATED, LOCATIONS),
    "adjust on shards": (SHARDS / "hashed.parquet", {}),
    "lfdr": (WHOLE, {}),
    "lfdr on z": (WHOLE, {"z_col": "z", "null": "empirical"}),
    "lfdr with costs": (WHOLE, {"group_col": "zone", "cost_col": "price", "gain_col": "se"}),
    "cars": (WHOLE, {"t1_col": "z", "t2_col": "x0"}),
    "cars on observations": (WHOLE, {"x_cols": "x0,x1,x2", "y_cols": "y0,y1,y2"}),
    "cars on summaries": (WHOLE, {"mean_cols": "x0,y0", "sd_cols": "se,se", "sizes": "1,1", "variances": "known"}),
    "adapt": (WHOLE.head(400), {"alpha": 0.1}),
    "adapt on z": (WHOLE.head(400), {"alpha": 0.1, "z_col": "z", "se_col": "se", "null": "interval", "delta": 0.1}),
    "censor": (WHOLE, {"at": 0.01}),
    "censor with folds": (WHOLE, {"at": 0.01, "fold_col": "chrom % 2", "breaks": [30_000]}),
    "censor with genes": (GENES, {"at": 0.01, "gene_col": "gene"}),
    "ihw with block": (WHOLE, {"fold_col": "chrom", "method": "block"}),
    "ihw with splits": (WHOLE, {"splits": 2, "storey_tau": "auto", "p_floor": 1e-30}),
    "ihw with a threshold": (GENES, {"fold_col": "chrom", "threshold": 1e-4, "loci": "loci.parquet"}),
    "ihw with a join": (
        WHOLE.drop("distance"),
        {"join": WHOLE.select("name", "distance"), "on": "name", "covariate_col": "distance"},
    ),
    "ihw with a bed file": (GENES, {"bed": {"enhancer": BED}, "fold_col": "chrom"}),
    "ihw for each": (GENES, {"each": "tissue", "fold_col": "chrom", "threshold": 1e-4, "loci": "loci.parquet"}),
    "ihw beside an adjusted column": (FILTERED, {"complete": True}),
    "adjust with block": (WHOLE, {"fold_col": "chrom", "method": "block"}),
    "adjust for each": (WHOLE, {"each": "zone"}),
    "adjust with types": (TEXT, {"typed": True}),
    "genes": (GENES, {"variants": "variants.parquet"}),
    "genes by an expression": (GENES, {"gene_col": "gene || 'x'", "variants": "variants.parquet", "storey": True}),
    "genes with block": (GENES, {"method": "block", "combine": "bonferroni", "all": True}),
    "genes for each": (GENES, {"each": "tissue", "variants": "variants.parquet"}),
    "genes on counts": (GENES.filter(pl.col("pvalue") <= 0.01), {"counts": GENE_COUNTS, "censored_at": 0.01}),
    "genes on locations": (LOCATED, LOCATIONS),
    "genes on shards": (GENE_SHARDS / "part-*.parquet", {}),
}


def json_types(value, path=""):
    """Pairs such as ("nulls[].share", "number"), for a value and everything in it."""
    if isinstance(value, dict):
        inner = (json_types(item, f"{path}.{key}".lstrip(".")) for key, item in value.items())
        return {(path, "object")}.union(*inner)
    if isinstance(value, list):
        return {(path, "array")}.union(*(json_types(item, f"{path}[]") for item in value))
    return {(path, _JSON_TYPES[type(value)])}


def columns_of(path):
    return [f"{field.name}: {field.type}" for field in pq.read_schema(path)]


def run_into(folder, name):
    """Write the run's summary.json, and a Parquet file for each of its tables, such as rows.parquet."""
    command = name.split()[0]
    data, options = RUNS[name]
    if data is TEXT:
        data = folder / "input.tsv"
        data.write_text(TEXT)
    outputs = {"output": folder / "rows.parquet", "summary": folder / "summary.json"}
    outputs |= {table: folder / options[table] for table in ("variants", "loci") if table in options}
    if command in ("ihw", "genes"):
        outputs["weights"] = folder / "weights.parquet"
    if "bed" in options:
        (folder / "enhancers.bed").write_text(BED)
        options = options | {"bed": {"enhancer": folder / "enhancers.bed"}}
    return getattr(mtcli, command)(data, **(options | outputs))


def footer_of(path):
    notes = pq.read_metadata(path).metadata
    return {key.decode(): json.loads(text) for key, text in notes.items() if key in (b"mtcli", b"mtcli.censor")}
