"""The records that a results folder keeps so that its runs can be understood and repeated."""

import platform
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from rrap_hpc.config.groups import config_dir
from rrap_hpc.config.names import is_object, placeholder
from rrap_hpc.config.options import RunOptions
from rrap_hpc.config.overrides import FileKey, SweptValues, keyword_keys
from rrap_hpc.config.sampling import count_points, intervals_in
from rrap_hpc.runner.grid import Block, Grid, Variant
from rrap_hpc.runner.instances import Instance
from rrap_hpc.tables.frames import is_frame
from rrap_hpc.version import REVISION, VERSION

_PACKAGES = ("numpy", "numba", "llvmlite", "scipy", "pandas", "pyarrow", "hydra-core", "ray")


def _in_grammar(value: Any) -> str:
    """Return a value as it is written in Hydra's override grammar."""
    if isinstance(value, SweptValues):
        return ",".join(map(_in_grammar, value))
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_in_grammar, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_in_grammar(item)}" for key, item in value.items()) + "}"
    if is_object(value):
        return placeholder(value)
    if is_frame(value):
        return "<a table, from Python>"
    return "null" if value is None else str(value)


def command_line(name: str, arguments: Iterable[Any], keywords: Mapping[str, Any]) -> str:
    """Return the shell command that does the same as a call from Python."""
    words = [
        str(item)
        for entry in arguments
        for item in (entry if isinstance(entry, list | tuple) else [entry])
    ]
    words += [f"{key}={_in_grammar(value)}" for key, value in keyword_keys(keywords).items()]
    if config_dir.get():
        words.append(f"--config-dir={config_dir.get()}")
    return shlex.join(["rrap", name, *words])


def _instance_record(alike: list[Instance]) -> dict[str, Any]:
    instance = alike[0]
    remarks = (line for one in alike for part in one.problem.diagnostics for line in part.lines())
    published = [
        {"source": r.source, "value": r.value, "printed": r.printed, "excluded": r.excluded}
        for r in instance.published
    ]
    problem = instance.problem
    return {
        "problem": problem.as_data(),
        "published": published,
        "time_unit": problem.time_unit,
        "inputs": problem.written_inputs and problem.written_inputs(),
        "remarks": [[*line] for line in dict.fromkeys(remarks)],
    }


def instance_records(instances: Iterable[Instance]) -> dict[str, dict[str, Any]]:
    """Return the record to store for each problem id.

    Tables that read as the same problem share a record, with the remarks of all of them.
    """
    by_id: dict[str, list[Instance]] = {}
    for instance in instances:
        by_id.setdefault(instance.problem.id, []).append(instance)
    return {key: _instance_record(alike) for key, alike in by_id.items()}


def environment_record() -> dict[str, Any]:
    """Return the present time, the platform, the packages' versions and the revision."""
    versions = {"rrap-hpc": VERSION, "python": platform.python_version()}
    return {
        "started": datetime.now(UTC).isoformat(),
        "versions": versions | {package: metadata.version(package) for package in _PACKAGES},
        "platform": f"{platform.system()} {platform.machine()}",
        "revision": REVISION,
    }


def strategy_sources(instances: Iterable[Instance]) -> dict[str, Any]:
    """Return the source of each user's strategy, and the files that it loads, by its digest."""
    return {
        one.digest: {"source": one.source, "files": dict(one.files)}
        for instance in instances
        for one in instance.problem.users_strategies
    }


def _variant_record(variant: Variant, file_keys: list[str]) -> dict[str, Any]:
    algorithm, settings = variant.algorithm, variant.settings
    record: dict[str, Any] = {"name": algorithm.name, "code": algorithm.code.digest}
    if algorithm.label is not None:
        record["label"] = algorithm.label
    from_file = [*file_keys, *(f"algorithm.{key}" for key in algorithm.given)]
    if from_file := [key for key in from_file if key in settings]:
        record["from_file"] = from_file
    return record | settings


def _how_asked(block: Block) -> dict[str, Any]:
    """Return the keys that a block sets, and its intervals if all instances have all its points."""
    record: dict[str, Any] = {"given_keys": block.parameter_keys()}
    intervals = intervals_in(block.keys)
    is_tied = any(interval.key != key for key, interval in intervals.items())
    if intervals and not block.has_sampled_problems and not is_tied:
        record["intervals"] = {key: str(interval) for key, interval in intervals.items()}
        record["points"] = count_points(block.keys)
    return record


def command_record(grid: Grid, options: RunOptions, command: dict[str, Any]) -> dict[str, Any]:
    """Return a command's record, with its environment, options, grids and plug-ins' sources."""
    grids = []
    for block in grid.blocks:
        # Instances of one problem may differ in the algorithms that suit them.
        alike = defaultdict(list)
        for instance in block.instances:
            variant_ids = [variant.id for variant in block.variants[instance.problem.id]]
            alike[instance.problem.name, *variant_ids].append(instance)
        how_asked = _how_asked(block)
        file_keys = [str(key) for key in block.keys if isinstance(key, FileKey)]
        for (name, *_), instances in alike.items():
            problems = [
                {"id": instance.problem.id, "name": name, **instance.settings}
                for instance in instances
            ]
            algorithms = [
                _variant_record(variant, file_keys)
                for variant in block.variants[instances[0].problem.id]
            ]
            seeds = len(block.seeds) if isinstance(block.seeds, range) else block.seeds
            grids.append(
                {"problems": problems, "algorithms": {name: algorithms}, "seeds": seeds} | how_asked
            )
    codes = {algorithm.code for block in grid.blocks for algorithm in block.algorithms}
    return (
        command
        | environment_record()
        | {
            "options": options.model_dump(),
            "given_keys": grid.given_keys(),
            "grids": grids,
            "plugins": {code.digest: code.source for code in codes if code.source},
            "strategies": strategy_sources(grid.instances.values()),
            "plugin_files": {code.digest: dict(code.files) for code in codes if code.files},
            "plugin_modules": {code.digest: dict(code.modules) for code in codes if code.modules},
        }
    )
