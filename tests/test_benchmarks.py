"""The benchmarks use internal names, and need peers that the tests do not install."""

import ast
import pkgutil

import pytest

from systems import ROOT

SCRIPTS = sorted((ROOT / "benchmarks").glob("*.py"))


def exists(module, name):
    try:
        pkgutil.resolve_name(f"{module}.{name}")
    except (ImportError, AttributeError):
        return False
    return True


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_what_a_benchmark_imports_from_the_package_exists(script):
    missing = [
        f"{node.module}.{alias.name}"
        for node in ast.walk(ast.parse(script.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rrap_")
        for alias in node.names
        if not exists(node.module, alias.name)
    ]
    assert not missing
