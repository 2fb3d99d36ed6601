#!/usr/bin/env bash
# Spreads a sweep over a Slurm cluster: each task of the array runs one shard.
#
#   job=$(sbatch --parsable --array=1-32 deploy/sweep.sbatch big.toml results/big)
#   sbatch --dependency="afterany:$job" --wrap "icnlab sweep merge results/big --out results/big"
#
# The folder must be on a file system that every node sees. Further arguments go to `icnlab sweep`,
# and ICNLAB names the program if it is not on the PATH. After a time limit or a lost node, submit
# the array again, of any size: only the missing runs are made.
#
#SBATCH --job-name=icnlab-sweep
#SBATCH --array=1-8
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --output=icnlab-sweep-%A-%a.log
set -euo pipefail

if [ $# -lt 2 ] || [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
  echo "usage: sbatch --array=1-N sweep.sbatch SWEEP DIR [FLAG]..." >&2
  exit 2
fi
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != SLURM_ARRAY_TASK_COUNT)); then
  echo "the array must be a range without gaps, such as 1-32" >&2
  exit 2
fi

shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))/$SLURM_ARRAY_TASK_COUNT
exec "${ICNLAB:-icnlab}" sweep "$1" --out "$2" --shard "$shard" \
  --jobs "${SLURM_CPUS_PER_TASK:-1}" "${@:3}"
