"""The median gap of `tabu` on each built-in catalogue with one objective and a weight limit, at
that limit and at two others. Of the others, only 182 for fyffe_mixing played a part in choosing the
defaults.

python benchmarks/tabu_gaps.py
"""

import tempfile

import pandas as pd

import rrap_hpc
from rrap_hpc.config.problem_source import ProblemSource

SHARES = (0.93, 1.0, 1.07)


def median_gaps(name: str, out: str) -> list[float]:
    limits = ProblemSource(name).instance().spec.limits
    # The large-scale problems call it g4.
    if not (weight := next((key for key in ("weight", "g4") if key in limits), None)):
        return []
    values = ",".join(str(round(share * limits[weight])) for share in SHARES)
    table = rrap_hpc.run(
        f"problem.limits.{weight}={values}",
        problem=name,
        algorithm="tabu",
        seeds=30,
        budget=50_000,
        optimum_time=120,
        backend="serial",
        out=f"{out}/{name}",
    )
    assert (table["optimum_status"] == "optimal").all(), f"{name} is not proven at every limit"
    return table["median_gap"].tolist()


if __name__ == "__main__":
    names = rrap_hpc.list("problems").query("kind == 'catalogue' and name != 'taboada_coit'")
    with tempfile.TemporaryDirectory() as out:
        gaps = {name: median_gaps(name, out) for name in names["name"]}
    print(pd.DataFrame({name: own for name, own in gaps.items() if own}, SHARES).T.round(4))
