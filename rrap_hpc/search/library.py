"""Find an algorithm by name or path, and settle its parameters."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, blaming
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.evaluation.simulation import check_sampled_size
from rrap_hpc.problems.problem import Problem
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.groups import BUILT_IN, folders_of, is_built_in, locate
from rrap_hpc.reading.interpolation import interpolated
from rrap_hpc.reading.schema import Schema, as_list, validate
from rrap_hpc.search.adapters import library_code
from rrap_hpc.search.code import Code, read_code
from rrap_hpc.search.loading import module_of
from rrap_hpc.search.parameters import parameter_schema

USUAL_BUDGET = 50_000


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

    @property
    def settings(self) -> dict[str, Any]:
        """Every parameter that has a value before any is overridden, not yet checked."""
        fields = self.schema.model_fields.items()
        declared = {key: entry.default for key, entry in fields if not entry.is_required()}
        return declared | self.defaults | self.given

    def _validated(self, problem_name: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        values = (
            self.settings | self.by_problem.get(problem_name, {}) | self.given | dict(overrides)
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


def _for_hydra(path: Path) -> dict[str, Any]:
    """A built-in is inherited by name, so that its exceptions by problem yield to the user's."""
    if is_built_in(path):
        return {"name": path.stem}
    data = read_yaml(path)
    if str(data.get("name")).endswith(".py"):
        data["name"] = str(path.absolute().parent / os.path.expanduser(data["name"]))
    if "_self_" not in (defaults := as_list(data.get("defaults") or [])):
        data["defaults"] = [*defaults, "_self_"]
    return data


def _from_settings(path: Path) -> Algorithm:
    given = _for_hydra(path)
    if given.pop("defaults") != ["_self_"]:
        from rrap_hpc.reading.composing import composed

        given = composed(path, [path.parent, *folders_of("algorithm")], _for_hydra)
    given.pop("description", None)
    inner = given.pop("name", None)
    if not isinstance(inner, str) or inner.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{path}: name must give a built-in algorithm or a .py file.")
    own = BUILT_IN["algorithm"] / f"{inner}.yaml"
    base = find_algorithm(own if own.is_file() else inner)
    with blaming(str(path)):
        given, *_ = interpolated(given, lambda _: base.settings)
    return replace(base, given=given)


def find_algorithm(name: str | os.PathLike[str]) -> Algorithm:
    """From a name, LIBRARY:CLASS, a `.py` file, or a YAML file of `name` and parameters."""
    if code := library_code(os.fspath(name)):
        return Algorithm(code)
    path = locate(os.fspath(name), "algorithm")
    if is_built_in(path):
        settings = read_yaml(path)
        del settings["name"]
        return Algorithm(Code(path.stem), settings, settings.pop("by_problem", {}))
    if path.suffix == ".py":
        code = read_code(path)
        by_problem = getattr(module_of(code), "DEFAULTS_BY_PROBLEM", {})
        return Algorithm(code, by_problem=by_problem, path=path.resolve())
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: an algorithm is a built-in's name, a .py file or a .yaml file.")
    return _from_settings(path)
