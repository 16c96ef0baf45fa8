"""The commands that test_commands.py does not run, each against its function, and the cache that they start from."""

import json
import os
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from mtcli.runtime import jit
from tests.support import cli

TABLE = mtcli.simulate("two-sample", rows=600, alternatives=120)


@pytest.mark.parametrize(
    ("command", "flags", "keywords"),
    [
        ("adjust", "--method bonferroni --k 2", {"method": "bonferroni", "k": 2}),
        (
            "lfdr",
            "--z-col z --covariate-col covariate --bins 2",
            {"z_col": "z", "covariate_col": "covariate", "bins": 2},
        ),
        ("cars", "--t1-col z --t2-col covariate --sparse", {"t1_col": "z", "t2_col": "covariate", "sparse": True}),
        ("adapt", "--z-col z --no-symmetric --seed 2", {"z_col": "z", "symmetric": False, "seed": 2}),
    ],
)
def test_a_command_gives_what_its_function_gives(command, flags, keywords, tmp_path):
    path, output, summary = (tmp_path / name for name in ("in.parquet", "out.parquet", "summary.json"))
    TABLE.write_parquet(path)
    done = cli(command, path, *flags.split(), "--alpha", "0.2", "-o", output, "--summary", summary)
    printed_rows, printed_summary = pl.read_parquet(output), json.loads(summary.read_text())
    expected = getattr(mtcli, command)(path, alpha=0.2, output=output, summary=summary, **keywords)
    assert expected.discoveries > 1
    assert printed_summary["provenance"].pop("command").startswith(f"mtcli {command} ")
    assert expected.summary["provenance"].pop("command") == f"mtcli.{command}() in Python"
    assert printed_summary == expected.summary
    assert_frame_equal(printed_rows, pl.read_parquet(output))
    assert f"{expected.discoveries} discoveries" in done.stderr


def test_a_second_run_compiles_nothing(tmp_path):
    def entries():
        """Whatever is compiled is stored, as a new file or over an old one."""
        files = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}

    # The first run starts from a copy of the tests' own cache, so it compiles only what they have not.
    shared = jit.cache_folder()
    shutil.copytree(shared, tmp_path / "cache" / shared.name, ignore=shutil.ignore_patterns("tmp*"))
    TABLE.write_parquet(tmp_path / "in.parquet")
    arguments = ["adjust", tmp_path / "in.parquet", "--method", "bonferroni", "-o", tmp_path / "out.parquet"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for entry in (tmp_path / "cache").rglob("_sum_of_pairs-*"):
        entry.unlink()
    assert cli(*arguments, env=environment).stderr.count("compiling, once\n") == 1
    compiled = entries()
    assert compiled
    assert "compiling" not in cli(*arguments, env=environment).stderr
    assert entries() == compiled
