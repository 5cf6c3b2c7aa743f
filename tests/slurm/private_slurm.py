"""Run a command beside a real SLURM of two nodes, in namespaces that have only loopback.

    python tests/slurm/private_slurm.py COMMAND ...

It needs root, iproute2, and Debian's slurmctld, slurmd, slurm-client and munge. Whatever it starts
ends with the command, since the process namespace does.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The head is called localhost, so that Ray stays on loopback. It must be listed last.
NODES = {"second": "127.0.0.2", "localhost": "127.0.0.1"}


def configuration(folder):
    settings = {
        "ClusterName": "rrap",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": f"{folder}/%n",
        "SlurmctldPidFile": f"{folder}/controller.pid",
        "SlurmdPidFile": f"{folder}/%n.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "ReturnToService": 2,
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    lines += [
        f"NodeName={name} NodeAddr={at} CPUs=4 RealMemory=16000" for name, at in NODES.items()
    ]
    return "\n".join([*lines, "PartitionName=all Nodes=ALL Default=YES State=UP", ""])


def start_slurm(folder):
    folder.chmod(0o755)
    (folder / "hosts").write_text("".join(f"{at} {name}\n" for name, at in NODES.items()))
    for step in (
        "ip link set lo up",
        "ip address add 127.0.0.2/8 dev lo",
        "hostname localhost",
        f"mount --bind {folder}/hosts /etc/hosts",
    ):
        subprocess.run(step.split(), check=True)
    (folder / "slurm.conf").write_text(configuration(folder))
    (folder / "key").touch(0o600)
    (folder / "key").write_bytes(os.urandom(256))
    os.environ |= {
        "SLURM_CONF": str(folder / "slurm.conf"),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    log = (folder / "log").open("w")
    files = {
        "key-file": "key",
        "socket": "munge.socket",
        "pid-file": "munge.pid",
        "seed-file": "seed",
    }
    subprocess.Popen(
        ["munged", "-F", *(f"--{flag}={folder}/{name}" for flag, name in files.items())], stderr=log
    )
    while not (folder / "munge.socket").exists():
        time.sleep(0.1)
    subprocess.Popen(["slurmctld", "-D"], stdout=log, stderr=log)
    for name in NODES:
        (folder / name).mkdir()
        subprocess.Popen(
            ["unshare", "--uts", "sh", "-c", f"hostname {name}; exec slurmd -D"],
            stdout=log,
            stderr=log,
        )
    for _ in range(60):
        if subprocess.getoutput("sinfo --noheader --states=idle --format=%D") == "2":
            return
        time.sleep(0.5)
    sys.exit((folder / "log").read_text())


if __name__ == "__main__":
    if os.getpid() != 1:
        spaces = ["--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
        os.execvp("unshare", ["unshare", *spaces, sys.executable, *sys.argv])
    with tempfile.TemporaryDirectory(dir="/tmp") as place:
        start_slurm(Path(place))
        command = subprocess.Popen(sys.argv[1:])
        # As the first process, this one must also collect every orphan.
        while (ended := os.wait())[0] != command.pid:
            pass
    sys.exit(os.waitstatus_to_exitcode(ended[1]))
