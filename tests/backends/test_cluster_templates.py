"""The templates' own logic. Stand-ins take the place of SLURM, Ray and the driver."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from systems import ROOT

TEMPLATES = ROOT / "experiments" / "cluster"
STAND_IN = """#!/bin/bash
trap 'echo "$(basename "$0") stopped" >> calls; exit 130' TERM
echo "$(basename "$0") $* token=$RAY_AUTH_TOKEN" >> calls
[ "$2" = --head ] && echo 127.0.0.1:20007 > "$RAY_TMPDIR/ray_current_cluster"
for _ in $(seq 3000); do
    [ "$2" = finish ] && [ "$(grep -c token= calls)" -ge 3 ] && exit 1
    sleep 0.1
done
"""
# The other nodes are this machine too, with folders of their own.
SRUN = """#!/bin/bash
SLURMD_NODENAME=n2 RAY_TMPDIR=$PWD/on-n2 exec "${@: -3}"
"""


@pytest.mark.slow
@pytest.mark.parametrize(("experiment", "status"), [("finish", 1), ("overrun", 130)])
def test_the_slurm_script_shares_a_token_passes_on_signals_and_cleans_up(
    tmp_path, experiment, status
):
    for name in ("ray", "srun", "rrap"):
        (tmp_path / name).write_text(SRUN if name == "srun" else STAND_IN)
        (tmp_path / name).chmod(0o755)
    slurm = {
        "SLURM_JOB_ID": "7",
        "SLURMD_NODENAME": "n1",
        "SLURM_CPUS_PER_TASK": "4",
        "SLURM_JOB_NUM_NODES": "3",
    }
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    calls = tmp_path / "calls"
    calls.touch()
    job = subprocess.Popen(
        ["bash", TEMPLATES / "slurm.sbatch", experiment], env=os.environ | slurm | {"PATH": path}
    )
    while job.poll() is None and calls.read_text().count("token=") < 3:
        time.sleep(0.05)
    if experiment == "overrun":
        job.terminate()
    assert job.wait(30) == status
    lines = calls.read_text().splitlines()
    (token,) = {line.partition("token=")[2] for line in lines if "token=" in line}
    assert len(token) == 64
    assert f"rrap run {experiment} ray.address=127.0.0.1:20007 token={token}" in lines
    assert f"ray start --block --address=127.0.0.1:20007 --num-cpus=4 token={token}" in lines
    assert lines[-2:] == ["ray stopped"] * 2  # Only after the driver has saved.
    assert not (tmp_path / "on-n2").exists()


def test_the_ray_job_runs_a_valid_command_on_a_kept_volume():
    from rrap_hpc.config.experiments import with_experiment
    from rrap_hpc.config.options import GRID_KEYS, RunOptions, read_options
    from rrap_hpc.config.overrides import parse_arguments
    from rrap_hpc.runner.grid import Grid

    claim, job = yaml.safe_load_all((TEMPLATES / "rayjob.yaml").read_text())
    spec = job["spec"]
    assert claim["metadata"]["name"] in str(spec["rayClusterSpec"]["headGroupSpec"])
    assert spec["backoffLimit"] == 0
    grids = with_experiment(*parse_arguments(spec["entrypoint"].split()[2:], {}))
    assert Grid(grids).blocks[0].size == 33_000
    (head,) = spec["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]["containers"]
    assert read_options(RunOptions, grids[0], GRID_KEYS).out.startswith(
        head["volumeMounts"][0]["mountPath"]
    )
    assert spec["rayClusterSpec"]["authOptions"] == {"mode": "token"}


def test_rrap_new_writes_each_template(rrap):
    for template in TEMPLATES.iterdir():
        assert rrap("new", template.name)[0] == 0
        assert Path(template.name).read_text() == template.read_text()
