import textwrap
import types

import pytest

from rrap_hpc.cli.main import main


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture(autouse=True)
def solver_clock(monkeypatch):
    """Give the solver a clock that advances by `tick` seconds each time it is read.

    No outcome then depends on the machine's speed.
    """

    def look():
        clock.looks += 1
        return clock.looks * clock.tick

    clock = types.SimpleNamespace(looks=0, tick=2.0**-10)
    monkeypatch.setattr("rrap_hpc.exact.outcome.working_clock", look)
    return clock


@pytest.fixture(autouse=True)
def first_lane_only(monkeypatch):
    """Keep sweeps to their first lane, so that no outcome depends on how soon children start."""
    monkeypatch.setattr("rrap_hpc.backends.pool.lanes.SECONDS_ALONE", None)


@pytest.fixture
def lanes(first_lane_only, monkeypatch):
    """Let sweeps use all their lanes, and their child processes, from the first task on."""
    monkeypatch.setattr("rrap_hpc.backends.pool.lanes.SECONDS_ALONE", 0.0)


@pytest.fixture
def rrap(capfd):
    """Return a function that runs a command in this process, giving (status, stdout, stderr)."""

    def call(*arguments):
        capfd.readouterr()
        return main([*map(str, arguments)]), *capfd.readouterr()

    return call


@pytest.fixture
def plugin(tmp_path):
    """Return a function that writes an algorithm's file from the body of its `run`."""

    def write(body, name="method", parameters=""):
        path = tmp_path / f"{name}.py"
        header = f"import os, time\nimport numpy as np\n\ndef run(search, {parameters}):\n"
        path.write_text(header + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n")
        return path

    return write
