"""A catalogue with mixed types, whose genes are a count for each type."""

import functools

import numpy as np

from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_kernels.evaluation.counting import mixture_genes, slots_for
from rrap_kernels.evaluation.ledger import UPPER
from rrap_kernels.runtime.binding import BoundCall, Compiled


class CountModel(CatalogueModel):
    """A catalogue model whose genes are the number of parts of each type in each subsystem.

    The genes come in blocks, with one gene per subsystem in each: a block for each type, then the
    blocks for the other decisions, such as activities.
    """

    def _encode(self) -> None:
        super()._encode()
        size, types = len(self.options), max(len(options.parts) for options in self.options)
        self._salts = np.random.default_rng(0).integers(1, 2**62, (types + 1, size))
        most, keys, meanings = np.zeros((types, size)), [], []
        for i, options in enumerate(self.options):
            counts, totals = options.counts.astype(np.int64), options.counts.sum(axis=1)
            most[: counts.shape[1], i] = totals.max()
            keys.append(self._salts[0, i] + counts @ self._salts[1 : counts.shape[1] + 1, i])
            first, stop = (totals.searchsorted(totals, side) for side in ("left", "right"))
            # The least type gene that the look-up takes to each mixture.
            gene = -((first - np.arange(len(totals))) * len(options.lookup) // (stop - first))
            meanings.append(np.column_stack([gene, totals]))
        self._keys = np.zeros(4 << len(self.usage).bit_length(), np.int64)
        self._meanings = np.zeros((len(self._keys), 2))
        self._meanings[slots_for(np.concatenate(keys), self._keys)] = np.concatenate(meanings)
        self._fewest = np.array([options.rule.min for options in self.options])
        counted = np.array([0 * most.ravel(), most.ravel(), np.ones(most.size)])
        self.bounds = np.hstack([counted, self.bounds[:, 2 * size :]])
        self.roles = np.concatenate([["n"] * most.size, self.roles[2 * size :]])
        self.owners = np.resize(np.arange(size), len(self.roles))

    @functools.cached_property
    def _mixture_tables(self) -> tuple[np.ndarray, ...]:
        return self.bounds[UPPER], self._fewest, self._salts, self._keys, self._meanings

    @functools.cached_property
    def _mixer(self) -> Compiled:
        return Compiled(mixture_genes, np.empty((0, 0)), np.empty((0, 0)), *self._mixture_tables)

    def _room_for(self, genes: np.ndarray) -> np.ndarray:
        return np.empty((len(genes), self._gene_tables[0].shape[1]))

    def _as_looked_up(self, genes: np.ndarray) -> np.ndarray:
        looked_up = self._room_for(genes)
        self._mixer.call(genes, looked_up, *self._mixture_tables)
        return looked_up

    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        looked_up = self._room_for(genes)
        calls, out = super().bound_calls(looked_up)
        return [self._mixer.bind(genes, looked_up, *self._mixture_tables), *calls], out
