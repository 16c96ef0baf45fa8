"""The manual's pages, and a shell in which to run what they show."""

import gzip
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import FIXTURES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def unpack_tutorial(folder):
    for path in (FIXTURES / "tutorial").iterdir():
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))


def egenes_of_the_tutorial():
    """The number that its page shows."""
    return int(re.search(r"(\d+) genes discovered", "".join(blocks("tutorial.md", "text")))[1])


def run_shell(script, folder, **variables):
    environment = ENVIRONMENT | variables
    done = subprocess.run(["bash", "-euc", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done
