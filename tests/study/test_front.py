"""The front that a sweep over a limit traces out."""

import json

import pandas as pd
import pytest

import rrap_hpc


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fyffe", "coit_mttf"])
def test_the_front_is_exactly_the_undominated_runs(name):
    rrap_hpc.run(
        "problem.limits.weight=range(150,200,7)",
        problem=name,
        algorithm=["de", "ipso"],
        budget=4000,
        seeds=3,
        out="out",
        optimum_time=0,
    )
    front = rrap_hpc.summary("out", front=True)
    runs = pd.read_parquet("out/runs").query("feasible")
    runs["weight"] = [json.loads(usage)["weight"] for usage in runs["usage"]]

    def undominated(table):
        points = set(zip(table["weight"], table["value"], strict=True))
        return sorted(
            p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)
        )

    for algorithm, own in front.groupby("algorithm"):
        assert [*zip(own["weight"], own["value"], strict=True)] == undominated(
            runs[runs["algorithm"] == algorithm]
        )
    joint = front[front["on_joint_front"]]
    assert sorted(set(zip(joint["weight"], joint["value"], strict=True))) == undominated(runs)
    again = rrap_hpc.evaluate(problem=name, design=front["design"][0]).iloc[0]
    assert (again["value"], again["usage"]["weight"]) == pytest.approx(
        (front["value"][0], front["weight"][0])
    )
    assert front["hypervolume"].between(0.01, 1).all()
