"""A catalogue with mixed types, whose genes are a count for each type."""

import numpy as np

from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_kernels.counting import mixture_genes, slots_for
from rrap_kernels.ledger import UPPER


class CountModel(CatalogueModel):
    """Its genes are rows of one per subsystem: a row for each type, then any activities."""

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

    def _as_looked_up(self, genes: np.ndarray) -> np.ndarray:
        tables = self.bounds[UPPER], self._fewest, self._salts, self._keys, self._meanings
        return mixture_genes(genes, *tables)
