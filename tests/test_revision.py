"""Results change only with REVISION. After raising it, run this file to record the new ones:

python tests/test_revision.py
"""

import json
from unittest import mock

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.problems.sources import ProblemSource
from rrap_hpc.runner.execution import search_to_the_end
from rrap_hpc.search.library import find_algorithm
from rrap_hpc.search.loading import module_of
from rrap_hpc.search.search import Search
from rrap_hpc.version import REVISION
from systems import DATA

FILE = DATA / "revision.json"
ALGORITHMS = rrap_hpc.list("algorithms")["name"].tolist()
PROBLEMS = rrap_hpc.list("problems")["name"].tolist()


def rounded(values):
    """The last digits differ between CPUs, and would break ties between equal designs."""
    values.view(np.uint64)[...] = (values.view(np.uint64) + 2**21) >> 22 << 22
    return values


class RoundingNumPy:
    """For an algorithm's own use: NumPy has other logarithms on a CPU with AVX-512."""

    def __getattr__(self, name):
        return getattr(np, name)

    def log1p(self, values):
        return rounded(np.array(np.log1p(values)))


class Watched(Search):
    """Sums every gene that is evaluated, weighted by its place, so any step that changes shows."""

    checksum = 0.0

    def _score(self, genes, *others):
        scaled = genes / np.maximum(self.upper, 1e-300) * np.arange(1, genes.shape[1] + 1)
        self.checksum += float(scaled.sum(axis=1) @ np.sqrt(np.arange(1, len(genes) + 1)))
        return rounded(super()._score(genes, *others))


def fingerprints(name):
    algorithm, found = find_algorithm(name), {}
    module = module_of(algorithm.code)
    for problem in (ProblemSource(one).instance() for one in PROBLEMS):
        if not algorithm.why_unsuited(problem):
            search = Watched(search_model(problem), 1, 8000)
            few_samples = {"samples": 256} if "samples" in algorithm.schema.model_fields else {}
            parameters = algorithm.parameters(problem.name, few_samples)
            with mock.patch.dict(vars(module), np=RoundingNumPy()):
                search_to_the_end(search, module.run, parameters)
            found[problem.name] = [search.checksum, min(search.best_loss, 9.0)]
    return {"defaults": algorithm.parameters(), "runs": found}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_runs_change_only_with_the_revision(name):
    recorded, now = json.loads(FILE.read_text()), fingerprints(name)
    assert recorded["revision"] == REVISION
    assert now["defaults"] == recorded[name]["defaults"]
    expected = recorded[name]["runs"]
    assert now["runs"] == {key: pytest.approx(pair, rel=1e-9) for key, pair in expected.items()}


if __name__ == "__main__":
    record = {"revision": REVISION} | {name: fingerprints(name) for name in ALGORITHMS}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
