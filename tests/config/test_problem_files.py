"""Problem files that must be refused, each with its cause."""

import pytest

import rrap_hpc
from rrap_hpc import InputError
from small_catalogue import PROBLEM, load
from systems import ROOT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limits", "limts", "Did you mean 'limits'"),
        ("max: 3", "max: 3, strategies: [cold]", "row 2.*cold standby needs a lifetime law"),
        ("max: 3", "min: 4, max: 3", "min .4. is above max"),
        ("kind: catalogue", "kind: catalogue\nobjective: mttf", "the MTTF needs a lifetime law"),
        ("kind: catalogue", "kind: catalogue\nswitch: {reliability: 0.9}", "needs a model"),
        ("kind: catalogue", "kind: catalogue\nkind: rate", "line 2: the key 'kind' appears twice"),
        ("kind: catalogue", "kind: catalogue\nformat: 3", "format"),
        ("3000", "'${oc.env:HOME}'", r"valid number.*\$\{oc.env:HOME\}"),
        ("3000", "!!python/object/apply:os.getpid []", "tags are not allowed"),
        ("3000", ".nan", "limits.cost"),
        ("{max: 3}", "[", "not valid YAML"),
        ("{max: 3}", "&loop [*loop]", "levels of nesting"),
        ("parts.csv", "/proc/self/environ", "ordinary file|cannot read"),
    ],
)
def test_bad_problem_files(old, new, message):
    with pytest.raises(InputError, match=message):
        load(problem=PROBLEM.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "override", "message"),
    [
        ("0.2,0.34\n", "0.4,0.34\n", [], "row 7, column 'repair_rate_min'.*wrong order"),
        ("1,1,7,0.0004", "1,1,7,0.004", [], "row 2, column 'failure_rate_min'.*wrong order"),
        (",repair_rate_max", ",remark", [], "row 7, column 'repair_rate_max'.*missing"),
        ("", "", ["problem.objective=mttf"], "row 7.*repairable.*mttf"),
    ],
)
def test_bad_repairable_rows(tmp_path, old, new, override, message):
    (tmp_path / "mine.csv").write_text(
        (ROOT / "conf/problem/parts/availability.csv").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=message):
        rrap_hpc.solve("problem=availability_10", "problem.parts=mine.csv", override)
