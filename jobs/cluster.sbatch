#!/bin/bash
# Submit from the checkout, on a disk that all nodes share: sbatch jobs/cluster.sbatch
#SBATCH --job-name=segmenter
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
set -euo pipefail
export PATH="$PWD/.venv/bin:$PATH"
# From Slurm 22.05 to 23.11, srun does not take --cpus-per-task over from sbatch.
export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
export POLARS_MAX_THREADS=$SLURM_CPUS_PER_TASK
# Under dask's own threshold for giving memory back, a run is markedly slower (docs/cluster.md).
export DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON='{"MALLOC_TRIM_THRESHOLD_": None}'
mkdir -p results
rm -f results/scheduler.json
trap 'kill $(jobs -p)' EXIT

dask scheduler --host "${SLURMD_NODENAME:-$(hostname)}" --port 0 --no-dashboard \
    --dashboard-address 127.0.0.1:0 --scheduler-file results/scheduler.json &
srun dask worker --nthreads "$SLURM_CPUS_PER_TASK" --no-dashboard \
    --dashboard-address 127.0.0.1:0 --scheduler-file results/scheduler.json &
segmenter run --job jobs/cluster.toml --json
