"""The options of `mtcli simulate`, which reads no study."""

from dataclasses import dataclass, replace
from typing import Literal

from mtcli.interface.declaring import Heading, declared_in, option
from mtcli.interface.options import OPTIONS

StreamFormat = Literal["tsv", "csv", "arrow", "parquet"]


@dataclass(frozen=True)
class _OnlyOfSimulate:
    rows: int | None = option(
        Heading.OUTPUT,
        "The number of tests, such as 1e8. Default: the model's.",
        "100_000",
        reads=int,
        short_flags=("-n", "--tests"),
    )
    format: StreamFormat | None = option(Heading.OUTPUT, "The format of standard output. Default: tsv.", '"csv"')


SIMULATE_OPTIONS = declared_in(_OnlyOfSimulate) | {
    "seed": OPTIONS["seed"],
    "output": replace(OPTIONS["output"], help=OPTIONS["output"].help + " For the model hqtl, a folder."),
    "threads": OPTIONS["threads"],
}
