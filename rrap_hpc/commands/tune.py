"""rrap tune"""

import os
from pathlib import Path
from typing import Any

from rrap_hpc.commands.configuration import configuration_text
from rrap_hpc.errors import InputError
from rrap_hpc.presentation.formats import plain
from rrap_hpc.reading.groups import takes_config_dir
from rrap_hpc.reading.overrides import parse_arguments
from rrap_hpc.runner.experiments import with_experiment
from rrap_hpc.runner.options import GRID_KEYS, read_options
from rrap_hpc.runner.provenance import command_line, environment_record
from rrap_hpc.store.folder import Folder
from rrap_hpc.tuning.result import Tuning


def _keep(record: dict[str, Any], out: Path, command: dict[str, Any] | None = None) -> Tuning:
    from rrap_hpc.presentation.drawing import house_style, save
    from rrap_hpc.tuning.plots import tuning_drawings

    record, folder = plain(record | {"out": str(out)}), Folder(out)
    with folder.writing(), house_style():
        if command:
            folder.add_command(command | environment_record())
        folder.write_json(out / "tuning.json", record)
        for drawing in tuning_drawings(record):
            save(drawing, out)
    return Tuning(record)


@takes_config_dir
def tune(*arguments: Any, cfg: str | None = None, **keys: Any) -> Any:
    """Design, run, analyse and confirm a Taguchi or RSM study; or, with `data`, analyse a table.

    `tune("wca_taguchi")`, `tune(method="rsm", problem="bridge_cold", algorithm="de",
    factors={"scale": [0.4, 0.9]})`, or `tune(method="rsm", data="runs.csv", response="yield")`.
    """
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
        return configuration_text(cfg, [given])
    command = {"command": command_line("tune", arguments, keys)}
    if "data" in given:
        from rrap_hpc.tuning.from_table import TableOptions, analyse_table

        table_options = read_options(TableOptions, given, ["data"])
        record = analyse_table(given["data"], table_options)
        return (
            _keep(record, Path(os.path.expanduser(table_options.out)), command)
            if table_options.out
            else Tuning(plain(record))
        )
    from rrap_hpc.commands.run import output_folder
    from rrap_hpc.tuning.from_runs import Plan, StudyOptions

    options = read_options(StudyOptions, given, [*GRID_KEYS, "factors"])
    plan = Plan(given, options)
    out = output_folder(options, words, plan.grid)
    return _keep(plan.carry_out(out, command), out)
