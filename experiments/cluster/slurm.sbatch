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
#SBATCH --no-kill
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 NUMBA_NUM_THREADS=1

cores=${SLURM_CPUS_PER_TASK:-1}
port=$((20000 + SLURM_JOB_ID % 10000))

# Not under TMPDIR, since the paths of Ray's sockets below it may have at most 107 bytes. With this
# file in its home, the head does not ask cloud metadata addresses where it is running.
private=$(mktemp -d /tmp/rrapXXXXXX)
export RAY_TMPDIR=$private
echo '{}' > "$private/ray_bootstrap_config.yaml"

# Ray is ended by process id. `ray stop`, which `ray symmetric-run` calls, would also end your other
# jobs' Ray processes on a shared node.
head='' workers=''
clean_up() {
    exec 3>&-  # The other nodes leave when their input ends.
    for _ in $(seq 120); do
        kill -0 "$workers" 2>/dev/null || break
        sleep 0.5
    done
    if kill -0 "$workers" 2>/dev/null; then
        echo "A node cannot be reached, and may keep its folder $private." >&2
        { kill -KILL "$workers" && wait "$workers"; } 2>/dev/null || true
    fi
    kill "$head" 2>/dev/null || true
    wait
    rm -rf "$private"
}
trap clean_up EXIT

# What each of the other nodes does. Ray gives it a folder of the same name as the head's.
serve() {
    local address=$1 cores=$2 log=$RAY_TMPDIR/$SLURMD_NODENAME.log
    mkdir -m 700 "$RAY_TMPDIR" 2>/dev/null && trap 'wait; rm -rf "$RAY_TMPDIR"' EXIT
    ray start --block --address="$address" --num-cpus="$cores" > "$log" 2>&1 &
    local node=$!
    while kill -0 "$node" 2>/dev/null; do
        read -r -t 1
        [ $? -gt 128 ] || { kill "$node"; return 0; }  # Above 128, the second has only run out.
    done
    cat "$log" >&2
    echo "Ray ended on the node $SLURMD_NODENAME." >&2
    return 1
}

# One core is left for the driver, if there is more than one. Workers get your own home back.
RRAP_USER_HOME=$HOME PYTHONUSERBASE=$(python -c 'import site; print(site.getuserbase())') \
    HOME=$private PYTHONUNBUFFERED=1 ray start --head --block --port="$port" --temp-dir="$private" \
    --include-dashboard=false --num-cpus=$((cores > 1 ? cores - 1 : 1)) > "$private/head.log" 2>&1 &
head=$!

fail_with_head_log() { cat "$private/head.log" >&2; echo "$1" >&2; exit 1; }
for attempt in $(seq 600); do
    [ -s "$private/ray_current_cluster" ] && break
    kill -0 "$head" 2>/dev/null || fail_with_head_log "The Ray head ended as it started."
    [ "$attempt" -lt 600 ] || fail_with_head_log "The Ray head did not start in five minutes."
    sleep 0.5
done
# The head's own word for where it listens: a SLURM node's name need not resolve.
address=$(cat "$private/ray_current_cluster")

others=$((SLURM_JOB_NUM_NODES - 1))
if [ "$others" -gt 0 ]; then
    mkfifo "$private/input"
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" \
        --cpus-per-task="$cores" --kill-on-bad-exit=0 --no-kill --wait=0 --input=all \
        bash -c "$(declare -f serve); serve $address $cores" < "$private/input" &
    workers=$!
    exec 3> "$private/input"
fi

# The sweep starts at once, and takes on nodes as they join. TERM makes it save and stop.
rrap run "$@" ray.address="$address" 3>&- &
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
