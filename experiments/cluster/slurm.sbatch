#!/bin/bash
# A Ray cluster inside a SLURM job. The arguments are those of `rrap run`:
#
#     sbatch slurm.sbatch karimi2013 seeds=1000 out=$SCRATCH/karimi
#
# Submit it from an environment that has rrap-hpc and that every node can see. If the job runs out
# of time, submit the same line again: only the missing runs are done.
#
#SBATCH --job-name=rrap
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 NUMBA_NUM_THREADS=1

# With this file in its home, the head does not ask cloud metadata addresses where it is running.
private_home=$(mktemp -d)
echo '{}' > "$private_home/ray_bootstrap_config.yaml"

# Ray is ended by process id. `ray stop`, which `ray symmetric-run` calls, would also end your other
# jobs' Ray processes on a shared node.
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$private_home"' EXIT

port=$((20000 + SLURM_JOB_ID % 10000))
address=$SLURMD_NODENAME:$port
PYTHONUSERBASE=$(python -c 'import site; print(site.getuserbase())') HOME=$private_home \
    ray start --head --block --port="$port" --include-dashboard=false \
    --num-cpus=$((SLURM_CPUS_PER_TASK - 1)) &  # One core is left for the driver.
started+=($!)

for attempt in $(seq 60); do
    ray health-check --address="$address" 2>/dev/null && break
    [ "$attempt" -lt 60 ] || { echo "The Ray head did not start." >&2; exit 1; }
    sleep 2
done

others=$((SLURM_JOB_NUM_NODES - 1))
if [ "$others" -gt 0 ]; then
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit=0 \
        ray start --block --address="$address" --num-cpus="$SLURM_CPUS_PER_TASK" &
    started+=($!)
fi

# The sweep starts at once, and takes on nodes as they join.
trap 'kill -TERM $!; wait $! || exit $?' TERM
rrap run "$@" ray.address="$address" &
wait $!
