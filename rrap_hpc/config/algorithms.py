"""Find an algorithm by name or path, and settle its parameters."""

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.config.groups import BUILT_IN, config_dir, folders_of, is_built_in, locate
from rrap_hpc.config.interpolation import interpolated
from rrap_hpc.config.names import Function, InMemory, Name
from rrap_hpc.config.overrides import LABEL, AddedKey, LabelText, flat, under
from rrap_hpc.errors import InputError, blaming
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.evaluation.simulation import check_sampled_size
from rrap_hpc.plugins.code import Code, read_code, warn_of_own_generator
from rrap_hpc.plugins.fingerprints import GENERATORS
from rrap_hpc.plugins.loading import module_of, with_its_files
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.schema import Schema, validate
from rrap_hpc.reading.text import clean
from rrap_hpc.search.adapters import check_arguments, library_code
from rrap_hpc.search.parameters import parameter_schema

USUAL_BUDGET = 50_000


class RefusedParameters(InputError):
    """Parameters that are each in their range, but that the algorithm refuses together."""


def _attribute(holder: Any, name: str, default: Any) -> Any:
    """Return an attribute of a module or a function, looking through any `functools.partial`."""
    while isinstance(holder, functools.partial) and not hasattr(holder, name):
        holder = holder.func
    return getattr(holder, name, default)


@dataclass(frozen=True)
class Algorithm:
    """An algorithm that has been found, with the values of its parameters.

    Attributes:
        code: What a worker needs to run it.
        defaults: A built-in algorithm's settings.
        by_problem: The exceptions to its defaults, by the problem's name.
        given: The settings from a user's YAML file, which overrule both.
        path: The user's `.py` file, if it comes from one.
        check: What checks the parameters if the code has no `CHECK_PARAMETERS`.
        function: The function, if it was given from Python. Its attributes stand for a module's
            constants.
        label: What tables and figures call it. An empty text takes an earlier label away.
    """

    code: Code
    defaults: dict[str, Any] = field(default_factory=dict)
    by_problem: dict[str, dict[str, Any]] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
    check: Callable[..., None] = lambda **_: None
    function: Callable[..., Any] | None = None
    label: str | None = None

    @property
    def name(self) -> str:
        return self.code.name

    @functools.cached_property
    def schema(self) -> type[Schema]:
        return parameter_schema(self.function or module_of(self.code).run, self.name)

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(self._constant("KINDS", ("rate", "catalogue")))

    @property
    def default_budget(self) -> int | None:
        budget = self._constant("DEFAULT_BUDGET", USUAL_BUDGET)
        if budget is not None and not (isinstance(budget, int) and 1 <= budget <= limits.BUDGET):
            raise InputError(
                f"{self.name}: DEFAULT_BUDGET is a positive integer or None, not {budget!r}."
            )
        return budget

    def _constant(self, name: str, default: Any) -> Any:
        return _attribute(self.function or module_of(self.code), name, default)

    @property
    def final_samples(self) -> int:
        return int(self._constant("FINAL_SAMPLES", 0))

    @property
    def settings(self) -> dict[str, Any]:
        """The value of every parameter that has one before any override, not yet checked."""
        fields = self.schema.model_fields.items()
        declared = {key: entry.default for key, entry in fields if not entry.is_required()}
        return declared | self.defaults | self.given

    def labelled(self, keys: Mapping[str, Any]) -> "Algorithm":
        """Return the algorithm with the keys' label, unless it has a parameter of that name."""
        if LABEL not in keys or "label" in self.schema.model_fields:
            return self
        if isinstance(keys[LABEL], list) or not isinstance(keys[LABEL], str | int | float | None):
            raise InputError(
                f"{LABEL} takes one text. To label several variants, give each an entry of its "
                "own in an experiment, as in {name: de, scale: 0.5, label: Cautious DE}."
            )
        return replace(self, label=clean(keys[LABEL]))

    def overrides_in(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that a command's keys give to this algorithm's parameters."""
        return {
            key: value.as_parameter() if isinstance(value, LabelText) else value
            for key, value in under("algorithm", keys).items()
            if key in self.schema.model_fields
        }

    def _validated(self, problem_name: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        defaults = self.settings | self.by_problem.get(problem_name, {}) | self.given
        # A parameter that has no other default than a built-in's setting takes that for null.
        fields = self.schema.model_fields
        values = defaults | {
            key: value
            for key, value in overrides.items()
            if not (value is None and key in defaults and fields[key].is_required())
            and (key != "label" or key in fields)
        }
        return validate(self.schema, values, self.name, "algorithm.").model_dump(mode="json")

    def typed(self, key: str, value: Any) -> Any:
        """Return one parameter's value in its declared type, without calling `CHECK_PARAMETERS`."""
        return self._validated("", {key: value})[key]

    def parameters(
        self, problem_name: str = "", overrides: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Return every parameter's checked value for a problem, with the overrides applied."""
        parameters = self._validated(problem_name, overrides or {})
        try:
            self._constant("CHECK_PARAMETERS", self.check)(**parameters)
        except ValueError as error:
            raise RefusedParameters(f"{self.name}: {error}.") from None
        return parameters

    @property
    def has_several_objectives(self) -> bool:
        return bool(self._constant("SEVERAL_OBJECTIVES", False))

    def why_unsuited(self, problem: CheckedProblem) -> str:
        """Return why the algorithm cannot run on a problem, or "" if it can."""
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

    def check_size(self, problem: CheckedProblem, parameters: Mapping[str, Any]) -> None:
        """Refuse a problem that is too large for the samples that the algorithm would draw."""
        if samples := self._constant("SEARCH_SAMPLES", lambda **_: 0)(**parameters):
            check_sampled_size(sum(map(len, enumerate_options(problem))), samples)


def parameter_references(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return keys that let `${population}` stand for `${algorithm.population}`, and so on."""
    return {key: f"${{algorithm.{key}}}" for key in settings}


def algorithm_keys(source: Path | str, package: str = "algorithm") -> dict[str, Any]:
    """Return an algorithm's YAML file, or its name, as the keys of a command under `package`.

    A built-in algorithm gives only its name, so that its exceptions by problem yield to the user's
    keys.
    """
    if isinstance(source, str) or is_built_in(source):
        return {package or "algorithm": source if isinstance(source, str) else source.stem}
    data = read_yaml(source)
    data = {key: value for key, value in data.items() if key not in ("defaults", "description")}
    if not package and "algorithm" not in data:
        package = "algorithm"
    if package == "algorithm":
        keys = {package if key == "name" else f"{package}.{key}": data[key] for key in data}
    else:
        keys = flat({package: data} if package else data)
    if str(keys.get("algorithm")).endswith(".py"):
        keys["algorithm"] = str(source.absolute().parent / os.path.expanduser(keys["algorithm"]))
    return keys


def _composed_keys(path: Path) -> dict[str, Any]:
    """Return an algorithm file's keys, with those of the files in its `defaults` list."""
    if not read_yaml(path).get("defaults"):
        return algorithm_keys(path, "")
    from rrap_hpc.config.composing import composed

    roots = [*filter(None, [config_dir.get()])]
    named = {"algorithm": [path.parent, *folders_of("algorithm")]}
    keys: dict[str, Any] = {}
    with blaming(str(path)):
        for layer in composed(None, roots, named, {AddedKey("algorithm"): path.name}).layers:
            keys |= algorithm_keys(layer.path or layer.option, layer.package)
    return keys


def _from_settings(path: Path) -> Algorithm:
    """Return the algorithm that a user's YAML file names, with that file's parameters."""
    keys = _composed_keys(path)
    inner = keys.pop("algorithm", None)
    if not isinstance(inner, str) or inner.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{path}: name must give a built-in algorithm or a .py file.")
    if others := [key for key in keys if not key.startswith("algorithm.")]:
        raise InputError(
            f"{path}: {others[0]} is no key of the algorithm. To set it from here, choose this "
            "file in an experiment's defaults list."
        )
    built_in = BUILT_IN["algorithm"] / f"{inner}.yaml"
    base = find_algorithm(built_in if built_in.is_file() else inner)
    inherited = flat({"algorithm": base.settings})
    inherited |= parameter_references(base.settings | under("algorithm", keys))
    with blaming(str(path)):
        keys, *_ = interpolated(keys, lambda _: inherited)
        algorithm = base.labelled(keys)
    if algorithm is not base:
        del keys[LABEL]
    return replace(algorithm, given=under("algorithm", keys))


def find_algorithm(name: Name | os.PathLike[str]) -> Algorithm:
    """Return the algorithm that a value of the key `algorithm` stands for.

    The value is a name, LIBRARY:CLASS, a `.py` file, a YAML file with `name` and parameters, or a
    function.
    """
    if isinstance(name, Function):
        from rrap_hpc.plugins.functions import code_of

        by_problem = _attribute(name.run, "DEFAULTS_BY_PROBLEM", {})
        return Algorithm(code_of(name.name, name.run), by_problem=by_problem, function=name.run)
    if isinstance(name, InMemory):
        raise InputError(f"algorithm takes a name, a path or a function, not the problem {name}.")
    if code := library_code(os.fspath(name)):
        return Algorithm(code, check=functools.partial(check_arguments, code.name))
    path = locate(os.fspath(name), "algorithm")
    if is_built_in(path):
        settings = read_yaml(path)
        del settings["name"]
        return Algorithm(Code(path.stem), settings, settings.pop("by_problem", {}))
    if path.suffix == ".py":
        code = with_its_files(read_code(path))
        if any(isinstance(value, GENERATORS) for value in vars(module_of(code)).values()):
            warn_of_own_generator(path.name)
        by_problem = getattr(module_of(code), "DEFAULTS_BY_PROBLEM", {})
        return Algorithm(code, by_problem=by_problem, path=path.resolve())
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: an algorithm is a built-in's name, a .py file or a .yaml file.")
    return _from_settings(path)
