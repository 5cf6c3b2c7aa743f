"""What an engineer asks about one design: how it ages, where it fails, and what more would buy."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import (
    lifetime_nodes,
    subsystem_curves,
    subsystem_usage,
    system_curve,
)
from rrap_hpc.exact.answers import answer
from rrap_hpc.problems.designs import Design, assemblies, read_design
from rrap_hpc.problems.problem import CheckedProblem, problem_from_data
from rrap_hpc.problems.spec import Target

_BEYOND = 1.25


class History(NamedTuple):
    times: np.ndarray
    unreliability: np.ndarray


def _ages(problem: CheckedProblem, design: Design) -> bool:
    laws = [law for one in assemblies(problem, design) for law in one.laws]
    return bool(laws) and all(law.has_lifetime for law in laws)


def history(problem: CheckedProblem, design: Design) -> History | None:
    """None for parts that are known only at the mission time, and for a steady state."""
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
    """Each subsystem's share, and what that means."""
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


def parts_table(
    problem: CheckedProblem, rows: list[dict[str, Any]], shares: np.ndarray
) -> pd.DataFrame:
    """The design's rows; each subsystem's first has its reliability, share and usage too."""
    design = read_design(problem, rows)
    table = pd.DataFrame(rows)
    own = pd.DataFrame(index=pd.Index(problem.subsystems, name="subsystem"))
    if any(rule.required > 1 for rule in problem.rules):
        own["required"] = pd.array([rule.required for rule in problem.rules])
    if problem.measure.is_chance:
        time = np.array([problem.mission])
        title = problem.measure.name  # A design may have one part's under that name.
        own[f"subsystem {title}" if title in table else title] = problem.demand.mean(
            subsystem_curves(problem, design, time)[1, :, 0]
        )
    own["share_of_failures"] = shares
    usage = [subsystem_usage(problem, i, option) for i, option in enumerate(design)]
    for name, amounts in zip(problem.resources, np.transpose(usage), strict=True):
        own[f"{name} used" if name in table or name in own else name] = amounts
    return table.join(
        table[["subsystem"]].drop_duplicates().join(own, "subsystem").drop(columns="subsystem")
    )


def limits_table(problem: CheckedProblem, usage: dict[str, float]) -> pd.DataFrame:
    limits = problem.spec.limits
    return pd.DataFrame(
        {"resource": name, "used": used, "limit": (limit := limits.get(name, np.nan))}
        | {"left": round(limit - used, 9) + 0.0, "share_of_limit": used / limit}
        for name, used in usage.items()
    )


def paying_resource(problem: CheckedProblem) -> str | None:
    preferred = [*problem.spec.objectives, "cost", *problem.resources]
    return next((name for name in preferred if name in problem.resources), None)


class Outlook(NamedTuple):
    """The front of the measure against one resource, to a little past the design, and the points
    on it that come next."""

    front: pd.DataFrame
    steps: pd.DataFrame
    is_complete: bool


def outlook(
    problem: CheckedProblem, row: dict[str, Any], resource: str, seconds: float
) -> Outlook | None:
    """The other limits are kept as they are."""
    used, measure = row["usage"][resource], problem.measure.name
    reached = row.get(measure, row["value"])
    dearest = max(part.values.get(resource, 1.0) for parts in problem.parts for part in parts)
    limits = problem.spec.limits | {resource: max(_BEYOND * used, used + 2 * dearest) or 1.0}
    wider = problem.asking(objective=[measure, resource], target=None, limits=limits)
    try:
        points = [point for point in answer(wider, seconds)["rows"] if point["design"]]
        if (
            points
            and not points[0]["complete"]
            and problem.spec.kind == "catalogue"
            and 0 < reached != 1
        ):
            points += _next_point(wider, resource, reached, seconds)
    except InputError:  # The wider problem may be past a limit on size.
        return None
    if not points:
        return None
    front = pd.DataFrame(
        {resource: one["usage"][resource], measure: one[measure]} for one in points
    )
    front = front.drop_duplicates().sort_values(resource, ignore_index=True)
    before, after = map(problem.measure.value_of, (reached, front[measure]))
    steps = front[after < before - 1e-9 * abs(before)].head(3)
    gain = "fewer_failures" if problem.measure.is_chance else f"gain_in_{measure}"
    steps = steps.assign(
        **{f"more {resource}": steps[resource] - used, gain: (before - after) / abs(before or 1)}
    )
    return Outlook(front, steps, points[0]["complete"])


def _next_point(
    wider: CheckedProblem, resource: str, reached: float, seconds: float
) -> list[dict[str, Any]]:
    """The cheapest design that is any better, which a few points along the front would miss."""
    measure = wider.measure
    loss = measure.value_of(reached)
    target = Target(**{measure.name: measure.value_of(loss - 1e-6 * abs(loss))})
    rows = answer(wider.asking(objective=resource, target=target), seconds)["rows"]
    return [row for row in rows if row["design"]]
