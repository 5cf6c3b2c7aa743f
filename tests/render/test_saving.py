"""Figures are the same wherever they are saved, and none is lost with a child."""

import time

import pytest
from matplotlib.figure import Figure

from rrap_hpc.render import saving
from rrap_hpc.render.drawing import Drawing, figure_file, house_style


def saved(folder, cores, monkeypatch, wait_for=lambda: True):
    monkeypatch.setattr(saving, "usable_cores", lambda: cores)
    (folder / "figures").mkdir(parents=True)
    saver = saving.Saver(folder)
    with house_style():
        figure = Figure(figsize=(3, 2))
        figure.subplots().plot([1, 3, 2])
        saver.add(Drawing("line", "", figure))
    while not wait_for():
        time.sleep(0.02)
    saver.finish()
    return figure_file(folder, "line", "png").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("child_works", [True, False])
def test_a_figure_is_the_same_whoever_saves_it(child_works, tmp_path, monkeypatch):
    alone, outcomes = saved(tmp_path / "alone", 1, monkeypatch), []
    in_child = saving.Saver._is_done_in_child

    def watched(executor, job):
        outcomes.append((child_works or not job.drawing) and in_child(executor, job))
        return outcomes[-1]

    monkeypatch.setattr(saving.Saver, "_is_done_in_child", staticmethod(watched))
    helped = saved(tmp_path / "helped", 2, monkeypatch, lambda: outcomes[1:] or False in outcomes)
    assert (helped, outcomes) == (alone, [True, child_works])
