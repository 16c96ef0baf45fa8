"""Opens the input of methods that estimate a density, and so need every test's row."""

from typing import Any

from mtcli.api.run import Run
from mtcli.engine.shard import is_shard
from mtcli.errors import DataError


def open_whole(run: Run, data: Any) -> str:
    """Returns what to tell the user if the input turns out to be cut."""
    remedy = f"mtcli {run.command} needs the large p-values too. Give it the whole scan, or use mtcli ihw."
    run.open_input(data)
    if any(map(is_shard, run.table.files)):
        raise DataError(f"{run.table.name} was cut by mtcli censor. {remedy}")
    return remedy
