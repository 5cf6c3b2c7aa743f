"""Runs change only with REVISION, and solves only with SOLVER_REVISION. After raising the number,
run this file to record the new results. Under the old number it records nothing but additions.

python tests/test_revision.py
"""

import json
import math
import re
import sys
from contextlib import nullcontext
from types import ModuleType
from unittest import mock

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.exact.answers import answer
from rrap_hpc.jobs.run_job import search_to_the_end
from rrap_hpc.plugins.loading import module_of
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.search.search import Search
from rrap_hpc.version import REVISION, SOLVER_REVISION
from systems import DATA, SWITCHES, catalogue_data, random_paths, rate_data

RUNS = DATA / "revision.json"
SOLVES = DATA / "solver_revision.json"
ALGORITHMS = rrap_hpc.list("algorithms")["name"].tolist()
PROBLEMS = rrap_hpc.list("problems")["name"].tolist()


def rounded(values):
    """The last digits differ between CPUs, and would break ties between equal designs."""
    values.view(np.uint64)[...] = (values.view(np.uint64) + 2**21) >> 22 << 22
    return values


class RoundingNumPy(ModuleType):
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
            with mock.patch.dict(vars(module), np=RoundingNumPy("numpy")):
                search_to_the_end(search, module.run, parameters)
            found[problem.name] = [search.checksum, min(search.best_loss, 9.0)]
    return {"defaults": algorithm.parameters(), "runs": found}


def questions():
    """By name: each kind of question, on each kind of problem, in series and on a network."""
    for name in ("fyffe_mixing", "coit_mixed", "coit_mttf", "coit_smith", "availability_10"):
        yield name, ProblemSource(name).instance()
    for seed, law in enumerate(["fixed", "erlang", "weibull", "rate"] * 2):
        rng, is_network = np.random.default_rng(seed), seed >= 4
        data = rate_data(rng, 3) if law == "rate" else catalogue_data(rng, law=law)
        data["structure"] = {"paths": random_paths(rng, 3)} if is_network else "series"
        if law != "fixed":
            data["redundancy"]["strategies"] = ["active", "cold"]
            data["switch"] = SWITCHES[seed % 3 + 1]
        asked = {
            "best": {},
            "no room": {"limits": data["limits"] | {"weight": 2}},
            "target": {"objective": "cost", "target": {"reliability": 0.6}},
            "high target": {"objective": "weight", "target": {"reliability": 1 - 1e-13}},
        }
        if law != "rate":
            asked["front"] = {"objective": ["reliability", "cost"]}
        if law in ("erlang", "weibull"):
            asked["mttf"] = {"objective": "mttf"}
        for question, keys in asked.items():
            yield f"{law} {seed}, {question}", problem_from_data(data | keys)


def claims(problem):
    """What a stored solve is trusted for. A search may stop anywhere within the proof's tolerance,
    so the bound counts by the powers of ten that it lies further off."""
    found = answer(problem, 1e6)
    rows, loss, bound = found.rows, found.loss, found.bound
    gap = abs(1 - bound / loss) if loss and bound else 0.0
    return {
        "status": found.status,
        "loss": loss,
        "gap": round(math.log10(max(gap, 1e-8))),
        "points": len(rows),
        "sum": float(np.nansum([row["value"] for row in rows])),
        "note": re.sub(
            r"\d\.\d{7,}(e.\d+)?", lambda long: f"{float(long[0]):.6g}", rows[0]["note"]
        ),
    }


def solves():
    return {name: claims(problem) for name, problem in questions()}


def changes(old, new, path=()):
    """The places where both have a result, and the two differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        # A new parameter enters the run_id by itself, as a new problem or algorithm does.
        return [
            one for key in old if key in new for one in changes(old[key], new[key], (*path, key))
        ]
    expected = pytest.approx(old, rel=1e-9, abs=0) if isinstance(old, float | list) else old
    return [] if new == expected else [" / ".join(path)]


def keys_of(results):
    return {key: keys_of(own) for key, own in results.items()} if type(results) is dict else None


def record(file, constant, revision, results):
    """Exits, with the file as it was, if results have changed and the number has not risen."""
    recorded = json.loads(file.read_text())
    if revision < (before := recorded.pop("revision")):
        sys.exit(f"{constant} is {revision}, and {before} is already recorded. It may only rise.")
    if revision == before and (changed := changes(recorded, results)):
        sys.exit(
            f"{len(changed)} results have changed under {constant} {revision}, such as "
            f"{changed[0]}. Raise {constant} in rrap_hpc/version.py, and record again."
        )
    if revision > before or keys_of(recorded) != keys_of(results):
        entries = {"revision": revision} | results
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


@pytest.mark.slow
@pytest.mark.parametrize("name", ALGORITHMS)
def test_runs_change_only_with_the_revision(name):
    recorded, now = json.loads(RUNS.read_text()), fingerprints(name)
    assert recorded["revision"] == REVISION
    assert now["defaults"] == recorded[name]["defaults"]
    assert keys_of(now) == keys_of(recorded[name])
    assert changes(recorded[name], now) == []


@pytest.mark.slow
def test_solves_change_only_with_the_solver_revision():
    recorded, now = json.loads(SOLVES.read_text()), solves()
    assert recorded.pop("revision") == SOLVER_REVISION
    assert keys_of(now) == keys_of(recorded)
    assert changes(recorded, now) == []


@pytest.mark.parametrize(
    ("revision", "results", "refusal"),
    [
        (3, {"de": {"runs": {"a": [1.0, 2.1e-20]}, "status": "optimal"}}, "de / runs / a. Raise"),
        (3, {"de": {"runs": {"a": [1.0, 2e-20]}, "status": "best_found"}}, "de / status. Raise"),
        (2, {"de": {"runs": {"a": [1.0, 2e-20]}, "status": "optimal"}}, "may only rise"),
        (4, {"de": {"runs": {"a": [1.0, 2.1e-20]}, "status": "optimal"}}, ""),
        (3, {"de": {"runs": {"a": [1.0, 2e-20], "b": [3.0, 4.0]}, "status": "optimal"}}, ""),
    ],
)
def test_the_recorder_insists_on_a_new_number(tmp_path, revision, results, refusal):
    file = tmp_path / "recorded.json"
    before = {"revision": 3, "de": {"runs": {"a": [1.0, 2e-20]}, "status": "optimal"}}
    file.write_text(json.dumps(before))
    with pytest.raises(SystemExit, match=refusal) if refusal else nullcontext():
        record(file, "REVISION", revision, results)
    assert json.loads(file.read_text()) == (before if refusal else {"revision": revision} | results)


if __name__ == "__main__":
    record(SOLVES, "SOLVER_REVISION", SOLVER_REVISION, solves())
    record(RUNS, "REVISION", REVISION, {name: fingerprints(name) for name in ALGORITHMS})
