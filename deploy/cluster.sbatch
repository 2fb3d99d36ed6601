#!/usr/bin/env bash
# One emulation under Slurm, with a worker for each task. Its arguments go to `icnlab run`:
#   sbatch --nodes=8 --ntasks-per-node=1 deploy/cluster.sbatch scenario.toml --out results
# Submit it from a folder that every node shares.
#
#   ICNLAB       the binary (icnlab)
#   ICNLAB_HOST  the first node's name or address, as all nodes reach it (its Slurm name)
#
#SBATCH --job-name=icnlab
#SBATCH --cpus-per-task=2
#SBATCH --no-kill
#SBATCH --signal=B:USR1@60
set -euo pipefail

icnlab=${ICNLAB:-icnlab}
workers=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}
# Jobs that share a node must not share a port.
address=${ICNLAB_HOST:-$SLURMD_NODENAME}:$((20000 + SLURM_JOB_ID % 10000))

credentials=$(mktemp -d "$PWD/icnlab-credentials.XXXXXX")
trap 'rm -rf "$credentials"' EXIT
"$icnlab" credentials "$credentials" >/dev/null

srun --ntasks="$workers" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
  --no-kill --kill-on-bad-exit=0 --wait=0 \
  "$icnlab" worker --join "$address" --credentials "$credentials" --wait 5min &
steps=$!
"$icnlab" run --workers "$workers" --bind "$address" --credentials "$credentials" --wait 5min "$@" &
orchestrator=$!

# Shortly before the time limit, end the run and keep what it has measured. `scancel` tells
# the orchestrator itself, and this script only has to outlive it.
trap 'kill "$orchestrator"' USR1
trap : TERM
status=0
wait "$orchestrator" || status=$?
if [ "$status" -gt 128 ]; then
  status=0
  wait "$orchestrator" || status=$?
fi
# After bad input, the workers have nobody to wait for.
[ "$status" != 2 ] || kill "$steps"
wait "$steps" || true
exit "$status"
