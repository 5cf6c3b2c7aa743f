"""Run a structure's decision diagram on a vector of cases.

`nodes` has a row (subsystem, if_failed, if_working) per node, children first. Node 0 is system
failure, node 1 success, and row k is node k + 2. `work` has a row per node, then one per subsystem.
"""

import numpy as np

from rrap_kernels.runtime.jit import inline
from rrap_kernels.runtime.memory import load, load_like, store
from rrap_kernels.runtime.simd import Vector, fma, full, full_like, maximum, minimum


@inline
def first_subsystem_row(nodes: np.ndarray) -> int:
    return len(nodes) + 2


@inline
def is_series(nodes: np.ndarray, subsystems: int) -> bool:
    result = len(nodes) == subsystems
    for k in range(len(nodes)):
        result &= nodes[k, 1] == 0
    return result


@inline
def system_probability(
    nodes: np.ndarray, work: np.ndarray, of_failure: bool, like: Vector
) -> Vector:
    """Return the system's unreliability from its subsystems' unreliabilities in `work`; or, without
    `of_failure`, its reliability from their reliabilities.

    A node is low + p (high − low) with high ≥ low, so a tiny result keeps its digits.
    """
    inputs = first_subsystem_row(nodes)
    result = full_like(like, 1.0 if of_failure else 0.0)
    store(work, 0, 0, result)
    store(work, 1, 0, 1.0 - result)
    for k in range(len(nodes)):
        high = load_like(work, nodes[k, 1 if of_failure else 2], 0, like)
        low = load_like(work, nodes[k, 2 if of_failure else 1], 0, like)
        result = fma(load_like(work, inputs + nodes[k, 0], 0, like), high - low, low)
        store(work, k + 2, 0, result)
    return result


@inline
def node_lifetime(own: Vector, if_failed: Vector, if_working: Vector) -> Vector:
    """Return a node's lifetime, from those of its subsystem and of its two branches."""
    return maximum(minimum(own, if_working), if_failed)


@inline
def system_lifetime(nodes: np.ndarray, work: np.ndarray) -> Vector:
    """Return the system's lifetime from its subsystems' lifetimes in `work`, in single
    precision."""
    inputs = first_subsystem_row(nodes)
    result = full(np.float32(0))
    store(work, 0, 0, result)
    store(work, 1, 0, full(np.float32(np.inf)))
    for k in range(len(nodes)):
        own = load(work, inputs + nodes[k, 0], 0)
        result = node_lifetime(own, load(work, nodes[k, 1], 0), load(work, nodes[k, 2], 0))
        store(work, k + 2, 0, result)
    return result
