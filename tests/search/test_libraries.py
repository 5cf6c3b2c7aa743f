"""Every class of pymoo and niapy repeats and keeps to its schedule, or is refused."""

import functools
import hashlib
import json
import os
import subprocess
import sys
import threading
import warnings
from importlib import util
from inspect import isfunction
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.config import algorithms as library
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.jobs.run_job import search_to_the_end
from rrap_hpc.plugins.loading import module_of
from rrap_hpc.search import adapters
from rrap_hpc.search.search import Search
from rrap_kernels.evaluation.ledger import COMPILED_UNTIL
from systems import ROOT

find_algorithm = functools.cache(library.find_algorithm)

CLASSES = [f"{one}:{name}" for one in ("pymoo", "niapy") for name in adapters._homes(one)]
ONE_VARIABLE = "Exponential", "GoldenSection", "QuadraticInterpolation", "Wolfe"
BASES = "BracketSearch", "GeneticAlgorithm", "LineSearch", "LocalSearch", "MetaAlgorithm2"
OWN_POPULATION = "pymoo:BRKGA", "niapy:ParameterFreeBatAlgorithm"
REFUSED = {
    **{f"pymoo:{name}Search": "along one variable" for name in ONE_VARIABLE},
    **{f"pymoo:{name}": "a base for other classes" for name in BASES},
    "pymoo:PINSGA2": "ask a person",
    "pymoo:GDE3PCD": "reads past its arrays",
    "pymoo:RNSGA2": "algorithm.ref_points is required",
    "pymoo:RNSGA3": "algorithm.ref_points is required",
    "niapy:SineCosineAlgorithm": "every step 0",
    "niapy:OppositionVelocityClampingParticleSwarmOptimization": "turn to NaN",
}
REFUSED["pymoo:Optuna"] = "named variables"
REFUSED["pymoo:LineSearchProblem"] = "a base for other classes"
if not util.find_spec("sklearn"):
    REFUSED["pymoo:KGB"] = "cannot be imported"


class Watched(Search):
    """Keeps every design that the algorithm asks for."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.designs = []
        self._tally[COMPILED_UNTIL] = 0  # So that single designs pass through Python too.

    def _score(self, genes, *arguments):
        self.designs += [row.tobytes() for row in genes]
        return super()._score(genes, *arguments)


@functools.cache
def model(has_several_objectives):
    keys = {"objective": ["reliability", "cost"]} if has_several_objectives else {}
    return search_model(ProblemSource("bridge_cold").instance(keys))


def searched(name, budget, seed=1, **parameters):
    algorithm = find_algorithm(name)
    search = Watched(model(algorithm.has_several_objectives), seed, budget)
    with warnings.catch_warnings(action="ignore"):
        search_to_the_end(
            search, module_of(algorithm.code).run, algorithm.parameters("", parameters)
        )
    return search


def fingerprints(names):
    """Or the reason for the refusal. The populations are small, so that there are several."""
    # AGEMOEA's helpers would be compiled anew in each process, which takes ten seconds.
    with mock.patch("numba.jit", lambda **_: lambda function: function):
        from pymoo.algorithms.moo import age, age2
    age.numba = age2.numba = SimpleNamespace(float64=float, boolean=bool, intp=np.intp)
    found = {}
    for name in names:
        try:
            known = find_algorithm(name).schema.model_fields
            small = {key: 20 for key in ("pop_size", "population_size") if key in known}
            small = {} if "ref_dirs" in known or name in OWN_POPULATION else small
            search = searched(name, 90 if small else 230, **small)
        except InputError as error:
            found[name] = str(error)
            continue
        assert not search.remaining, name
        assert len(set(search.designs)) > 30, name
        found[name] = hashlib.sha256(b"".join(search.designs)).hexdigest()
    return found


@pytest.mark.slow
def test_every_class_repeats_in_another_process_and_order_or_is_refused():
    script, environment = (
        [sys.executable, __file__],
        os.environ | {"PYTHONPATH": str(ROOT / "tests")},
    )
    with subprocess.Popen(script, stdout=subprocess.PIPE, text=True, env=environment) as other:
        here = fingerprints(CLASSES)
        there = json.loads(other.communicate()[0].splitlines()[-1])
    assert here == there
    refused = {name: text for name, text in here.items() if " " in text}
    refused = {name: text for name, text in refused.items() if "but no algorithm" not in text}
    assert refused.keys() == REFUSED.keys()
    assert all(REFUSED[name] in text for name, text in refused.items())
    assert sum(" " not in text for text in here.values()) > 100


@pytest.mark.parametrize("name", ["ISRES", "SRES", "PatternSearch"])
def test_those_that_drew_from_the_systems_entropy_repeat(name):
    first, again, other = (searched(f"pymoo:{name}", 250, seed).designs for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.slow
def test_niapys_schedules_follow_the_budget():
    from niapy.task import Task

    def is_scheduled(name):
        try:
            kind = adapters._class_of(*name.split(":"))
        except InputError:
            return False
        methods = (method for one in kind.__mro__ for method in vars(one).values())
        return any("max_iters" in one.__code__.co_names for one in filter(isfunction, methods))

    def note(task):
        steps.append(((task.iters + 1) / task.max_iters, task.evals / task.max_evals))
        task.iters += 1

    names = [*filter(is_scheduled, (name for name in CLASSES if name.startswith("niapy")))]
    assert {"niapy:HarmonySearchV1", "niapy:FishSchoolSearch"} < {*names}
    for name in names:
        steps = []
        with mock.patch.object(Task, "next_iter", note):
            searched(name, 400, population_size=6)
        scheduled, spent = np.array(steps).T
        assert np.abs(scheduled - spent).max() < 0.1, name
        assert 0.9 < scheduled[-1] <= 1, name


def test_pymoos_schedules_end_with_the_budget():
    from pymoo.algorithms.moo.rvea import RVEA
    from pymoo.algorithms.soo.nonconvex.nrbo import NRBO

    def shares(kind, length, budget, **parameters):
        def infill(algorithm):
            found.append(algorithm.n_iter / length(algorithm))
            return original(algorithm)

        found, original = [], kind._infill
        with mock.patch.object(kind, "_infill", infill):
            searched(f"pymoo:{kind.__name__}", budget, **parameters)
        return found

    assert shares(RVEA, lambda one: one.termination.n_max_gen, 400) == [2 / 4, 3 / 4, 1]
    assert shares(NRBO, lambda one: one.max_iteration, 200) == [2 / 4, 3 / 4, 1]
    assert shares(NRBO, lambda one: one.max_iteration, 200, max_iteration=2) == [1, 1]


def test_an_error_in_niapy_is_not_lost_outside_the_main_thread():
    def fail():
        with (
            pytest.raises(ZeroDivisionError),
            mock.patch.object(Watched, "_score", lambda *_: 1 / 0),
        ):
            searched("niapy:GreyWolfOptimizer", 100)
        raised.append(True)

    raised = []
    thread = threading.Thread(target=fail)
    thread.start()
    thread.join()
    assert raised


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("algorithm=pymoo:PINSGA2", "ask a person"),
        ("algorithm=pymoo:NSGA3 algorithm.ref_dirs=[[1,0,0]]", "ref_dirs cannot be set"),
        ("algorithm=pymoo:RNSGA2 algorithm.ref_points=near", "pymoo refuses these parameters"),
    ],
)
def test_refusals_come_before_the_sweep(words, message, tmp_path):
    with pytest.raises(InputError, match=message):
        rrap_hpc.run(words.split(), problem="taboada_coit", out="out")
    assert not (tmp_path / "out").exists()


def test_reference_points_may_be_given():
    assert not searched("pymoo:RNSGA2", 150, ref_points=[[0, 100]]).remaining


if __name__ == "__main__":
    print(json.dumps(fingerprints(CLASSES[::-1])))
