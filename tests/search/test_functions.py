"""A function as an algorithm: it travels by value, and all that it refers to is in its id."""

import functools
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.plugins.functions import code_of
from systems import stored

GRID = {"problem": "bridge_cold", "seeds": 3, "budget": 200, "optimum_time": 0}

NOTEBOOK = """
import dataclasses, enum, functools, re
import numba, numpy as np, pandas as pd
from scipy import stats

SIZE = 20
SETTINGS = {"spread": [0.1, {"a", "b", "c"}]}
TABLE = pd.DataFrame({"x": [1.5, 2.5], "name": ["p", "q"]})
START = np.random.default_rng(4)
PATTERN = re.compile("a+")

class Kind(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Step:
    length: float = 0.25

    @property
    def twice(self):
        return 2 * self.length

@numba.njit
def shifted(x):
    return x + 0.125

@functools.cache
def size():
    return SIZE

STEP = Step(0.5)

def method(search, scale: float = 1.0, *, extra=3):
    used = SETTINGS, TABLE, START, PATTERN, Kind.FAST, STEP.twice, stats.norm, shifted(1.0)
    search.evaluate(search.sample(size()))
"""


def digest(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return code_of("f", namespace["method"]).digest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SIZE = 20", "SIZE = 21"),
        ("[0.1,", "[0.2,"),
        ('"c"}', '"d"}'),
        ("2.5]", "2.6]"),
        ('"q"', '"r"'),
        ("default_rng(4)", "default_rng(5)"),
        ("a+", "b+"),
        ("FAST = 1", "FAST = 2"),
        ("2 * self", "3 * self"),
        ("Step(0.5)", "Step(0.6)"),
        ("0.125", "0.25"),
        ("stats.norm", "stats.expon"),
        ("import stats", "import special as stats"),
        ("extra=3", "extra=4"),
        ("sample(size())", "sample(size() + 1)"),
    ],
)
def test_whatever_it_refers_to_is_in_its_id(old, new):
    assert old in NOTEBOOK
    assert digest(NOTEBOOK.replace(old, new)) != digest(NOTEBOOK)


@pytest.mark.slow
def test_its_id_is_the_same_in_any_process_and_place():
    Path("script.py").write_text(
        f"# A comment.\nUNUSED = 1\n{NOTEBOOK}\nshifted(2)\n"
        "from rrap_hpc.plugins.functions import code_of\nprint(code_of('f', method).digest)"
    )
    printed = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert printed.stdout.strip() == digest(NOTEBOOK), printed.stderr


UNSTEADY = {
    "a global that is named like an attribute": "rng = np.random.default_rng(); V = 1",
    "a distribution of SciPy's": "from scipy.stats import cauchy; V = cauchy, cauchy(1, {})",
    "a set of numba's options": "V = numba.njit(fastmath=set('nsz arcp afn'.split()))(lambda: {})",
    "a set of functions": "V = set([lambda: 0, lambda: {}, lambda: 1, lambda: 2, object()])",
    "a set of sets": "V = set(frozenset([k, 'a', 'b', {}]) for k in 'pqrs')",
    "a pydantic class": "class V(pydantic.BaseModel):\n x: int = pydantic.Field(1, le={})",
    "its validator": (
        "class M(pydantic.BaseModel):\n x: int = 1\n @pydantic.field_validator('x')\n"
        " @classmethod\n def f(cls, x): return {}\nV = M(x=2)\nV.x = 3"
    ),
    "a pydantic dataclass": "@pydantic.dataclasses.dataclass\nclass V:\n x: int = {}",
}


def test_an_unchanged_function_keeps_its_id_in_another_process():
    header = "import numba, numpy as np, pydantic.dataclasses\n"
    sources = {
        name: f"{header}{source}\ndef method(search): return V, search.rng, {{0}}".replace(
            "{}", "{0}"
        )
        for name, source in UNSTEADY.items()
    }
    Path("script.py").write_text(
        "from rrap_hpc.plugins.functions import code_of\n"
        f"for source in {[one.format(4) for one in sources.values()]!r}:\n"
        "    exec(source, own := {'__name__': '__main__'})\n"
        "    print(code_of('f', own['method']).digest)"
    )
    here = {name: digest(source.format(4)) for name, source in sources.items()}
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        printed = subprocess.check_output([sys.executable, "script.py"], env=environment, text=True)
        assert dict(zip(sources, printed.split(), strict=True)) == here


@pytest.mark.parametrize("source", [one for one in UNSTEADY.values() if "{}" in one])
def test_what_is_kept_steady_still_shows_an_edit(source):
    whole = f"import numba, pydantic.dataclasses\n{source}\ndef method(search): return V"
    assert digest(whole.format(4)) != digest(whole.format(8))


def test_a_pydantic_class_travels():
    source = f"import pydantic\n{UNSTEADY['its validator'].format(4)}\n"
    run = defined(source + "def run(search): search.merit(search.sample(M(x=1).x + V.x))")
    run.DEFAULT_BUDGET = None
    assert rrap_hpc.run(algorithm=run, **GRID | {"budget": None})["evaluations"][0] == 7


@pytest.mark.slow
def test_a_distribution_of_scipys_draws_by_the_runs_seed():
    run = defined(
        "from scipy.stats import uniform\ndef run(search):\n"
        "    search.merit(uniform.rvs(search.lower, search.upper - search.lower))"
    )
    for out in ("first", "again"):
        np.random.random()
        rrap_hpc.run(algorithm=run, out=out, **GRID)
    first, again = (stored(out).sort_values("seed")["value"].tolist() for out in ("first", "again"))
    assert first == again
    assert len(set(first)) == 3


@pytest.mark.slow
def test_it_gives_the_results_of_the_same_code_in_a_file(lanes):
    source = NOTEBOOK.replace("def method", "def run")
    Path("method.py").write_text(source)
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    rrap_hpc.run(algorithm=namespace["run"], out="function", **GRID)
    rrap_hpc.run(algorithm="method.py", out="file", **GRID)
    ours, theirs = (stored(out).sort_values("seed")["value"] for out in ("function", "file"))
    assert ours.notna().all()
    assert ours.tolist() == theirs.tolist()


def test_a_module_of_the_users_travels_with_it(monkeypatch, tmp_path):
    Path("lib").mkdir()
    Path("lib/my_steps.py").write_text("SIZE = 5\ndef draw(search):\n return search.sample(SIZE)")
    with monkeypatch.context() as while_importing:
        while_importing.syspath_prepend(tmp_path / "lib")
        import my_steps

    def method(search):
        search.evaluate(my_steps.draw(search))

    assert rrap_hpc.run(algorithm=method, out="out", **GRID).attrs["failed_runs"] == 0
    my_steps.SIZE = 6
    assert rrap_hpc.run(algorithm=method, out="out", **GRID)["algorithm_version"].nunique() == 2
    del sys.modules["my_steps"]


def test_no_run_sees_what_another_left():
    seen = []

    def method(search):
        assert not seen
        seen.append(1)
        search.evaluate(search.sample(search.remaining))

    assert rrap_hpc.run(algorithm=method, **GRID).attrs["failed_runs"] == 0


def sampler(search, size: int = 10):
    search.evaluate(search.sample(size))


class Sampler:
    def __call__(self, search, size: int = 10):
        sampler(search, size)


@pytest.mark.slow
def test_any_callable_with_its_parameters():
    algorithms = [
        sampler,
        functools.partial(sampler, size=4),
        Sampler(),
        lambda s: sampler(s),
        "de",
    ]
    table = rrap_hpc.run(algorithm=algorithms, **GRID)
    assert table["algorithm"].tolist() == ["sampler", "sampler", "Sampler", "lambda", "de"]
    assert table.attrs["failed_runs"] == 0
    swept = rrap_hpc.run("algorithm.size=2,3", algorithm=sampler, **GRID)
    assert swept["algorithm.size"].tolist() == [2, 3]
    assert rrap_hpc.check_algorithm(sampler) is None


def test_an_error_gives_its_line():
    def method(search):
        raise KeyError("mine")

    out = rrap_hpc.run(algorithm=method, **GRID).attrs["out"]
    line = method.__code__.co_firstlineno + 1
    assert set(pd.read_parquet(f"{out}/runs")["error"]) == {
        f"KeyError: 'mine' (in method, line {line})"
    }


def test_what_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(rrap_hpc.InputError, match=r"cannot be sent to a worker: .*lock"):
        rrap_hpc.run(algorithm=lambda search: lock, **GRID)


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["run"]


def test_draws_from_the_global_generators_follow_the_seed():
    run = defined(
        "from numpy.random import uniform\nfrom random import random\n"
        "def run(search):\n    search.merit(uniform(search.lower, search.upper) + 0 * random())"
    )
    before = code_of("f", run).digest
    run.__globals__["uniform"](), run.__globals__["random"]()
    assert code_of("f", run).digest == before
    assert rrap_hpc.run(algorithm=run, **GRID)["std"][0] > 0


def test_a_generator_of_its_own_is_warned_of(capfd):
    source = "import numpy\nRNG = numpy.random.default_rng(1)\ndef run(search):\n    RNG.random()\n"
    Path("own.py").write_text(source)
    for algorithm in (defined(source), "own.py"):
        rrap_hpc.run(algorithm=algorithm, dry_run=True, **GRID)
        assert "generator of its own" in capfd.readouterr().err


def test_a_module_that_it_imports_itself_is_in_its_id(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    digests, run = set(), defined("def run(search):\n    from late_helper import SIZE")
    for size in (3, 44):
        Path("late_helper.py").write_text(f"SIZE = {size}")
        digests.add(code_of("f", run).digest)
    assert len(digests) == 2


@pytest.mark.parametrize(
    "source",
    [
        "import typing\nclass P(typing.NamedTuple):\n  x: int\n  def f(self): return {}\nV = P(0)",
        "import enum\nclass P(enum.IntEnum):\n  A = 0\n  def f(self): return {}\nV = P.A",
        "import dataclasses\nV = dataclasses.make_dataclass('P', [('x', int, {})])",
        "import numpy\nV = numpy.ma.masked_equal([4, 8], {})",
        "import numba\nV = numba.njit('f{0}(f{0})')(lambda x: x)",
    ],
)
def test_less_usual_edits_change_the_id(source):
    runs = [defined(f"{source.format(k)}\ndef run(search): V") for k in (4, 8, 4)]
    first, other, again = (code_of("f", run).digest for run in runs)
    assert first == again != other


def test_a_partial_keeps_constants_and_takes_numpy_numbers():
    run = defined("def run(search, size=1):\n    search.merit(search.sample(size))")
    run.DEFAULT_BUDGET = 7
    partial = functools.partial(run, size=np.int64(3))
    assert rrap_hpc.run(algorithm=partial, **GRID | {"budget": None})["evaluations"][0] == 7
