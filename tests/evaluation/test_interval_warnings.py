"""A simulated interval that does not hold gets a warning."""

import pytest

import rrap_hpc
from systems import CASES

CLAIMS = CASES / "claims"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "samples", "warning"),
    [
        (CLAIMS / "mc_intervals/heavy.yaml", 1000, "holds less often"),
        (CLAIMS / "mc_intervals/heavy.yaml", 10**6, ""),
        (CLAIMS / "mc_intervals/sharp.yaml", 10**9, "below the resolution"),
        (CLAIMS / "mc_intervals/sharp.yaml", 10**4, ""),
    ],
)
def test_an_interval_that_does_not_hold_gets_a_warning(problem, samples, warning, capfd):
    design = CLAIMS / "mc_intervals/d.csv"
    row = rrap_hpc.evaluate(problem=problem, design=design, samples=samples).iloc[0]
    assert warning in row["simulation_warning"] and warning in capfd.readouterr().err
    assert bool(warning) == bool(row["simulation_warning"])
