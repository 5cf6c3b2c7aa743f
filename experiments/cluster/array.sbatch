#!/bin/bash
# A sweep as a SLURM job array, a shard to each task. Tasks need no network between them. The
# arguments are a folder for the results, and then those of `rrap run`:
#
#     sbatch array.sbatch $SCRATCH/karimi karimi2013 seeds=1000
#     rrap summary $SCRATCH/karimi/shard-*
#
# To finish tasks that ran out of time, submit the same line again, or only those: --array=3,7.
# For another number of shards, change both --array and `shards`.
#
#SBATCH --job-name=rrap
#SBATCH --array=1-16
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

# Not the array's own size, which is smaller when only some tasks are submitted again.
shards=${RRAP_SHARDS:-16}

folder=$1
shift
exec rrap run "$@" shard="$SLURM_ARRAY_TASK_ID/$shards" out="$folder/shard-$SLURM_ARRAY_TASK_ID" \
    workers="${SLURM_CPUS_PER_TASK:-1}" optimum_time=0
