"""The one place where Ray is started or joined."""

import ipaddress
import logging
import os
import secrets
import shutil
import signal
import site
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.signals import handled_by

# By default Ray reports its use, looks up a route to a public address and listens on the LAN.
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_OBJECT_STORE_BYTES = 200_000_000
_CONNECT_SECONDS = 5
_LONGEST_TEMP_PATH = 20  # Ray's socket paths below it may have at most 107 bytes.

# Prints the cluster's hosts if no node's socket appears on this one.
_HANDSHAKE = """
import os, sys, time
from ray._raylet import GcsClient
try:
    client = GcsClient(address=sys.argv[1])
    for _ in range(10):
        nodes = [one for one in client.get_all_node_info(timeout=5).values() if one.state == 0]
        if not nodes or any(os.path.exists(one.raylet_socket_name) for one in nodes):
            break
        time.sleep(0.5)
    else:
        print("hosts:", *sorted({one.node_manager_hostname for one in nodes}))
except BaseException as error:
    sys.exit(f"{type(error).__name__}: {error}")
"""


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    previous = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in previous.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value


@contextmanager
def _signals_kept(hold: bool) -> Iterator[None]:
    """Restore, at the end of the `with` block, the SIGTERM handler that Ray replaces.

    With `hold`, Ctrl-C and SIGTERM are put off until the block ends, since a half-started Ray
    cannot be shut down.
    """
    held: list[int] = []
    try:
        with handled_by((lambda received, _: held.append(received)) if hold else None):
            yield
    except SystemExit:  # From Ray's own handler.
        held.append(signal.SIGTERM)
    finally:
        if held:
            signal.raise_signal(held[0])


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _check_reachable(address: str) -> None:
    """Raise InputError unless a Ray head at `address` accepts our token, and has this host as a
    node.

    Ray itself would keep retrying a wrong address or authentication token for minutes.
    """
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"ray.address is HOST:PORT of the head node, or auto, not {address!r}.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
        handshake = subprocess.run(
            [sys.executable, "-P", "-c", _HANDSHAKE, address],
            capture_output=True,
            text=True,
            timeout=4 * _CONNECT_SECONDS,
        )
    except OSError as error:
        raise InputError(
            f"cannot reach a Ray cluster at the address {address}: {error.strerror or error}."
        ) from None
    except subprocess.TimeoutExpired as timeout:
        error_output = (timeout.stderr or b"").decode(errors="replace")
    else:
        if hosts := handshake.stdout.partition("hosts:")[2].split():
            listed = ", ".join(hosts[:5]) + (", ..." if len(hosts) > 5 else "")
            raise InputError(
                f"this host, {socket.gethostname()}, is no node of the Ray cluster at {address}, "
                f"and Ray takes commands only on its nodes ({listed}). Run the command on one of "
                f"them, or join this host first: ray start --address={address} --num-cpus=0"
            )
        if not handshake.returncode:
            return
        error_output = handshake.stderr
    if "auth" in error_output.lower() or "token" in error_output.lower():
        raise InputError(
            f"the token for the Ray cluster at {address} is wrong or missing. Set RAY_AUTH_TOKEN "
            "to the cluster's token, and RAY_AUTH_MODE as it is on the cluster."
        )
    raise InputError(
        f"something listens at the address {address}, but it does not answer as a Ray head node."
    )


def _private_home(stack: ExitStack) -> str:
    """Make a temporary home folder for Ray's own processes, and return its path.

    The empty bootstrap file in it keeps Ray from asking cloud metadata addresses where it is
    running.
    """
    parent = tempfile.gettempdir()
    home = tempfile.mkdtemp(
        prefix="rrap", dir=parent if len(parent) <= _LONGEST_TEMP_PATH else "/tmp"
    )
    stack.callback(shutil.rmtree, home, ignore_errors=True)
    Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
    return home


class RayUnavailable(OSError):
    """A local Ray did not start."""


@contextmanager
def start_ray(address: str | None = None, cpus: int = 1) -> Iterator[None]:
    """Join the cluster at `address`, or start one here that touches only loopback.

    A Ray that the calling program has already started is used as it is, and left running.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    is_local, private = address is None or _is_loopback(address), {}
    with ExitStack() as stack:
        stack.enter_context(_environment(_QUIET | (_LOOPBACK_ONLY if is_local else {})))
        if address is None:
            home = _private_home(stack)
            private = _ONE_THREAD | {"HOME": home, "PYTHONUSERBASE": site.getuserbase()}
            private["RRAP_USER_HOME"] = os.path.expanduser("~")
            token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
            stack.enter_context(_environment(token | {"RAY_TMPDIR": home}))
        elif address != "auto":
            _check_reachable(address)
        import ray
        from ray._private import ray_constants
        from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

        if is_local and not hasattr(ray_constants, "ENABLE_RAY_CLUSTER"):
            raise RayUnavailable(f"Ray {ray.__version__} cannot be kept to this machine")
        # Ray reads these once, and the program may use it before and after us.
        ray_constants.ENABLE_RAY_CLUSTER = not is_local
        AuthenticationTokenLoader.instance().reset_cache()
        stack.callback(AuthenticationTokenLoader.instance().reset_cache)

        local_node = {
            "address": "local",
            "num_cpus": cpus,
            "object_store_memory": _OBJECT_STORE_BYTES,
            "include_dashboard": False,
        }
        where: dict[str, Any] = {"address": address} if address else local_node
        with (
            _signals_kept(hold=not address),
            warnings.catch_warnings(action="ignore"),
            _environment(private),
        ):
            stack.callback(ray.shutdown)
            try:
                # Any other job has the working folder put first on its workers' path, where a
                # user's files would shadow installed packages.
                job = ray.job_config.JobConfig(_client_job=True)
                ray.init(**where, job_config=job, logging_level=logging.ERROR, log_to_driver=False)
            except Exception as error:
                if address is None:
                    raise RayUnavailable(f"Ray did not start ({error})") from None
                raise InputError(
                    f"cannot join the Ray cluster at the address {address}: "
                    f"{str(error.__cause__ or error).strip()} The command must run on one of the "
                    "cluster's living nodes, with the same versions of Ray and Python."
                ) from None
        yield
