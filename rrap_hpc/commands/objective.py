"""`rrap_hpc.objective`: a problem as a plain function, for use with other tools."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.commands.keywords import FilePath
from rrap_hpc.config.experiments import keys_only
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.options import INSTANCE_KEYS, read_options
from rrap_hpc.config.problem_object import Problem
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.problems.design_codec import design_records
from rrap_hpc.reading.schema import Schema
from rrap_hpc.runner.instances import expand_instances
from rrap_hpc.search.search import Evaluation, Space, as_population, nan_error


class Objective(Space):
    """A problem as a plain vectorised function, whose genes `lower`, `upper` and `integer`
    describe. Unlike a `Search`, it does not count evaluations."""

    def _checked(self, population: ArrayLike) -> np.ndarray:
        genes = as_population(population, len(self.lower))
        if np.isnan(genes.min(initial=0.0)):
            raise nan_error(self._model, genes, int(np.isnan(genes).any(axis=1).argmax()))
        return genes

    def evaluate(self, population: ArrayLike, subsystems: bool = False) -> Evaluation:
        """Evaluate an array (designs, genes). Genes are clipped and rounded; a NaN is an error."""
        return Evaluation(self._model.evaluate(self._checked(population), subsystems), self._model)

    def design(self, genes: ArrayLike) -> list[dict[str, Any]]:
        """Return the design that one row of genes stands for, as `rrap_hpc.evaluate` reads it."""
        (row,) = self._checked(genes)
        return design_records(self._model.problem, self._model.design(row))


@takes_config_dir
def objective(
    problem: FilePath | Problem, *overrides: str, config_dir: FilePath | None = None, **keys: Any
) -> Objective:
    """Return a problem as a plain vectorised function, for use with other tools.

    Parameters
    ----------
    problem
        A built-in's name, a file's path or a `Problem`.
    *overrides, **keys
        Keys of the problem, such as `"problem.limits.weight=191"`.
    config_dir
        A folder with your own `problem/` group.

    Returns
    -------
    Objective
    """
    given = keys_only(overrides, keys | {"problem": problem})
    read_options(Schema, given, INSTANCE_KEYS)
    first, *others = expand_instances(given)
    if others:
        raise InputError("an objective is one problem instance, and cannot be swept.")
    first.problem.check_strategies()
    return Objective(search_model(first.problem))
