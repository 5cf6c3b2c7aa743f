"""rrap new"""

import ast
import inspect
import pprint
from pathlib import Path

from rrap_hpc.commands.keywords import Words
from rrap_hpc.data import CONF, EXPERIMENTS
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.reading.groups import files_of
from rrap_hpc.reading.overrides import parse_arguments
from rrap_hpc.search.library import find_algorithm
from rrap_hpc.search.loading import module_of


def _editable_copy(name: str) -> str:
    """A built-in's source, with its defaults written into the signature of `run`."""
    if name not in files_of("algorithm"):
        raise InputError(unknown("built-in algorithm", name, files_of("algorithm")))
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


def new(*arguments: Words, **keys: str) -> Path:
    """Write a starter algorithm, an editable copy of a built-in, or a cluster template.

    Parameters
    ----------
    *arguments, **keys
        The new file, and what to make it `from`: `new("mine.py")`, `new("mine.py", "from=wca")`
        or `new("slurm.sbatch")`. No file is ever overwritten.

    Returns
    -------
    Path
        The file.
    """
    words, given = parse_arguments(arguments, keys)
    if extra := [key for key in given if key != "from"]:
        raise InputError(unknown("key", extra[0], ["from"]))
    templates = {file.name: file for file in sorted((EXPERIMENTS / "cluster").iterdir())}
    path = Path(words[0] if words else "").expanduser()
    template = templates.get(str(given.get("from", path.name)))
    if len(words) != 1 or not (template or path.suffix == ".py"):
        raise InputError(
            "name one new file: an algorithm, as in rrap new mine.py [from=wca], or one of the "
            f"templates {', '.join(templates)}."
        )
    if template:
        text = template.read_text("utf-8")
    elif "from" in given:
        text = _editable_copy(str(given["from"]))
    else:
        text = (CONF / "starter.py.txt").read_text("utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists, and is left as it is.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    return path
