"""`rrap new`: write a file to start from."""

import ast
import importlib
import inspect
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


def _content(path: Path, origin: str | None, sheet: str | None) -> str | bytes:
    templates = {file.name: file for file in sorted((EXPERIMENTS / "cluster").iterdir())}
    suffix = path.suffix.lower()
    if template := templates.get(origin or path.name):
        return template.read_text("utf-8")
    if suffix == ".py" and origin in STRATEGIES:
        return _strategy_copy(origin)
    if suffix == ".py":
        return _editable_copy(origin) if origin else (CONF / "starter.py.txt").read_text("utf-8")
    if suffix in (".yaml", ".yml") and origin:
        return drafted_problem(Path(origin).expanduser(), path.parent, sheet)
    if suffix == ".xlsx" and not origin:
        return blank_workbook()
    raise InputError(
        "name one new file: a problem file, as in rrap new hall.yaml from=equipment.xlsx; a "
        "workbook to fill in, as in rrap new parts.xlsx; an algorithm, as in rrap new mine.py "
        "[from=wca]; a strategy, as in rrap new mine.py from=cold; or one of the templates "
        f"{', '.join(templates)}."
    )


def new(*arguments: Words, sheet: str | None = None, **keys: FilePath) -> Path:
    """Write a file to start from. No file is ever overwritten.

    Parameters
    ----------
    *arguments, **keys
        The new file, and what to make it `from`: a problem file for a table, `new("hall.yaml",
        "from=equipment.xlsx")`; a workbook to fill in, `new("parts.xlsx")`; an algorithm,
        `new("mine.py")` or `new("mine.py", "from=wca")`; a strategy, `new("mine.py", "from=cold")`;
        or a template, `new("slurm.sbatch")`.
    sheet
        The sheet that holds the parts table, if the workbook has several that could.

    Returns
    -------
    Path
        The file that was written.
    """
    words, given = parse_arguments(arguments, {"sheet": sheet} | keys)
    if extra := [key for key in given if key not in ("from", "sheet")]:
        raise InputError(unknown("key", extra[0], ["from", "sheet"]))
    path = Path(words[0] if len(words) == 1 else "").expanduser()
    if "sheet" in given and path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("sheet goes only with a problem file that is made from a workbook.")
    content = _content(path, given.get("from"), given.get("sheet"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
    except FileExistsError:
        raise InputError(f"{path} already exists, and is left as it is.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    return path
