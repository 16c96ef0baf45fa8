#!/bin/bash
#SBATCH --array=1-22 --cpus-per-task=2 --mem=1G
set -euo pipefail
mtcli censor "scan.chr${SLURM_ARRAY_TASK_ID}.parquet" --at 1e-2 --fold-col chrom \
    -o "part-${SLURM_ARRAY_TASK_ID}.parquet"
