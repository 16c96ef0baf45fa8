import dataclasses

import pytest
from hypothesis import HealthCheck, settings

from mtcli.runtime import resources

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.fixture
def tiny_buffers(monkeypatch):
    """Call it to force chunk edges, spills and merges on a small table."""

    def shrink(rows=97):
        def allot(*arguments):
            sizes = {"batch_rows": rows, "block_bytes": 23 * rows, "buffer_bytes": 512, "sort_rows": 2 * rows}
            return dataclasses.replace(original(*arguments), sample_rows=rows, **sizes)

        monkeypatch.setattr(resources, "allot", allot)

    original = resources.allot
    return shrink


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="results.tsv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
