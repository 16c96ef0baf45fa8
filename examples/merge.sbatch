#!/bin/bash
#SBATCH --cpus-per-task=4 --mem=2G
set -euo pipefail
mtcli ihw part-{1..22}.parquet --method block --alpha 0.01 -o discoveries.parquet --summary summary.json
