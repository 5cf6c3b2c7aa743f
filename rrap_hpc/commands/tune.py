"""The command `rrap tune`: tune an algorithm, or analyse a table of results made elsewhere."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from rrap_hpc.commands.keywords import NOT_GIVEN, Algorithms, FilePath, Problems, Words, stated
from rrap_hpc.config.experiments import with_experiment
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.options import GRID_KEYS, read_options
from rrap_hpc.config.overrides import parse_arguments
from rrap_hpc.config.printing import configuration_text
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.reading.schema import Schema, as_list
from rrap_hpc.render.formats import plain
from rrap_hpc.runner.instances import is_strict
from rrap_hpc.runner.provenance import command_line, environment_record
from rrap_hpc.store.folder import Folder
from rrap_hpc.tuning.method import TuningMethod, TuningRecord
from rrap_hpc.tuning.methods import find_method, method_names
from rrap_hpc.tuning.options import TableOptions
from rrap_hpc.tuning.result import Tuning


class _MethodKey(Schema):
    method: object


def _read_method(keys: dict[str, Any]) -> TuningMethod:
    """Return the method that the keys name. It is read first, since it may add keys of its own."""
    name = read_options(_MethodKey, {"method": keys["method"]}, []).method
    if method := find_method(name):
        return method
    raise InputError(unknown("method", name, method_names()))


def _store(record: TuningRecord, out: Path, command: dict[str, Any] | None = None) -> Tuning:
    """Write a study's record and plots to its folder, with the command if no run has stored it."""
    from rrap_hpc.render.drawing import house_style, save

    tuning, folder = Tuning(plain(record | {"out": str(out)})), Folder(out)
    with folder.writing(), house_style():
        if command:
            folder.add_command(command | environment_record())
        folder.write_json(out / "tuning.json", tuning.record)
        for drawing in tuning.drawings():
            save(drawing, out)
    return tuning


def _tune_from_table(keys: dict[str, Any], command: dict[str, Any]) -> Tuning:
    from rrap_hpc.tuning.from_table import analyse_table

    if "factors" in keys:  # From Python or YAML, the list has been taken for a sweep.
        keys = keys | {"factors": as_list(keys["factors"])}
    method = _read_method(keys)
    options = read_options(TableOptions, keys, ["data", "strict"])
    record = analyse_table(method, keys["data"], options)
    refuse_if_strict(record["warnings"], is_strict(keys))
    if options.out:
        return _store(record, Path(os.path.expanduser(options.out)), command)
    return Tuning(plain(record))


def _tune_from_runs(keys: dict[str, Any], words: list[str], command: dict[str, Any]) -> Tuning:
    from rrap_hpc.commands.run import output_folder
    from rrap_hpc.tuning.from_runs import tune_algorithm
    from rrap_hpc.tuning.trials import TrialRunner

    method = _read_method(keys)
    options = read_options(method.options, keys, [*GRID_KEYS, "factors"])
    runner = TrialRunner(keys, options, command, lambda grid: output_folder(options, words, grid))
    with runner.backend:  # The workers stay up from one round to the next.
        record = tune_algorithm(method, runner)
    return _store(record, runner.folder)


@takes_config_dir
def tune(
    *arguments: Words,
    method: str | None = None,
    problem: Problems | None = None,
    algorithm: Algorithms | None = None,
    factors: Mapping[str, Any] | Sequence[str] | None = None,
    data: FilePath | pd.DataFrame | Sequence[Mapping[str, Any]] | None = None,
    response: str | Sequence[str] | None = NOT_GIVEN,
    ignore: Sequence[str] | None = None,
    out: FilePath | None = None,
    cfg: Literal["job"] | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    config_dir: FilePath | None = None,
    **keys: Any,
) -> Tuning:
    """Tune an algorithm's parameters and confirm the result, or analyse a table of results.

    Parameters
    ----------
    *arguments
        The command line's words: a study, such as `"wca_taguchi"`, and keys.
    method
        `taguchi` for an orthogonal array, `rsm` for a response surface, or the name of any other
        file in `rrap_hpc/tuning/methods/`.
    problem, algorithm
        The problems to tune on and the one algorithm to tune, given as they are to `run`.
    factors
        Each parameter's levels or range, such as `{"scale": [0.4, 0.9]}`; or the columns of
        `data` that are factors.
    data
        A table of results that were made elsewhere, in place of a problem and an algorithm.
    response
        What to optimise: `gap`, `log_gap`, `log_unreliability` or `value`; or columns of `data`.
    ignore
        Columns and rows of `data` to leave out.
    out
        The results folder.
    cfg
        With `"job"`, run nothing, and return the composed keys as YAML text.
    plugins
        The files of your own strategies.
    strict
        Refuse whatever would get a warning about how the input was read.
    config_dir
        A folder with your own `problem/`, `algorithm/` and `experiment/` groups.
    **keys
        The other keys of `run` and of a study, such as `seeds` and `confirm_seeds`.

    Returns
    -------
    Tuning
    """
    study = stated(method=method, problem=problem, algorithm=algorithm, factors=factors)
    keys = (
        study
        | stated(
            data=data, response=response, ignore=ignore, out=out, plugins=plugins, strict=strict
        )
        | keys
    )
    words, overrides = parse_arguments(arguments, keys)
    given, *others = with_experiment(words, overrides)
    if others and "method" in given:
        raise InputError(
            f"tune takes one study, and these keys make {len(others) + 1} grids. Give one option "
            "of each group, one algorithm, and problems that share their keys."
        )
    if "method" not in given:
        choices = " or ".join(f"method={name}" for name in method_names())
        raise InputError(
            f"tune takes one study, with {choices}. rrap list shows the built-in ones."
        )
    if cfg:
        return configuration_text(cfg, [given])  # type: ignore[return-value]
    command = {"command": command_line("tune", arguments, keys)}
    if "data" in given:
        return _tune_from_table(given, command)
    return _tune_from_runs(given, words, command)
