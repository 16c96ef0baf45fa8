"""The files in examples/ run, and give what one run on the whole scan's shards gives."""

import json
import shutil

import polars as pl
import pytest

import mtcli
from tests.manual.pages import ENVIRONMENT, run_shell
from tests.support import ROOT

pytestmark = pytest.mark.long

EXAMPLES = ROOT / "examples"


@pytest.fixture
def expected(tmp_path):
    """Leaves the scan, and all shards but the first for the example to make."""
    for (chrom,), part in mtcli.simulate("eqtl", rows=110_000).partition_by("chrom", as_dict=True).items():
        part.write_parquet(tmp_path / f"scan.chr{chrom}.parquet")
        mtcli.censor(part, at=1e-2, fold_col="chrom", output=tmp_path / f"part-{chrom}.parquet")
    result = mtcli.ihw([tmp_path / f"part-{n}.parquet" for n in range(1, 23)], method="block", alpha=0.01)
    (tmp_path / "part-1.parquet").unlink()
    assert result.discoveries > 100
    return result.table


def test_the_slurm_scripts(expected, tmp_path):
    script = f"bash '{EXAMPLES}/censor.sbatch'; bash '{EXAMPLES}/merge.sbatch'"
    run_shell(script, tmp_path, SLURM_ARRAY_TASK_ID="1", SLURM_CPUS_PER_TASK="1")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["tests"], summary["threads"]) == (110_000, 1)
    assert pl.read_parquet(tmp_path / "discoveries.parquet").equals(expected)


@pytest.mark.skipif(not shutil.which("snakemake", path=ENVIRONMENT["PATH"]), reason="Snakemake is not installed")
def test_the_snakefile(expected, tmp_path):
    run_shell(f"snakemake --snakefile '{EXAMPLES}/Snakefile' --cores 2", tmp_path)
    assert pl.read_parquet(tmp_path / "discoveries.parquet").equals(expected)
