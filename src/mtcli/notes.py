"""What a run tells its user. It all goes through `logging`; the command line decides how it is shown."""

import logging
from dataclasses import dataclass, field

LOG = logging.getLogger("mtcli")
PROGRESS = logging.getLogger("mtcli.progress")


@dataclass
class Notes:
    """Logs messages, and keeps the warnings for the summary."""

    warnings: list[str] = field(default_factory=list)

    def tell(self, text: str) -> None:
        LOG.info("%s", text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            LOG.warning("%s", text)


def progress(stage: str, rows: int, share: float) -> None:
    """`share` is the part of the stage that is done, or 0 if that is unknown."""
    PROGRESS.debug("%s: %d rows", stage, rows, extra={"stage": stage, "rows": rows, "share": share})


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
