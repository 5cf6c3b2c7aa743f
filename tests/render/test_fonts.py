"""Names in a script that the installed fonts may lack."""

from pathlib import Path

import pytest

import rrap_hpc
from systems import CASES


@pytest.mark.slow
def test_a_name_in_chinese_shows_or_is_warned_about(capfd):
    from rrap_hpc.render import drawing

    drawing._font_with.cache_clear()
    problem = CASES / "reading/cjk_figure/p.yaml"
    rrap_hpc.run(problem=problem, algorithm="de", seeds=2, budget=500, out="out")
    rrap_hpc.report("out")
    is_warned = "no installed font has" in capfd.readouterr().err
    assert is_warned == (drawing._font_with(frozenset("水泵系统")) is None)
    text = Path("out/tables/designs.csv").read_text()
    assert "水泵" in text and "\\u" not in text
