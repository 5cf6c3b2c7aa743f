"""rrap tune"""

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
from rrap_hpc.errors import InputError
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.reading.schema import as_list
from rrap_hpc.render.formats import plain
from rrap_hpc.runner.instances import is_strict
from rrap_hpc.runner.provenance import command_line, environment_record
from rrap_hpc.store.folder import Folder
from rrap_hpc.tuning.result import Tuning


def _keep(record: dict[str, Any], out: Path, command: dict[str, Any] | None = None) -> Tuning:
    from rrap_hpc.render.drawing import house_style, save
    from rrap_hpc.tuning.plots import tuning_drawings

    record, folder = plain(record | {"out": str(out)}), Folder(out)
    with folder.writing(), house_style():
        if command:
            folder.add_command(command | environment_record())
        folder.write_json(out / "tuning.json", record)
        for drawing in tuning_drawings(record):
            save(drawing, out)
    return Tuning(record)


def _with_factors_as_list(keys: dict[str, Any]) -> dict[str, Any]:
    """From Python or YAML, a list has been taken for a sweep."""
    return keys | {"factors": as_list(keys["factors"])} if "factors" in keys else keys


@takes_config_dir
def tune(
    *arguments: Words,
    method: Literal["taguchi", "rsm"] | None = None,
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
    """Design, run, analyse and confirm a Taguchi or response-surface study; or analyse a table.

    Parameters
    ----------
    *arguments
        The command line's words: a study, such as `"wca_taguchi"`, and keys.
    method
        `taguchi` for an orthogonal array, or `rsm` for a response surface.
    problem, algorithm
        As for `run`, with one algorithm.
    factors
        Each parameter's levels or range, such as `{"scale": [0.4, 0.9]}`; or the columns of
        `data` that are factors.
    data
        In place of a problem and an algorithm, a table of results that were made elsewhere.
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
    words, own = parse_arguments(arguments, keys)
    given, *others = with_experiment(words, own)
    if others and "method" in given:
        raise InputError(
            f"tune takes one study, and these keys make {len(others) + 1} grids. Give one option "
            "of each group, one algorithm, and problems that share their keys."
        )
    if "method" not in given:
        raise InputError(
            "tune takes one study, with method=taguchi or method=rsm. rrap list shows the "
            "built-in ones."
        )
    if cfg:
        return configuration_text(cfg, [given])  # type: ignore[return-value]
    command = {"command": command_line("tune", arguments, keys)}
    if "data" in given:
        from rrap_hpc.tuning.from_table import TableOptions, analyse_table

        table_options = read_options(TableOptions, _with_factors_as_list(given), ["data", "strict"])
        record = analyse_table(given["data"], table_options)
        refuse_if_strict(record["warnings"], is_strict(given))
        return (
            _keep(record, Path(os.path.expanduser(table_options.out)), command)
            if table_options.out
            else Tuning(plain(record))
        )
    from rrap_hpc.commands.run import output_folder
    from rrap_hpc.tuning.from_runs import StudyOptions, TuningStudy

    options = read_options(StudyOptions, given, [*GRID_KEYS, "factors"])
    tuning = TuningStudy(given, options)
    folder = output_folder(options, words, tuning.grid)
    return _keep(tuning.run(folder, command), folder)
