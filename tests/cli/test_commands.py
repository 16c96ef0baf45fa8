import gzip
import io
import json
import os
import pty
import subprocess
import sys
import threading

import polars as pl
import pytest

import mtcli
from tests.support import FIXTURES, MTCLI, cli, scan


def test_the_main_job(tmp_path):
    done = cli("ihw", "--fold-col", "chrom", FIXTURES / "eqtl.parquet", "--summary", tmp_path / "s.json")
    expected = mtcli.ihw(FIXTURES / "eqtl.parquet", fold_col="chrom")
    assert pl.read_csv(io.StringIO(done.stdout), separator="\t")["mt_padj"].equals(expected.table["mt_padj"])
    assert f"{expected.discoveries:,} discoveries" in done.stderr
    assert f"unweighted BH finds {expected.baseline_discoveries:,}" in done.stderr
    assert "guarantee: asymptotic FDR" in done.stderr
    summary = json.loads((tmp_path / "s.json").read_text())
    keys = "schema version command alpha method rows tests missing discoveries baseline_discoveries guarantee warnings"
    assert list(summary)[:12] == keys.split()


def test_pipes_give_what_files_give(write, tmp_path):
    text = scan().write_csv().encode()
    expected = cli("ihw", write(text), "-q")
    assert expected.stderr == ""
    assert cli("ihw", "-", input=gzip.compress(text)).stdout.decode() == expected.stdout
    assert cli("ihw", "/dev/stdin", input=text).stdout.decode() == expected.stdout
    scan().write_parquet(parquet := io.BytesIO())
    os.mkfifo(tmp_path / "fifo")
    threading.Thread(target=(tmp_path / "fifo").write_bytes, args=[parquet.getvalue()], daemon=True).start()
    assert mtcli.ihw(tmp_path / "fifo").discoveries == expected.stdout.count("\n") - 1


def test_simulate_into_censor_into_ihw(tmp_path):
    stream = cli("simulate", "eqtl", "-n", "2e5", "--format", "arrow", text=False).stdout
    cli("censor", "--at", "1e-2", "--fold-col", "chrom", "-o", tmp_path / "part.parquet", input=stream)
    assert "200,000 tests in 22 folds" in cli("ihw", tmp_path / "part.parquet").stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["ihw", "absent.tsv"], 1, "absent.tsv does not exist"),
        (["ihw", "-", "--alpha", "5"], 2, "--alpha is 5"),
        (["ihw", "-", "--nonsense"], 2, "--nonsense"),
        (["ihw", "-"], 1, "is empty"),
    ],
)
def test_errors_are_one_message_and_a_status(arguments, status, message):
    done = cli(*arguments, status=status)
    assert done.stdout == ""
    assert done.stderr.count("error: ") == 1
    assert message in done.stderr


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *MTCLI[1:], "ihw", "-h"], capture_output=True, text=True)
    assert "--fold-col" in done.stdout
    assert not {"numpy", "numba", "pyarrow", "polars", "scipy"} & set(done.stderr.split())


def test_the_main_commands_start_without_scipy_or_matplotlib():
    code = "import sys, mtcli; mtcli.ihw, mtcli.genes, mtcli.adjust; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"scipy.special", "matplotlib", "polars"} & set(loaded)


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    arguments = ["simulate", "eqtl", "-n", "1e12", "-o", tmp_path / "a.parquet"]
    with subprocess.Popen([*MTCLI, *arguments], stderr=theirs) as process:
        shown = os.read(ours, 200)
        process.terminate()
    os.close(ours), os.close(theirs)
    assert b"simulating [" in shown
