"""What an engineer asks about one design: how it ages, and where it fails."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.evaluation.assessment import (
    lifetime_nodes,
    loss_by,
    subsystem_curves,
    subsystem_usage,
    system_curve,
)
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.designs import Design, assemblies


class History(NamedTuple):
    """A system's chance of being failed at each of some times."""

    times: np.ndarray
    unreliability: np.ndarray


@dataclass(frozen=True)
class Breakdown:
    """Where and when one design fails.

    Attributes:
        subsystems: A row for each subsystem, by name. It has the subsystem's `share` of the
            failures, and its use of each resource under ("usage", resource). If the measure is a
            chance, it also has the subsystem's own `value` and `loss`.
        meaning: What a share of the failures means for this design, as a phrase.
        history: The system's chance of being failed over time, if that changes with time.
    """

    subsystems: pd.DataFrame
    meaning: str
    history: History | None

    @property
    def shares(self) -> np.ndarray:
        """Each subsystem's share of the failures."""
        return self.subsystems["share"].to_numpy()

    @property
    def worst_first(self) -> list[int]:
        """The subsystems' indices, by falling share of the failures."""
        return np.argsort(-self.shares, kind="stable").tolist()


def _ages(problem: CheckedProblem, design: Design) -> bool:
    laws = [law for one in assemblies(problem, design) for law in one.laws]
    return bool(laws) and all(law.has_lifetime for law in laws)


def history(problem: CheckedProblem, design: Design) -> History | None:
    """Return a design's chance of being failed at a series of times.

    Returns None if the parts are known only at the mission time, or the problem is in the steady
    state.
    """
    mission = problem.spec.mission_time
    laws = [law for one in assemblies(problem, design) for law in one.laws]
    is_fixed = not any(law.repair_rate or law.has_lifetime for law in laws)
    if problem.measure.counts_repair and problem.repair_horizon < np.inf and not is_fixed:
        times, data = np.linspace(0, 2 * problem.repair_horizon, 21)[1:], problem.as_data()
        earlier = (problem_from_data(data | {"mission_time": time}) for time in times.tolist())
        downs = [system_curve(one, design, times[[k]], True) for k, one in enumerate(earlier)]
        return History(np.append(0, times), np.append(0, downs))
    if not _ages(problem, design):
        return None
    if mission and problem.measure.is_chance:
        end = 3 * mission
    else:
        nodes, _ = lifetime_nodes(problem, design)
        fails = system_curve(problem, design, nodes, True)
        end = nodes[min(int(fails.searchsorted(0.995)), len(nodes) - 1)]
    times = np.linspace(0, end, 121)[1:]
    fails = system_curve(problem, design, times, True)
    return History(np.append(0, times), np.append(0, fails))


def failure_shares(problem: CheckedProblem, design: Design) -> tuple[np.ndarray, str]:
    """Return each subsystem's share of the system's failures, and a phrase that defines such a
    share."""
    structure, mission = problem.structure, problem.mission
    if _ages(problem, design):
        end = mission if problem.measure.is_chance else lifetime_nodes(problem, design)[0][-1]
        fails = subsystem_curves(problem, design, np.geomspace(1e-9 * end, end, 600))[0]
        midway = (fails[:, 1:] + fails[:, :-1]) / 2
        shares = (structure.importance(midway) * np.diff(fails, axis=1)).sum(axis=1)
        if problem.spec.demand or problem.users_strategies:  # It may be down from the start.
            shares += (structure.importance(fails) * fails)[:, 0]
        when = " within the mission" if problem.measure.is_chance else ""
        meaning = f"the chance that a failure of the system{when} comes with that subsystem's"
    else:
        fails = subsystem_curves(problem, design, np.array([mission]))[0]
        shares = (structure.importance(fails) * fails)[:, 0]
        meaning = (
            "the chance that it is down and that mending it alone would mend the "
            "system, scaled to add up to 100%"
        )
    shares = problem.demand.mean(shares)
    return shares / (shares.sum() or 1.0), meaning


def break_down(problem: CheckedProblem, design: Design) -> Breakdown:
    """Work out each subsystem's part in a design's failures and in its use of resources."""
    shares, meaning = failure_shares(problem, design)
    columns: dict[Any, np.ndarray] = {"share": shares}
    if problem.measure.is_chance:
        curves = subsystem_curves(problem, design, np.array([problem.mission]))
        columns["loss"], columns["value"] = problem.demand.mean(curves[:, :, 0])
    usage = [subsystem_usage(problem, i, option) for i, option in enumerate(design)]
    for name, amounts in zip(problem.resources, np.transpose(usage), strict=True):
        columns["usage", name] = amounts
    subsystems = pd.DataFrame(columns, pd.Index(problem.subsystems, name="subsystem"))
    return Breakdown(subsystems, meaning, history(problem, design))


def parts_table(
    problem: CheckedProblem, rows: list[dict[str, Any]], breakdown: Breakdown | None
) -> pd.DataFrame:
    """Return a design's `rows` as a table, with columns added from the `breakdown` if there is one.

    The added columns, such as the share of failures and the use of each resource, are filled only
    in the first row of each subsystem.
    """
    table = pd.DataFrame(rows)
    if breakdown is None:
        return table
    figures = breakdown.subsystems
    added = figures[[]].copy()
    if any(rule.required > 1 for rule in problem.rules):
        added["required"] = pd.array([rule.required for rule in problem.rules])
    if "value" in figures:
        title = problem.measure.name  # A design may have one part's under that name.
        added[f"subsystem {title}" if title in table else title] = figures["value"]
    added["share_of_failures"] = figures["share"]
    for name in problem.resources:
        added[f"{name} used" if name in table or name in added else name] = figures["usage", name]
    return table.join(
        table[["subsystem"]].drop_duplicates().join(added, "subsystem").drop(columns="subsystem")
    )


def demand_table(problem: CheckedProblem, design: Design | None) -> pd.DataFrame:
    """Return a table with a row for each `level` of the demand, and its `share` of the time.

    If a design is given, the column `loss` has the design's loss against that level alone.
    """
    levels = problem.spec.demand or []
    table = pd.DataFrame({"level": [one.level for one in levels]})
    table["share"] = problem.demand.shares[: len(levels)]
    if design:
        alone = (problem.asking(demand=[level]) for level in levels)
        table["loss"] = [loss_by(problem.measure, one, design) for one in alone]
    return table


def limits_table(problem: CheckedProblem, usage: dict[str, float]) -> pd.DataFrame:
    """Return a row for each resource, with how much is `used`, its `limit` and what is `left`."""
    limits = problem.spec.limits
    return pd.DataFrame(
        {"resource": name, "used": used, "limit": (limit := limits.get(name, np.nan))}
        | {"left": round(limit - used, 9) + 0.0, "share_of_limit": used / limit}
        for name, used in usage.items()
    )
