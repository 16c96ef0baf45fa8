"""What mtcli is timed against. Each is a whole program that takes an input and an output path."""

import shutil
import subprocess
import sys

from mtcli.runtime.resources import available_cpus

_PYTHON = {
    "streaming read": """
from concurrent.futures import ThreadPoolExecutor
import pyarrow.parquet as pq
footer = pq.read_metadata(source)
def read(group):
    for _ in pq.ParquetFile(source, metadata=footer).iter_batches(row_groups=[group], use_threads=False):
        pass
with ThreadPoolExecutor(threads) as pool:
    list(pool.map(read, range(footer.num_row_groups)))
""",
    "polars parse": (
        "import polars as pl; pl.scan_csv(source, separator='\\t').select(pl.all().max()).collect(engine='streaming')"
    ),
    "polars copy": "import polars as pl; pl.scan_parquet(source).sink_parquet(target)",
    # Only p-values under alpha can be discoveries, so only they are sorted.
    "DuckDB BH": """
import duckdb
duckdb.sql(f"SET enable_progress_bar = false; SET threads = {threads}")
p = next(name for name in duckdb.sql(f"FROM '{source}'").columns if name.startswith("pval"))
duckdb.sql(f"CREATE VIEW tests AS SELECT * RENAME ({p} AS pvalue) FROM '{source}'")
m = duckdb.sql("SELECT count(pvalue) FROM tests").fetchall()[0][0]
duckdb.sql("CREATE TEMP TABLE small AS FROM tests WHERE pvalue <= 0.05")
bound = 0.05
for _ in range(3):
    bound = 0.05 * duckdb.sql(f"SELECT count(*) FROM small WHERE pvalue <= {bound}").fetchall()[0][0] / m
ranked = f"SELECT pvalue, row_number() OVER (ORDER BY pvalue) AS r FROM small WHERE pvalue <= {bound}"
cut = f"SELECT max(pvalue) FROM ({ranked}) WHERE pvalue <= 0.05 * r / {m}"
duckdb.sql(f"COPY (FROM small WHERE pvalue <= ({cut})) TO '{target}'")
""",
    "DuckDB by gene": """
import duckdb
duckdb.sql(f"SET enable_progress_bar = false; SET threads = {threads}")
best = "count(*), min(pval_nominal), arg_min(variant_id, pval_nominal)"
duckdb.sql(f"COPY (SELECT phenotype_id, {best} FROM '{source}' GROUP BY phenotype_id) TO '{target}'")
""",
    "decompressing": """
from xopen import xopen
with xopen(source, "rb", threads=0) as file:
    while file.read(1 << 22):
        pass
""",
}
_R = """
paths <- commandArgs(TRUE)
tests <- data.table::fread(paths[1])
fit <- IHW::ihw(tests$pvalue, tests$distance, alpha = 0.05)
data.table::fwrite(tests[IHW::adj_pvalues(fit) <= 0.05], paths[2], sep = "\\t")
"""


def command(name: str) -> list[str] | None:
    """None if the program is not installed."""
    if name in _PYTHON:
        return [
            sys.executable,
            "-c",
            f"import sys; source, target = sys.argv[1:]; threads = {available_cpus()}\n{_PYTHON[name]}",
        ]
    probe = ["Rscript", "-e", "library(IHW); library(data.table)"]
    if shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0:
        return ["Rscript", "-e", "; ".join(_R.strip().splitlines()).replace('"\\t"', "intToUtf8(9)")]
    return None
