#!/usr/bin/env bash
# Installs a built wheel, and then the last commit by its git URL, and runs each outside the checkout.
set -euo pipefail
python=${1:-python3}
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1

"$python" -m venv "$work/venv"
cd "$work"
export PATH="$work/venv/bin:$PATH"
pip wheel --no-deps --wheel-dir wheels "$project"
for source in wheels/*.whl "git+file://$project"; do
    pip install "$source"
    mtcli simulate eqtl | mtcli ihw --fold-col chrom -o hits.tsv.zst
    pip uninstall --yes multitest-cli
done
