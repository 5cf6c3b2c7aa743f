import json
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError

SAMPLER = "def run(search):\n    search.evaluate(search.sample(search.remaining))\n"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    place = tmp_path_factory.mktemp("selecting")
    (place / "sampler.py").write_text(SAMPLER)
    (place / "tuned.yaml").write_text("name: de\nscale: 0.33\nlabel: Cautious\n")
    keys = {"problem": ["series_cold", "bridge_cold"], "backend": "serial", "optimum_time": 0}
    keys |= {"seeds": 4, "out": place / "out"}
    rrap_hpc.run(
        "algorithm.scale=0.2,0.45,0.7999999999999999",
        algorithm=["de", place / "sampler.py"],
        budget=[100, 200],
        **keys,
    )
    rrap_hpc.run(algorithm=place / "tuned.yaml", budget=100, shard="1/2", **keys)
    return place / "out"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "query", "planned"),
    [
        ("problem=glob(b*) budget=200", "problem == 'bridge_cold' and budget == 200", 16),
        ("algorithm=de algorithm.scale=0.8", "0.79 < scale < 0.81", 16),
        ("algorithm.scale=0.8", "0.79 < scale < 0.81 or algorithm == 'sampler'", 32),
        ("algorithm=de algorithm.scale=interval(0.3,0.45)", "0.3 < scale < 0.46", 24),
        ("algorithm=Cautious", "scale == 0.33", 8),
        ("algorithm.label=Cautious", "scale == 0.33", 8),
        ("algorithm={}/tuned.yaml,gone/sampler.py", "scale == 0.33 or algorithm == 'sampler'", 24),
        ("seeds=2 budget=range(200,201)", "seed < 2 and budget == 200", 16),
        ("seeds=interval(1,2)", "1 <= seed <= 2", 36),
        ("problem.mission_time=1000 seeds=[3]", "seed == 3", 18),
    ],
)
def test_a_selection_has_the_runs_that_a_query_finds(out, words, query, planned):
    runs = pd.read_parquet(out / "runs").rename(columns={"algorithm.scale": "scale"}).query(query)
    table = rrap_hpc.summary(out, words.format(out.parent).split(), optimum_time=0)
    assert table["runs"].sum() == len(runs) > 0
    best = runs.groupby("setting_id")["value"].max()
    assert sorted(table["best"].dropna()) == pytest.approx(sorted(best.dropna()))
    assert (table.attrs["planned_runs"], table.attrs["missing_runs"]) == (
        planned,
        planned - len(runs),
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem": "fyffe"}, "selects nothing. The values there are bridge_cold, series_cold"),
        ({"algorithm.scale": 0.5}, "are 0.2, 0.33, 0.45, 0.8"),
        ({"algorithm.scael": 0.5}, "Did you mean 'algorithm.scale'"),
        ({"algorithm": "sampler", "algorithm.scale": 0.1}, "for sampler: unknown key"),
        ({"time_budget": 1}, "are null"),
        ({"bugdet": 100}, "Did you mean 'budget'"),
        ({"budget": [100, 300], "strict": True}, "Nothing has budget '300'. .* 100, 200"),
    ],
)
def test_a_selection_that_misses_names_what_is_there(out, keys, message):
    with pytest.raises(InputError, match=message):
        rrap_hpc.summary(out, optimum_time=0, **keys)


@pytest.mark.slow
def test_a_table_hands_its_selection_to_a_report(out):
    table = rrap_hpc.summary(out, algorithm="sampler", budget=100, optimum_time=0)
    page = rrap_hpc.report(table, problem="bridge_cold", optimum_time=0).read_text()
    assert "Only what matches algorithm=sampler budget=100 problem=bridge_cold is used." in page
    assert "4 runs of 1 algorithm setting on 1 problem instance" in page


def test_solves_are_selected_by_the_problems_keys(rrap):
    rrap_hpc.solve("problem=fyffe", "problem.limits.weight=170,180,190", backend="serial", out="s")
    _, text, _ = rrap("summary", "s", "problem.limits.weight=interval(175,200)", "--format=json")
    assert [row["problem.limits.weight"] for row in json.loads(text)] == [180, 190]
    status, _, error = rrap("report", "s", "algorithm=de")
    assert (status, "selects runs" in error, Path("s/report.html").exists()) == (2, True, False)
