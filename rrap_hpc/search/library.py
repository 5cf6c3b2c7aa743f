"""Find an algorithm by name or path, and settle its parameters."""

import functools
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.evaluation.simulation import check_sampled_size
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.sources import CONF, locate
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.schema import Schema, validate
from rrap_hpc.search.adapters import library_code
from rrap_hpc.search.code import Code, read_code
from rrap_hpc.search.loading import module_of
from rrap_hpc.search.parameters import parameter_schema

USUAL_BUDGET = 50_000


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

    def _constant(self, name: str, default: Any) -> Any:
        return getattr(module_of(self.code), name, default)

    @property
    def final_samples(self) -> int:
        return int(self._constant("FINAL_SAMPLES", 0))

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
            self._constant("CHECK_PARAMETERS", lambda **_: None)(**parameters)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}.") from None
        return parameters

    @property
    def has_several_objectives(self) -> bool:
        return bool(self._constant("SEVERAL_OBJECTIVES", False))

    def why_unsuited(self, problem: Problem) -> str:
        if problem.spec.kind not in self.kinds:
            return (
                f"{self.name} runs on {' and '.join(self.kinds)} problems, and {problem.name} is a "
                f"{problem.spec.kind} problem. de, wca, ipso and ga_ardakan run on any."
            )
        if self.has_several_objectives == (len(problem.spec.objectives) > 1):
            return ""
        if self.has_several_objectives:
            return (
                f"{self.name} is for several objectives, and {problem.name} has one. Give it more, "
                "as in 'problem.objective=[reliability,cost]'."
            )
        return f"{self.name} is for one objective, and {problem.name} has several. Use nsga2."

    def check_size(self, problem: Problem, parameters: Mapping[str, Any]) -> None:
        if samples := self._constant("SEARCH_SAMPLES", lambda **_: 0)(**parameters):
            check_sampled_size(sum(map(len, enumerate_options(problem))), samples)


def find_algorithm(name: str | os.PathLike[str]) -> Algorithm:
    """From a built-in's name, LIBRARY:CLASS, a `.py` file, or a YAML file of `name` and values."""
    if code := library_code(os.fspath(name)):
        return Algorithm(code)
    path = locate(os.fspath(name), CONF / "algorithm", "algorithm")
    if path.parent == CONF / "algorithm":
        settings = dict(_composed(path.stem))
        del settings["name"]
        by_problem = settings.pop("by_problem", {})
        return Algorithm(Code(path.stem), settings, by_problem)
    if path.suffix == ".py":
        code = read_code(path)
        by_problem = getattr(module_of(code), "DEFAULTS_BY_PROBLEM", {})
        return Algorithm(code, by_problem=by_problem, path=path.resolve())
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: an algorithm is a built-in's name, a .py file or a .yaml file.")
    given = read_yaml(path)
    inner = given.pop("name", None)
    if not isinstance(inner, str) or inner.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{path}: name must give a built-in algorithm or a .py file.")
    base = find_algorithm(path.parent / inner if inner.endswith(".py") else inner)
    return Algorithm(base.code, base.defaults, base.by_problem, given, base.path)
