#!/usr/bin/env bash
# Runs the tests of the released surface, the readers and the report on the oldest libraries that pyproject.toml allows.
set -euo pipefail
python=${1:-python3}
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 NUMBA_CACHE_DIR="$work/cache"

"$python" -m venv "$work/venv"
"$python" - >"$work/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        print(requirement.partition(",")[0].replace(">=", "=="))
PYTHON
"$work/venv/bin/pip" install --no-compile --constraint "$work/oldest.txt" '.[excel]' duckdb hypothesis pandas pytest pytest-xdist
# Old libraries use what newer ones, on which they depend, have deprecated.
"$work/venv/bin/python" -m pytest -q --numprocesses auto --maxprocesses 4 -W ignore::DeprecationWarning \
    tests/released/test_outputs.py tests/api/test_in_memory.py tests/cli/test_hints.py tests/manual/test_tutorial.py \
    tests/tables/test_{parquet,parquet_picker,paths,typed}.py tests/engine/test_digest.py
