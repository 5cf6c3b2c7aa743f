"""Run the manual: a block that starts with `# name.ext` is that file, and the others are run."""

import ast
import importlib
import json
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest

from systems import ROOT, command

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|yaml|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_commands_and_examples(page, rrap):
    shutil.copytree(ROOT / "examples", "examples")
    for language, text in BLOCK.findall(page.read_text()):
        if name := re.match(r"# ([\w/]+\.\w+)\n", text):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(name[1]).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            for line in re.findall(r"^\$ rrap (.*)", text, re.MULTILINE):
                words, _, target = line.partition(" > ")
                if "backend=ray" in words:
                    result = command(*shlex.split(words))
                    status = result.returncode
                    output = result.stdout
                    error = result.stderr
                else:
                    status, output, error = rrap(*shlex.split(words))
                assert status == 0, error
                assert output.strip()
                if target:
                    Path(target).write_text(output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
            ]


def names_taken_from_the_package(source):
    """Yield (module, name) for each name that the source imports, or reads from such a module."""
    nodes = [*ast.walk(ast.parse(source))]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rrap_hpc"):
            for alias in node.names:
                if node.module not in ("rrap_hpc", "rrap_hpc.strategies"):
                    yield node.module, alias.name
                    continue
                for use in nodes:
                    if isinstance(use, ast.Attribute) and ast.unparse(use.value) == alias.name:
                        yield f"{node.module}.{alias.name}", use.attr


def test_what_a_copied_strategy_imports_is_listed_as_public_and_exists():
    page = (ROOT / "docs/python.md").read_text()
    listed = {
        (module, name)
        for module, names in re.findall(r"^\| `(rrap_hpc\.[\w.]+)` \|(.*?)\|", page, re.MULTILINE)
        for name in re.findall(r"`(\w+)`", names)
    }
    for module, name in listed:
        assert hasattr(importlib.import_module(module), name)
    for path in (ROOT / "rrap_hpc/strategies").glob("[a-z]*.py"):
        assert {*names_taken_from_the_package(path.read_text())} - listed == set()


@pytest.mark.slow
def test_every_built_in_experiment_is_a_valid_grid():
    import rrap_hpc
    from rrap_hpc.config.experiments import with_experiment
    from rrap_hpc.runner.grid import Grid

    names = rrap_hpc.list("experiments").query("kind == 'run'")["name"]
    sizes = {
        name: sum(block.size for block in Grid(with_experiment([name], {})).blocks)
        for name in names
    }
    assert (sizes["karimi2013"], sizes["zoulfaghari2015"]) == (165, 320)
    assert sizes.pop("testbed") == 61 * 6 * 30
    assert 2 * sizes["all_papers"] == sum(sizes.values())


@pytest.mark.slow
def test_the_readme_prints_what_its_commands_do(rrap):
    """But for times. A line of three dots stands for any lines."""

    def words(text):
        return re.sub(r"(?m)(50,000) +[\d.]+$", r"\1", text).split()

    shutil.copytree(ROOT / "examples", "examples")
    shown = re.findall(r"^\$ rrap (.*)\n((?:[^$`].*\n|\n)+)", PAGES[0].read_text(), re.MULTILINE)
    assert len(shown) == 3
    rrap(*shlex.split(re.search(r"\$ rrap (run .*points=.*)", PAGES[0].read_text())[1]))
    for line, expected in shown:
        printed = " ".join(words(rrap(*shlex.split(line))[1]))
        assert " ".join(words(expected.removeprefix("...\n"))) in printed


@pytest.mark.slow
def test_the_files_of_the_page_on_extending_are_all_that_it_takes():
    for package in ("rrap_hpc", "conf", "experiments"):
        shutil.copytree(ROOT / package, package if package == "rrap_hpc" else f"rrap_hpc/{package}")
    page = (ROOT / "docs/extending.md").read_text()
    for _, text in BLOCK.findall(page):
        Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
    Path("design.csv").write_text("subsystem,n\na,3\n")
    solved, simulated = (
        json.loads(command(*words, "problem=voted.yaml", "--format=json").stdout)[0]
        for words in (["solve"], ["evaluate", "design=design.csv", "samples=100000"])
    )
    expected = math.exp(-0.01) * (1 - 0.2**3)
    assert (solved["status"], solved["value"]) == ("optimal", pytest.approx(expected, rel=1e-14))
    assert f"{expected:.8f}" in page
    for estimate in simulated["estimates"].values():
        assert abs(estimate["simulated_value"] - estimate["value"]) < 4 * estimate["standard_error"]
    for words in re.findall(r"Try it with `rrap (.*?)`", page):
        assert command(*shlex.split(words)).returncode == 0
