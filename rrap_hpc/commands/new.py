"""`rrap new`: write a file to start from."""

import ast
import importlib
import inspect
import os
import pprint
import re
from pathlib import Path

from rrap_hpc.commands.keywords import FilePath, Words
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.groups import files_of
from rrap_hpc.config.overrides import parse_arguments
from rrap_hpc.data import CONF, EXPERIMENTS
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.importer.blank_workbook import blank_workbook
from rrap_hpc.importer.drafting import drafted_problem
from rrap_hpc.messages import warn
from rrap_hpc.plugins.loading import module_of
from rrap_hpc.strategies import STRATEGIES

_ABOUT_A_COPY = """\
# Load it with plugins=FILE.py, and name it under redundancy.strategies by the file's name.
# Only `unreliability` is needed. `curves` gives the same for many counts at once, and `lifetimes`
# and `waits_cold` serve the simulation. When you change the model, change or delete those too.
"""


def _editable_copy(name: str) -> str:
    """Return a built-in algorithm's source, with its defaults written into `run`'s signature."""
    if name not in files_of("algorithm"):
        raise InputError(
            unknown("built-in algorithm or strategy", name, [*files_of("algorithm"), *STRATEGIES])
        )
    algorithm = find_algorithm(name)
    source, defaults = inspect.getsource(module_of(algorithm.code)), algorithm.parameters()
    lines = source.encode().split(b"\n")
    (run,) = [node for node in ast.parse(source).body if getattr(node, "name", "") == "run"]
    for argument in reversed(run.args.args[1:]):  # type: ignore[attr-defined]
        row, end = argument.end_lineno - 1, argument.end_col_offset
        default = f" = {defaults[argument.arg]!r}".encode()
        lines[row] = lines[row][:end] + default + lines[row][end:]
    exceptions = f"\n\nDEFAULTS_BY_PROBLEM = {pprint.pformat(algorithm.by_problem, width=78)}\n"
    return b"\n".join(lines).decode() + (exceptions if algorithm.by_problem else "")


def _strategy_copy(name: str) -> str:
    source = inspect.getsource(importlib.import_module(f"rrap_hpc.strategies.{name}"))
    source = re.sub(
        r"(?m)^(TITLE|OTHER_NAMES|KINDS) = .*\n",
        lambda line: line[0] if line[1] == "TITLE" else "",
        source,
    )
    return f"{_ABOUT_A_COPY}{source}"


def _templates() -> dict[str, Path]:
    return {file.name: file for file in sorted((EXPERIMENTS / "cluster").iterdir())}


def _write(path: Path, content: str | bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
    except FileExistsError:
        raise InputError(f"{path} already exists, and is left as it is.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def _write_study(folder: Path, origin: str) -> Path:
    """Write all that repeats the study in some results folders, and return its experiment."""
    from rrap_hpc.commands.bundle.experiments import STUDY, bundle_of

    try:
        bundle = bundle_of([origin] if os.path.isdir(origin) else origin.split(","))
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"a record in {origin}/commands is damaged: {error!r}.") from None
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists, and is left as it is. Name a new folder.")
    for path, text in bundle.texts.items():
        _write(folder / path, text)
    for note in bundle.notes:
        warn(note)
    return folder / STUDY


def _content(path: Path, origin: str | None, sheet: str | None) -> str | bytes:
    templates, suffix = _templates(), path.suffix.lower()
    if template := templates.get(origin or path.name):
        return template.read_text("utf-8")
    if suffix == ".py" and origin in STRATEGIES:
        return _strategy_copy(origin)
    if suffix == ".py":
        return _editable_copy(origin) if origin else (CONF / "starter.py.txt").read_text("utf-8")
    if suffix in (".yaml", ".yml") and origin and not os.path.isdir(origin):
        return drafted_problem(Path(origin).expanduser(), path.parent, sheet)
    if suffix == ".xlsx" and not origin:
        return blank_workbook()
    raise InputError(
        "name one new file: a problem file, as in rrap new hall.yaml from=equipment.xlsx; a "
        "workbook to fill in, as in rrap new parts.xlsx; an algorithm, as in rrap new mine.py "
        "[from=wca]; a strategy, as in rrap new mine.py from=cold; one of the templates "
        f"{', '.join(templates)}; or a folder that repeats a study, as in rrap new paper "
        "from=results/first."
    )


def new(*arguments: Words, sheet: str | None = None, **keys: FilePath) -> Path:
    """Write a file to start from. No file is ever overwritten.

    Parameters
    ----------
    *arguments, **keys
        The new file, and what to make it `from`: a problem file for a table, `new("hall.yaml",
        "from=equipment.xlsx")`; a workbook to fill in, `new("parts.xlsx")`; an algorithm,
        `new("mine.py")` or `new("mine.py", "from=wca")`; a strategy, `new("mine.py", "from=cold")`;
        a template, `new("slurm.sbatch")`; or a folder with all that repeats the study in a results
        folder, `new("paper", "from=results/first")`.
    sheet
        The sheet that holds the parts table, if the workbook has several that could.

    Returns
    -------
    Path
        The file that was written; for a study, its `study.yaml`.
    """
    words, given = parse_arguments(arguments, {"sheet": sheet} | keys)
    if extra := [key for key in given if key not in ("from", "sheet")]:
        raise InputError(unknown("key", extra[0], ["from", "sheet"]))
    path = Path(words[0] if len(words) == 1 else "").expanduser()
    if "sheet" in given and path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("sheet goes only with a problem file that is made from a workbook.")
    origin = given.get("from")
    is_file = path.suffix.lower() in (".py", ".yaml", ".yml", ".xlsx") or origin in _templates()
    if origin and len(words) == 1 and not is_file:
        return _write_study(path, origin)
    _write(path, _content(path, origin, given.get("sheet")))
    return path
