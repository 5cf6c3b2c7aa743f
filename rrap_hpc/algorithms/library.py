"""Find an algorithm by name or path, and settle its parameters."""

import functools
import hashlib
import importlib
import linecache
import os
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.algorithms.parameters import parameter_schema
from rrap_hpc.errors import InputError
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.sources import CONF, locate
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.schema import Schema, validate
from rrap_hpc.reading.text import read_text

USUAL_BUDGET = 50_000


class Code(NamedTuple):
    """An algorithm as workers receive it: a built-in's name, or a plug-in's name and source."""

    name: str
    source: str | None = None

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()[:16] if self.source else ""


def describe_failure(error: BaseException, code: Code) -> str:
    """The error on one line, with the last line of the user's file that it passed through."""
    file = f"{code.name}.py"
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename == file
    ]
    place = f" ({file}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{place}"


@functools.cache
def module_of(code: Code) -> Any:
    if code.source is None:
        return importlib.import_module(f"rrap_hpc.algorithms.{code.name}")
    module = types.ModuleType(f"rrap_plugin_{code.digest}")
    file = module.__file__ = f"{code.name}.py"
    sys.modules[module.__name__] = module
    linecache.cache[file] = (len(code.source), None, code.source.splitlines(True), file)
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(code.source, file, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {describe_failure(error, code)}") from None
    if not callable(getattr(module, "run", None)):
        raise InputError(f"{file} must define a function run(search, ...).")
    return module


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra has one global instance, which the calling program may be using."""
    from hydra import initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra

    shared = GlobalHydra.instance()
    callers, shared.hydra = shared.hydra, None
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


@functools.cache
def _composed(name: str) -> Any:
    from hydra import compose
    from omegaconf import OmegaConf

    with _own_hydra():
        return OmegaConf.to_container(compose(f"algorithm/{name}").algorithm)


@dataclass(frozen=True)
class Algorithm:
    """`defaults` are a built-in's settings, `by_problem` its exceptions, `given` a YAML file's."""

    code: Code
    defaults: dict[str, Any] = field(default_factory=dict)
    by_problem: dict[str, dict[str, Any]] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None

    @property
    def name(self) -> str:
        return self.code.name

    @functools.cached_property
    def schema(self) -> type[Schema]:
        return parameter_schema(module_of(self.code).run, self.name)

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(getattr(module_of(self.code), "KINDS", ("rate", "catalogue")))

    @property
    def default_budget(self) -> int | None:
        budget = getattr(module_of(self.code), "DEFAULT_BUDGET", USUAL_BUDGET)
        if budget is not None and not (isinstance(budget, int) and 1 <= budget <= limits.BUDGET):
            raise InputError(
                f"{self.name}: DEFAULT_BUDGET is a positive integer or None, not {budget!r}."
            )
        return budget

    def _builtin_hook(self, name: str, default: Any) -> Any:
        return getattr(module_of(self.code), name, default) if self.code.source is None else default

    @property
    def final_samples(self) -> int:
        return int(self._builtin_hook("FINAL_SAMPLES", 0))

    def _validated(self, problem_name: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        declared = {
            key: entry.default
            for key, entry in self.schema.model_fields.items()
            if not entry.is_required()
        }
        values = (
            declared
            | self.defaults
            | self.by_problem.get(problem_name, {})
            | self.given
            | dict(overrides)
        )
        return validate(self.schema, values, self.name, "algorithm.").model_dump(mode="json")

    def typed(self, key: str, value: Any) -> Any:
        """One parameter's value, checked on its own."""
        return self._validated("", {key: value})[key]

    def parameters(
        self, problem_name: str = "", overrides: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        parameters = self._validated(problem_name, overrides or {})
        try:
            self._builtin_hook("check", lambda **_: None)(**parameters)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}.") from None
        return parameters

    def check_suits(self, problem: Problem, parameters: Mapping[str, Any]) -> None:
        if problem.spec.kind not in self.kinds:
            raise InputError(
                f"{self.name} runs on {' and '.join(self.kinds)} problems, and {problem.name} is a "
                f"{problem.spec.kind} problem. de, wca, ipso and ga_ardakan run on any."
            )
        self._builtin_hook("check_problem", lambda *_, **__: None)(problem, **parameters)


def find_algorithm(name: str | os.PathLike[str]) -> Algorithm:
    """From a built-in's name, a `.py` file, or a YAML file of `name` and parameters."""
    path = locate(os.fspath(name), CONF / "algorithm", "algorithm")
    if path.parent == CONF / "algorithm":
        settings = dict(_composed(path.stem))
        del settings["name"]
        by_problem = settings.pop("by_problem", {})
        return Algorithm(Code(path.stem), settings, by_problem)
    if path.suffix == ".py":
        algorithm = Algorithm(
            Code(path.stem, read_text(path, limits.YAML_BYTES)), path=path.resolve()
        )
        module_of(algorithm.code)
        return algorithm
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: an algorithm is a built-in's name, a .py file or a .yaml file.")
    given = read_yaml(path)
    inner = given.pop("name", None)
    if not isinstance(inner, str) or inner.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{path}: name must give a built-in algorithm or a .py file.")
    base = find_algorithm(path.parent / inner if inner.endswith(".py") else inner)
    return Algorithm(base.code, base.defaults, base.by_problem, given, base.path)
