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
    """No outcome may depend on the machine's speed, so the solver's time passes only when it looks
    at the clock: by `tick` seconds a look."""

    def look():
        clock.looks += 1
        return clock.looks * clock.tick

    clock = types.SimpleNamespace(looks=0, tick=2.0**-10)
    monkeypatch.setattr("rrap_hpc.exact.outcome.working_clock", look)
    return clock


@pytest.fixture(autouse=True)
def alone(monkeypatch):
    """Nor may it depend on how soon children are ready. Tests of them use the fixture `lanes`."""
    monkeypatch.setattr("rrap_hpc.backends.pool.lanes.SECONDS_ALONE", None)


@pytest.fixture
def lanes(alone, monkeypatch):
    monkeypatch.setattr("rrap_hpc.backends.pool.lanes.SECONDS_ALONE", 0.0)


@pytest.fixture
def rrap(capfd):
    """The command line, in this process: (status, standard output, standard error)."""

    def call(*arguments):
        capfd.readouterr()
        return main([*map(str, arguments)]), *capfd.readouterr()

    return call


@pytest.fixture
def plugin(tmp_path):
    """Write a plug-in from the body of its run function."""

    def write(body, name="method", parameters=""):
        path = tmp_path / f"{name}.py"
        header = f"import os, time\nimport numpy as np\n\ndef run(search, {parameters}):\n"
        path.write_text(header + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n")
        return path

    return write
