"""Released summary keys and output columns keep their names, types and order. New ones may join them."""

import json

import pyarrow.parquet as pq
import pytest

import mtcli
from tests.released.runs import RELEASES, RUNS, columns_of, footer_of, frozen, in_each_release, json_types, run_into


def assert_keeps_keys(found, released):
    expected = {(path, kind) for kind, paths in released.items() for path in paths.split()}
    present = json_types(found)
    if "sufficient_cut" in found:  # whether a threshold reaches the cut depends on the learned weights
        assert isinstance(found["sufficient_cut"], float | None)
        present |= {("sufficient_cut", "number"), ("sufficient_cut", "null")}
    assert expected - present == set()


def assert_keeps_columns(path, released):
    """New columns go last."""
    assert columns_of(path)[: len(released)] == released


@pytest.mark.parametrize("name", RUNS)
def test_summary_keys_and_columns(name, tmp_path):
    result = run_into(tmp_path, name)
    summary = json.loads((tmp_path / "summary.json").read_text())
    footer = footer_of(tmp_path / "rows.parquet")
    assert summary == result.summary
    assert (summary["schema"], summary["command"]) == (1, name.split()[0])
    assert all(isinstance(text, str) for text in summary["warnings"] + summary["notes"])
    if summary["command"] != "censor":
        for key in ("version", "command", "alpha", "method"):
            assert footer["mtcli"][key] == summary[key]

    releases = [release for release in RELEASES if name in frozen(release, "summaries")]
    assert releases
    for release in releases:
        assert_keeps_keys(summary, frozen(release, "summaries")[name])
        tables = dict(frozen(release, "columns")[name])
        assert_keeps_keys(footer, tables.pop("footer"))
        for table, columns in tables.items():
            assert_keeps_columns(tmp_path / f"{table}.parquet", columns)


@pytest.mark.parametrize("release", RELEASES)
def test_every_frozen_run_is_still_made(release):
    assert frozen(release, "summaries").keys() == frozen(release, "columns").keys() <= RUNS.keys()


@pytest.mark.parametrize(("model", "released"), in_each_release("models"))
def test_simulated_columns(model, released, tmp_path):
    mtcli.simulate(model, output=tmp_path / "rows.parquet")
    assert_keeps_columns(tmp_path / "rows.parquet", released["columns"])
    assert pq.read_metadata(tmp_path / "rows.parquet").num_rows == released["rows"]
