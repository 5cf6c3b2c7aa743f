"""The order in which a backlog hands out its tasks."""

import numpy as np
import pytest

from rrap_hpc.jobs.backlog import Backlog
from stub_tasks import setting


def test_the_longest_go_first_and_a_lane_keeps_to_its_problem():
    settings = [setting(name, "short") for name in ("a1", "a2", "b1", "b2", "c1")]
    settings += [setting("b1", "long", 9.0), setting("c1", "middle", 5.0)]
    backlog = Backlog((one, range(1)) for one in settings)
    taken = [backlog.take(lane).setting.id for lane in (0, 1, 1, 0, 0, 1, 1)]
    assert taken == [
        *("b1 long", "c1 middle", "c1 short", "b1 short", "b2 short", "a1 short", "a2 short")
    ]
    assert backlog.take(0) is None


@pytest.mark.parametrize(("setup", "joins"), [(1.0, True), (60.0, False)])
def test_a_lane_joins_another_only_if_that_repays_its_tables(setup, joins):
    backlog = Backlog([(setting("a1"), range(10))])
    first = backlog.take(0)
    backlog.note_setup(first, setup)
    backlog.finish(first, 1.0)
    assert (backlog.take(1) is not None) == joins


@pytest.mark.parametrize("seed", range(20))
def test_each_task_is_done_once_however_batches_come_back(seed):
    rng = np.random.default_rng(seed)
    names = [f"{problem}{k}" for problem in "abc" for k in range(rng.integers(1, 4))]
    planned = [(setting(n, m, rng.random()), range(rng.integers(9))) for n in names for m in "xy"]
    backlog, done = Backlog(planned, {"a0 x": {0, 3}}), []
    for _ in range(10_000):
        batch = backlog.take_batch(rng.random(), lane=int(rng.integers(3)))
        kept = rng.integers(len(batch) + 1)
        for run in batch[:kept]:
            backlog.note_setup(run, rng.random())
            backlog.finish(run, rng.random() / 10)
            done.append((run.setting.id, run.seed))
        backlog.put_back(batch[kept:])
        if not backlog.count:
            break
    wanted = {(one.id, k) for one, seeds in planned for k in seeds} - {("a0 x", 0), ("a0 x", 3)}
    assert sorted(done) == sorted(wanted)
