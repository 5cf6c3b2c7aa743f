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

cores=${SLURM_CPUS_PER_TASK:-1}
port=$((20000 + SLURM_JOB_ID % 10000))
address=$SLURMD_NODENAME:$port

# Not under TMPDIR, since the paths of Ray's sockets below it may have at most 107 bytes. With this
# file in its home, the head does not ask cloud metadata addresses where it is running.
private=$(mktemp -d /tmp/rrapXXXX)
echo '{}' > "$private/ray_bootstrap_config.yaml"

# Ray is ended by process id. `ray stop`, which `ray symmetric-run` calls, would also end your other
# jobs' Ray processes on a shared node.
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$private"' EXIT

# One core is left for the driver, if there is more than one. Workers get your own home back.
RRAP_USER_HOME=$HOME PYTHONUSERBASE=$(python -c 'import site; print(site.getuserbase())') \
    HOME=$private PYTHONUNBUFFERED=1 ray start --head --block --port="$port" --temp-dir="$private" \
    --include-dashboard=false --num-cpus=$((cores > 1 ? cores - 1 : 1)) > "$private/head.log" 2>&1 &
head=$!
started+=("$head")

fail_with_head_log() { cat "$private/head.log" >&2; echo "$1" >&2; exit 1; }
for attempt in $(seq 600); do
    grep -q 'Ray runtime started' "$private/head.log" && break
    kill -0 "$head" 2>/dev/null || fail_with_head_log "The Ray head ended as it started."
    [ "$attempt" -lt 600 ] || fail_with_head_log "The Ray head did not start in five minutes."
    sleep 0.5
done

others=$((SLURM_JOB_NUM_NODES - 1))
if [ "$others" -gt 0 ]; then
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        --cpus-per-task="$cores" --kill-on-bad-exit=0 \
        ray start --block --address="$address" --num-cpus="$cores" &
    started+=($!)
fi

# The sweep starts at once, and takes on nodes as they join. TERM makes it save and stop.
rrap run "$@" ray.address="$address" &
driver=$!
trap 'kill -TERM "$driver" 2>/dev/null || true' TERM
while kill -0 "$driver" 2>/dev/null; do
    if ! kill -0 "$head" 2>/dev/null; then
        kill -TERM "$driver"
        sleep 5  # Time enough to save; without its head, it may never end by itself.
        kill -KILL "$driver" 2>/dev/null || true
        fail_with_head_log "The Ray head died. What was done is saved: submit the job again."
    fi
    sleep 0.5
done
wait "$driver"
