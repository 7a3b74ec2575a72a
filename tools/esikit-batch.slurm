#!/bin/bash
# Runs a table of `esikit batch` as a Slurm job array, one shard to a task:
#
#     sbatch --array=1-20 esikit-batch.slurm cohort.csv [more flags of esikit batch]
#
# Submit it again to finish what failed or ran out of time: outputs that are current are skipped.
#SBATCH --job-name=esikit
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --output=esikit-%A-%a.log
set -euo pipefail

: "${1:?give the table after the name of this script}"
: "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch --array=1-N}"
count=$SLURM_ARRAY_TASK_COUNT
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != count)); then
    echo "error: the array has gaps, so its tasks are not the shards of a table. Use --array=1-N" >&2
    exit 2
fi
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
exec esikit batch "$@" --shard "$shard/$count" --threads "${SLURM_CPUS_PER_TASK:-1}"
