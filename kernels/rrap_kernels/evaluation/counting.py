"""Turn a count per part type into the genes that a catalogue's tables are looked up by."""

import math

import numpy as np

from rrap_kernels.runtime.jit import kernel


@kernel
def mixture_genes(
    genes: np.ndarray,
    out: np.ndarray,
    upper: np.ndarray,
    fewest: np.ndarray,
    salts: np.ndarray,
    keys: np.ndarray,
    meanings: np.ndarray,
) -> None:
    """Translate each design's counts by type into the type and n genes of its catalogue's tables.

    `genes` has rows of one per subsystem: a row for each type, then any others. `out` gets a row
    for the type and one for n, and then those others.

    A mixture's key is salts[0, i] + Σ count × salts[1 + type, i]. `keys` is an open-addressed table
    of the keys, and `meanings` has each one's type and n genes. A mixture with too few parts gains
    some of its commonest type, and one that is not in the table loses some.
    """
    types, subsystems = len(salts) - 1, salts.shape[1]
    counts, last = np.empty(types, np.int64), len(keys) - 1
    for k in range(len(genes)):
        for column in range(2 * subsystems, out.shape[1]):
            out[k, column] = genes[k, column + (types - 2) * subsystems]
        for i in range(subsystems):
            total, is_flawed, key = 0, False, salts[0, i]
            for t in range(types):
                gene = genes[k, t * subsystems + i]
                is_flawed |= math.isnan(gene)
                counts[t] = np.rint(min(gene, upper[t * subsystems + i])) if gene > 0 else 0
                total += counts[t]
                key += counts[t] * salts[1 + t, i]
            while True:
                slot = (key >> 20) & last
                while keys[slot] and keys[slot] != key:
                    slot = (slot + 1) & last
                if keys[slot]:
                    break
                commonest, step = counts.argmax(), 1 if total < fewest[i] else -1
                counts[commonest] += step
                total += step
                key += step * salts[1 + commonest, i]
            out[k, i] = np.nan if is_flawed else meanings[slot, 0]
            out[k, subsystems + i] = meanings[slot, 1]


@kernel
def slots_for(keys: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Enter the keys into an empty table, whose size is a power of two, and return their slots."""
    slots = np.empty(len(keys), np.int64)
    for k, key in enumerate(keys):
        slot = (key >> 20) & (len(table) - 1)
        while table[slot]:
            slot = (slot + 1) & (len(table) - 1)
        table[slot], slots[k] = key, slot
    return slots
