"""What a subsystem uses of the resources that have a formula, and whether each formula is valid."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.formulas.intervals import enclose
from rrap_hpc.formulas.parsing import LOG_R, N_TOTAL, ONE_MINUS_R, Node, node, number
from rrap_hpc.formulas.values import (
    ROUNDED_ZERO,
    VAST_USE,
    as_use,
    folded,
    of_rates,
    taken,
    value_at,
)
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.rules import Rule
from rrap_hpc.reliability.subsystem import Part

Choices = Mapping[str, Any]

_CELLS = 64
_DEEPEST = 90
_MOST_BOXES = 100_000


def all_choices(rule: Rule, most: int) -> list[Choices]:
    return [choices for strategy in rule.strategies for choices in strategy.all_choices(most)]


def uses_total(problem: CheckedProblem, resource: str, part: Part) -> bool:
    """Whether a resource's formula uses `n_total`, the number of parts of all types in the
    subsystem.

    It does not if a column or a strategy's decision has that name.
    """
    is_own_name = N_TOTAL in part.values or N_TOTAL in problem.choices
    return N_TOTAL in problem.formulas[resource].names and not is_own_name


def _known(
    problem: CheckedProblem, part: Part, counts: np.ndarray, totals: np.ndarray, choices: Choices
) -> dict[str, Any]:
    """Return the value of each name that a formula may use, except the rates that a rate problem
    chooses.

    `counts` gives `n`, and `totals` gives `n_total`. A strategy's decision that is not in `choices`
    counts as 0.
    """
    known: dict[str, Any] = {N_TOTAL: np.maximum(totals, 1)} | part.values
    known |= {"n": np.maximum(counts, 1), "t": problem.mission}
    for choice in problem.choices:
        value = np.asarray(choices.get(choice, 0))
        known[choice] = value if value.dtype.kind in "iuf" else math.nan
    if not part.repair_rate or problem.spec.kind == "catalogue":
        known["repair_rate"] = part.repair_rate
    if problem.spec.kind == "rate":
        return known
    time = np.array([problem.mission])
    (fails,), (works,) = part.law.curves(time)
    known |= {"r": works, ONE_MINUS_R: fails}
    known[LOG_R] = part.law.log_reliability(time)[0] if works else math.nan
    known.setdefault("failure_rate", math.nan)
    return known


def formula_inputs(
    problem: CheckedProblem, part: Part, count: int, choices: Choices
) -> dict[str, float]:
    """Return the value of each name that a formula may use, for `count` parts of one type.

    The rates that a rate problem chooses are set to their cheapest values.
    """
    rates = part.values.get("failure_rate_max", math.nan), part.repair_rate
    known = _known(problem, part, np.array(count), np.array(count), choices)
    return {name: float(one) for name, one in (of_rates(*rates, problem.mission) | known).items()}


def formula_for(
    problem: CheckedProblem,
    resource: str,
    part: Part,
    counts: np.ndarray,
    choices: Choices,
    totals: np.ndarray | None = None,
) -> Node:
    """Return a resource's formula for one type of part, with every known value filled in.

    Only the rates that a rate problem chooses are left as names. A number in the result may be an
    array, with an entry for each of `counts`. Where types are mixed, `totals` has the whole
    subsystem's number of parts for each entry.
    """
    tree = problem.formulas[resource]
    if totals is None:
        totals = counts
    elif "n" not in tree.names:  # It gives the whole subsystem's use, of which this is a share.
        tree = node("*", tree, number(counts / np.maximum(totals, 1)))
    if not counts.all():
        tree = node("if", number(1.0 * (counts > 0)), tree, number(0.0))
    return folded(tree, _known(problem, part, counts, totals, choices))


def formula_use(
    problem: CheckedProblem,
    resource: str,
    part: Part,
    counts: np.ndarray,
    choices: Choices,
    rates: tuple[float, float] = (math.nan, math.nan),
) -> np.ndarray:
    """Return how much of a resource n parts of one type use by its formula, for each n in `counts`.

    `rates` are the failure and repair rates in a rate problem. Outside the problem's bounds, the
    use may be NaN.
    """
    tree = formula_for(problem, resource, part, counts, choices)
    return np.broadcast_to(as_use(value_at(tree, of_rates(*rates, problem.mission))), counts.shape)


def use_in_mixtures(
    problem: CheckedProblem,
    resource: str,
    part: Part,
    counts: np.ndarray,
    totals: np.ndarray,
    choices: Choices,
) -> np.ndarray:
    """Return how much of a resource the parts of one type use, by its formula, where types are
    mixed.

    Entry i is for `counts[i]` parts of this type in a subsystem of `totals[i]` parts in all.
    """
    if not uses_total(problem, resource, part):
        return formula_use(problem, resource, part, np.arange(counts.max() + 1), choices)[counts]
    tree = formula_for(problem, resource, part, counts, choices, totals)
    return np.broadcast_to(as_use(tree.value), counts.shape)


def _lots(most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return every pair with 1 <= count <= total <= `most`, as an array of counts and one of
    totals.

    A count is the number of parts of one type, and a total is that of the whole subsystem.
    """
    totals, counts = np.tril_indices(most)
    return counts + 1, totals + 1


def _least_in_mixtures(
    problem: CheckedProblem, resource: str, subsystem: int, most: int
) -> np.ndarray:
    """Return a lower bound on a resource's use by n parts of mixed types, for each n from 0 to
    `most`.

    The bound is n times the lowest use per part that any type can have in a subsystem of n parts.
    """
    (counts, totals), each = _lots(most), np.full(most + 1, VAST_USE)
    every = all_choices(problem.rules[subsystem], most)
    for part, choices in itertools.product(problem.parts[subsystem] if most else (), every):
        uses = use_in_mixtures(problem, resource, part, counts, totals, choices)
        np.minimum.at(each, totals, np.nan_to_num(uses) / counts)
    return each * np.arange(most + 1) * (1 - ROUNDED_ZERO)


def quality_range(part: Part) -> np.ndarray:
    """Return the bounds on a rate problem's part, in terms of its qualities, which rise as it gets
    better.

    The qualities are −log λ and, if the part is repaired, log μ. The result has a column for each,
    with the lowest value in row 0 and the highest in row 1.
    """
    values = part.values
    ends = [[-math.log(values[f"failure_rate_{end}"]) for end in ("max", "min")]]
    if part.repair_rate:
        ends.append([math.log(values[f"repair_rate_{end}"]) for end in ("min", "max")])
    return np.array(ends).T


def cells_of(part: Part, cells: int = _CELLS) -> tuple[np.ndarray, np.ndarray]:
    """Divide the range of a part's rates into a grid of about `cells` boxes, and return their
    corners.

    The grid is even in the qualities, −log λ and, with repair, log μ. The low and the high corners
    are returned as two arrays, each with a row for each quality and a column for each box.
    """
    ends = quality_range(part)
    splits = max(1, round(cells ** (1 / ends.shape[1])))
    edges = np.linspace(ends[0], ends[1], splits + 1).T
    steps = np.array([*itertools.product(range(splits), repeat=len(edges))]).T
    return np.take_along_axis(edges, steps, 1), np.take_along_axis(edges, steps + 1, 1)


def range_by_cell(
    tree: Node, entries: int, cells: tuple[np.ndarray, np.ndarray], time: float
) -> np.ndarray:
    """Return a lower and an upper bound on the formula `tree` within each box of rates from
    `cells_of`.

    The formula's numbers may be arrays of length `entries`, such as one entry for each count of
    parts. The result is indexed by bound (lower first), then by entry, then by box.
    """
    size = cells[0].shape[1]
    low, high = (np.tile(corner, entries) for corner in cells)
    least, most = enclose(taken(tree, np.arange(entries).repeat(size)), low, high, time).value
    most = np.where(np.isnan(least), np.inf, most)
    return as_use([np.nan_to_num(least), most]).reshape(2, entries, size)


def formula_range(
    problem: CheckedProblem, resource: str, subsystem: int, counts: np.ndarray
) -> np.ndarray:
    """Return bounds on how much of a resource n parts of one type use by its formula, whatever the
    type.

    Row 0 has the lower bounds and row 1 the upper, with a column for each n in `counts`.
    """
    found = []
    every = all_choices(problem.rules[subsystem], int(counts.max()))
    is_chosen = not set(problem.choices).isdisjoint(problem.formulas[resource].names)
    for part, choices in itertools.product(problem.parts[subsystem], every if is_chosen else [{}]):
        if problem.spec.kind == "rate":
            tree = formula_for(problem, resource, part, counts, choices)
            found += [
                *range_by_cell(tree, len(counts), cells_of(part), problem.mission).transpose(
                    2, 0, 1
                )
            ]
        else:
            found.append(np.nan_to_num([formula_use(problem, resource, part, counts, choices)] * 2))
    return np.array([np.min(found, axis=0)[0], np.max(found, axis=0)[1]])


def least_formula_use(
    problem: CheckedProblem, resource: str, subsystem: int, counts: np.ndarray
) -> np.ndarray:
    """Return a lower bound on how much of a resource n parts use by its formula, for each n in
    `counts`.

    Each bound also holds for more than n parts, up to the largest of `counts`. That matters because
    a discount can make more parts cheaper than fewer.
    """
    least = formula_range(problem, resource, subsystem, np.arange(counts.max() + 1))[0]
    is_mixed = problem.rules[subsystem].mixing
    if is_mixed and uses_total(problem, resource, problem.parts[subsystem][0]):
        least = _least_in_mixtures(problem, resource, subsystem, int(counts.max()))
    elif is_mixed:  # A mixture is priced as smaller lots.
        for total in range(2, len(least)):
            least[total] = min(least[total], (least[1:total] + least[total - 1 : 0 : -1]).min())
    return np.minimum.accumulate(least[::-1])[::-1][counts]


Fault = tuple[str, int, dict[str, float]]  # What is wrong, the count's place, and the rates.


def _fault_in(values: np.ndarray) -> tuple[str, int] | None:
    is_wrong = ~(values >= -ROUNDED_ZERO)
    if not is_wrong.any():
        return None
    k = int(is_wrong.argmax())
    return "undefined" if np.isnan(values[k]) else f"negative ({values[k]:g})", k


def _rates_at(quality: np.ndarray, time: float) -> dict[str, Any]:
    return of_rates(np.exp(-quality[0]), np.exp(quality[-1]), time)


def _point(quality: np.ndarray, time: float) -> dict[str, float]:
    shown = ("r", "failure_rate", "repair_rate")[: len(quality) + 1]
    return {key: float(_rates_at(quality, time)[key]) for key in shown}


def _fault_within(tree: Node, entries: int, part: Part, time: float) -> Fault | None:
    """Find rates within a part's bounds at which a formula is undefined or negative, or return
    None.

    Each box of rates that is in doubt is halved, until it is cleared or a point shows the fault.
    The result says what is wrong, in which of the formula's `entries`, and at which rates.
    """
    rows = np.arange(entries)
    low, high = (np.tile(end[:, None], entries) for end in quality_range(part))
    for depth in range(_DEEPEST):
        formula, middle = taken(tree, rows), (low + high) / 2
        for quality in (low, high, middle):
            values = np.broadcast_to(value_at(formula, _rates_at(quality, time)), rows.shape)
            if fault := _fault_in(values):
                return fault[0], rows[fault[1]], _point(quality[:, fault[1]], time)
        least = enclose(formula, low, high, time).value.low
        doubtful = np.flatnonzero(~(least >= -ROUNDED_ZERO))
        if not len(doubtful):
            return None
        if depth == _DEEPEST - 1 or len(doubtful) > _MOST_BOXES:
            break
        rows, low, high, middle = (one[..., doubtful] for one in (rows, low, high, middle))
        is_split = (np.arange(len(low)) == depth % len(low))[:, None]
        rows = np.tile(rows, 2)
        low = np.hstack([low, np.where(is_split, middle, low)])
        high = np.hstack([np.where(is_split, middle, high), high])
    # What only may be negative is 0 within rounding. What is still unbounded is a pole.
    for k in np.flatnonzero(np.isnan(least))[:1]:
        return "undefined, or cannot be bounded,", rows[k], _point(middle[:, k], time)
    return None


def _faults(problem: CheckedProblem, resource: str, subsystem: int) -> Iterator[str]:
    rule = problem.rules[subsystem]
    counts = np.arange(1 if rule.mixing else max(rule.min, 1), rule.counts[-1] + 1)
    if not len(counts):
        return
    every, totals = all_choices(rule, int(counts[-1])), None
    if rule.mixing and uses_total(problem, resource, problem.parts[subsystem][0]):
        counts, totals = _lots(int(counts[-1]))
        counts, totals = counts[totals >= rule.min], totals[totals >= rule.min]
    for part, choices in itertools.product(problem.parts[subsystem], every):
        tree, fault = formula_for(problem, resource, part, counts, choices, totals), None
        if tree.kind != "number":
            fault = _fault_within(tree, len(counts), part, problem.mission)
        elif found := _fault_in(np.broadcast_to(tree.value, counts.shape)):
            fault = *found, {}
        if fault:
            used = {"r" if name in (ONE_MINUS_R, LOG_R) else name for name in tree.names}
            point = {"n": counts[fault[1]], **choices}
            point |= {} if totals is None else {N_TOTAL: totals[fault[1]]}
            point |= {key: value for key, value in fault[2].items() if key in used}
            values = ", ".join(
                f"{key} = {v if isinstance(v, str) else f'{v:.9g}'}" for key, v in point.items()
            )
            of_type = f", type {part.type!r}," if len(problem.parts[subsystem]) > 1 else ""
            yield f"{fault[0]} for subsystem {problem.subsystems[subsystem]!r}{of_type} at {values}"


def check_formulas(problem: CheckedProblem) -> None:
    """Refuse a formula that is undefined or negative for some allowed design, or is always above
    1e30."""
    for resource, subsystem in itertools.product(problem.formulas, range(len(problem.rules))):
        for fault in _faults(problem, resource, subsystem):
            raise InputError(
                f"usage.{resource} is {fault}. Change the formula, or the bounds that allow that."
            )
        counts = problem.rules[subsystem].counts
        if (counts := counts[counts > 0]).size and (
            formula_range(problem, resource, subsystem, counts)[0].min() >= VAST_USE
        ):
            raise InputError(
                f"usage.{resource} is above 1e30 for subsystem {problem.subsystems[subsystem]!r}, "
                "whatever is fitted. Check the formula's powers and units."
            )


def priced_by_type(problem: CheckedProblem, resource: str) -> list[str]:
    """Return the names of the subsystems where a resource's formula prices mixed types as separate
    lots.

    They allow mixing, and the formula is not proportional to `n` and does not use `n_total`.
    Splitting the same number of parts among types then changes their use.
    """
    names = []
    for name, rule, parts in zip(problem.subsystems, problem.rules, problem.parts, strict=True):
        counts = np.arange(1, rule.counts[-1] + 1)
        if not rule.mixing or len(parts) == 1 or uses_total(problem, resource, parts[0]):
            continue
        choices = all_choices(rule, len(counts))[0]
        each = (formula_use(problem, resource, part, counts, choices) / counts for part in parts)
        if len(counts) > 1 and not all(np.allclose(one, one[0], 1e-9, 0) for one in each):
            names.append(name)
    return names
