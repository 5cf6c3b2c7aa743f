"""The layout of an evaluation, and the record of a search's best design."""

import math

import numpy as np

from rrap_kernels.runtime.jit import inline, lean_kernel

# An evaluation has a column per design and these rows, then one per resource, then on request one
# per subsystem. VIOLATION is the summed relative excess over the limits, or NaN for a NaN gene.
LOSS, VIOLATION, USAGE = range(3)

# Rows of `bounds`, which has a column per gene.
LOWER, UPPER, IS_INTEGER = range(3)

# Rows of `limits`: the most that counts as feasible, and what turns an excess into a relative one.
THRESHOLD, INVERSE_LIMIT = range(2)

# A search's `counts`: the evaluations spent, the number up to which compiled code may make them by
# itself, and the designs that it has left waiting for the front.
SPENT, COMPILED_UNTIL, WAITING = range(3)

# Losses are at most 1, so any feasible design has a better merit than any other.
INFEASIBLE = 2.0

# How far a gene that is rounded only when it is evaluated may pass its bounds.
INTEGER_MARGIN = 0.499

TRACE_POINTS_PER_DOUBLING = 16
TRACE_LENGTH = 48 * TRACE_POINTS_PER_DOUBLING


@inline
def repaired(gene: float, bounds: np.ndarray, column: int) -> float:
    """Return the valid value nearest to a gene: within its bounds, and whole if it must be."""
    gene = min(max(gene, bounds[LOWER, column]), bounds[UPPER, column])
    return np.rint(gene) if bounds[IS_INTEGER, column] else gene


@lean_kernel
def repair_in_place(genes: np.ndarray, bounds: np.ndarray) -> None:
    """Set each gene of `genes` (designs, genes) to its nearest valid value. A NaN stays."""
    for design in range(len(genes)):
        for column in range(genes.shape[1]):
            gene = genes[design, column]
            genes[design, column] = gene if math.isnan(gene) else repaired(gene, bounds, column)


@inline
def unrounded_range(bounds: np.ndarray, column: int) -> tuple[float, float]:
    """Return a gene's bounds, widened for an integer so that its end values get their share."""
    margin = INTEGER_MARGIN * bounds[IS_INTEGER, column]
    return bounds[LOWER, column] - margin, bounds[UPPER, column] + margin


@inline
def merit_of(out: np.ndarray, design: int) -> float:
    """Return a design's merit: its loss if it is feasible, and otherwise 2 + its violation."""
    violation = out[VIOLATION, design]
    return INFEASIBLE + violation if violation else out[LOSS, design]


@lean_kernel
def record(
    genes: np.ndarray, out: np.ndarray, spent: int, best: np.ndarray, trace: np.ndarray
) -> int:
    """Note each feasible improvement; return the first design with a NaN gene, or −1.

    `best` is the best design's genes, then its loss. `trace` (2, TRACE_LENGTH) keeps the evaluation
    count and loss of the last improvement in each of its geometric intervals.
    """
    best_loss = best[-1]
    for design in range(len(genes)):
        loss, violation = out[LOSS, design], out[VIOLATION, design]
        if math.isnan(violation):
            return design
        if (loss < best_loss) & (violation == 0):
            best_loss = best[-1] = loss
            for column in range(genes.shape[1]):
                best[column] = genes[design, column]
            count = spent + design + 1
            interval = int(TRACE_POINTS_PER_DOUBLING * math.log2(count))
            trace[0, interval] = count
            trace[1, interval] = loss
    return -1


@lean_kernel
def append_feasible(
    kept: np.ndarray, count: int, genes: np.ndarray, out: np.ndarray, objective_rows: np.ndarray
) -> int:
    """Write each feasible design's objectives and genes to `kept`, from row `count` on, and give
    the new count. There must be room for all the designs."""
    several, row = len(objective_rows), np.uint64(count)
    for design in range(len(genes)):
        for k in range(several):
            kept[row, k] = out[np.uint64(objective_rows[k]), design]
        for gene in range(genes.shape[1]):
            kept[row, np.uint64(several + gene)] = genes[design, gene]
        row += np.uint64(out[VIOLATION, design] == 0)
    return int(row)


@lean_kernel
def against_target(
    inner: np.ndarray,
    out: np.ndarray,
    limits: np.ndarray,
    resource: int,
    loss_unit: float,
    is_negative: bool,
) -> None:
    """Turn the evaluation `inner` into that of a problem with a target, in `out`.

    The new loss is the use of `resource`, in units of `loss_unit`. The inner loss becomes the use
    of one more resource, so `out` has one more row. If that loss `is_negative`, as minus an MTTF
    is, the use is minus its reciprocal.
    """
    last = limits.shape[1] - 1
    for row in range(USAGE, len(inner)):
        for design in range(inner.shape[1]):
            out[row + (row >= USAGE + last), design] = inner[row, design]
    for design in range(inner.shape[1]):
        used = 1 / max(-inner[LOSS, design], 1e-100) if is_negative else inner[LOSS, design]
        excess = max(used - limits[THRESHOLD, last], 0.0)
        out[USAGE + last, design] = used
        out[VIOLATION, design] = inner[VIOLATION, design] + excess * limits[INVERSE_LIMIT, last]
        out[LOSS, design] = inner[USAGE + resource, design] / loss_unit


@inline
def expect(holds: bool | np.bool_) -> None:
    """Raise a ValueError unless a condition on an operator's arrays holds.

    Kernels check no index, so those that users' arrays reach must check the shapes first.
    """
    if not holds:
        raise ValueError("an operator's arrays do not have the shapes that its docstring gives.")
