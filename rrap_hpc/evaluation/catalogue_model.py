"""A catalogue problem as tables of options. Its genes come in rows of one per subsystem."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.columnar import Row
from rrap_hpc.evaluation.model import DESIGNS_PER_THREAD, Model
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.problems.designs import Design, law_in_use, subsystem_records
from rrap_hpc.problems.problem import Problem
from rrap_hpc.reliability.quadrature import mttf_nodes
from rrap_kernels import catalogue
from rrap_kernels.binding import BoundCall, Compiled
from rrap_kernels.ledger import LOSS, USAGE
from rrap_kernels.memory import empty_aligned
from rrap_kernels.simd import LANES
from rrap_kernels.threads import share

_NO_OPTIONS = np.empty((0, 0), np.uint32)


class _Tabulated(NamedTuple):
    fails: np.ndarray
    works: np.ndarray
    weights: np.ndarray
    option_loss: np.ndarray


class CatalogueModel(Model):
    """Options are numbered through the problem: subsystem i has starts[i] to starts[i + 1].

    `fails` and `works` are (options, times): at the mission time, or on the MTTF's nodes, which
    then have `weights`. `option_loss` is each option's loss as a system of its own. They are
    shared with any of the `others` that has the same ones, as are the lifetimes kept in `sampled`.
    """

    def __init__(
        self,
        problem: Problem,
        checkpoint: Callable[[], None] | None = None,
        others: Iterable["CatalogueModel"] = (),
    ) -> None:
        super().__init__(problem)
        self._checkpoint = checkpoint or (lambda: None)
        self.options = enumerate_options(problem)
        self.starts = np.cumsum([0, *map(len, self.options)])
        self.usage = np.concatenate([options.usage() for options in self.options])
        self._encode()
        self._choice = functools.lru_cache(maxsize=4096)(
            lambda i, option: self.options[i].choice(option - int(self.starts[i]))
        )
        self.is_mttf = problem.measure == "mttf"
        twin = next((other for other in others if other._tabulates_like(self)), None)
        self._tabulated: _Tabulated = twin._tabulated if twin else self._tabulate()
        self.fails, self.works, self.weights, self.option_loss = self._tabulated
        self.sampled: dict[tuple[int, int], tuple[np.ndarray, float]] = twin.sampled if twin else {}

    def _tabulates_like(self, other: "CatalogueModel") -> bool:
        """In a sweep over a limit, most instances have the same options, and so the same curves."""
        same = {"limits": None}
        return self.problem.content | same == other.problem.content | same and all(
            np.array_equal(one.counts, two.counts)
            for one, two in zip(self.options, other.options, strict=True)
        )

    def _tabulate(self) -> _Tabulated:
        if not self.is_mttf:
            times = np.array([self.problem.spec.mission_time or 1.0])
            fails, works = np.ascontiguousarray(self._curves(times))
            return _Tabulated(fails, works, np.ones((1, 1)), fails[:, 0].copy())
        weights, curves = self._on_mttf_nodes()
        option_loss = -(curves[1] * weights).sum(axis=1)
        # Past the end of the longest-lived system, nodes only cost time.
        best, worst = (
            weights
            * self.problem.structure.probability(end.reduceat(curves[1], self.starts[:-1]), False)
            for end in (np.maximum, np.minimum)
        )
        needed = np.flatnonzero(best >= 1e-14 * (worst.sum() or 1e-6 * best.sum()))[-1] + 1
        padding = (0, -needed % LANES)
        fails, works = np.pad(curves[..., :needed], [(0, 0), (0, 0), padding])
        return _Tabulated(
            fails.copy(), works.copy(), np.pad(weights[:needed], padding)[None], option_loss
        )

    def _encode(self) -> None:
        problem = self.problem
        # The axes of a subsystem's table.
        axes = [*problem.activities, "type", "n", "strategy", "active"]
        roles = ["type", "n"]
        roles += ["strategy"] * any(len(rule.strategies) > 1 for rule in problem.rules)
        roles += ["active"] * problem.has_mixed_strategy
        roles += problem.activities
        rows = [axes.index(role) for role in roles]
        tables, strides, lowest, sizes, offset = [], [], [], [], 0
        for options, start in zip(self.options, self.starts, strict=False):
            firsts = start + len(options.counts) * np.arange(len(options.activity_sets))
            table = np.add.outer(firsts.reshape((2,) * len(problem.activities)), options.lookup)
            steps = np.array([math.prod(table.shape[row + 1 :]) for row in rows])
            lowest.append([{"n": options.rule.min, "active": 1}.get(role, 0) for role in roles])
            strides.append([*steps, offset - steps @ lowest[-1]])
            sizes.append([table.shape[row] for row in rows])
            tables.append(table.ravel().astype(np.uint32))
            offset += table.size
        self.lookup = np.concatenate(tables)
        self.strides = np.array(strides, float).T.copy()
        self.roles = np.repeat(roles, len(tables))
        self.owners = np.tile(np.arange(len(tables)), len(roles))
        lower = np.ravel(lowest, "F")
        self.bounds = np.array([lower, lower + np.ravel(sizes, "F") - 1, np.ones(len(lower))])
        self._gene_tables = self.bounds, self.strides, self.lookup

    def _curves(self, times: np.ndarray) -> np.ndarray:
        size = len(self.usage) * len(times)
        limits.check(
            size, limits.CURVE_VALUES, "options times quadrature nodes", "Lower redundancy.max."
        )
        curves = []
        for options in self.options:
            self._checkpoint()
            curves.append(options.curves(times, self._checkpoint))
        return np.concatenate(curves, axis=1)

    def _on_mttf_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The quadrature's weights, and the curves at its nodes."""
        problem = self.problem
        latest: dict[str, np.ndarray] = {}
        picks = np.random.default_rng(0).integers(
            self.starts[:-1], self.starts[1:], (64, len(self.options))
        )

        def survival(times: np.ndarray) -> np.ndarray:
            """Random designs, the best and worst at a range of times, and each option alone."""
            latest.update(times=times, curves=self._curves(times))
            works = latest["curves"][1]
            extremes = [
                [
                    start + choose(works[start:stop, node])
                    for start, stop in zip(self.starts, self.starts[1:], strict=False)
                ]
                for choose in (np.argmax, np.argmin)
                for node in range(0, len(times), max(1, len(times) // 16))
            ]
            systems = works[np.vstack([picks, extremes]).T]
            return np.vstack([problem.structure.probability(systems, False), works])

        laws = [
            (law_in_use(problem, part, chosen, "active"), int(options.counts.sum(axis=1).max()))
            for options in self.options
            for part in options.parts
            for chosen in options.activity_sets
        ]
        # The sharpest subsystem alone rules out most steps, and shows early how large the table is.
        sharpest = max(self.options, key=lambda options: options.sharpness)
        times, weights = mttf_nodes(
            laws, len(self.options), lambda times: sharpest.curves(times)[1], survival
        )
        first = latest["times"].searchsorted(times[0])
        return weights, latest["curves"][..., first : first + len(times)]

    @functools.cached_property
    def _tables(self) -> tuple[np.ndarray, ...]:
        width = 1 + len(self.resources)
        amounts = empty_aligned((len(self.usage), width + -width % 4), float)
        amounts[:], amounts[:, 1:width] = 0.0, self.usage
        with np.errstate(divide="ignore"):
            amounts[:, 0] = 0.0 if self.is_mttf else -np.log1p(-self.option_loss)
        nodes = self.nodes[:0] if self.is_mttf else self.nodes
        return *self._gene_tables, amounts, self.limits, self.option_loss, nodes

    @functools.cached_property
    def _compiled(self) -> Compiled:
        matrix = np.empty((0, 0))
        examples = *self._tables, matrix, _NO_OPTIONS, matrix, np.empty(0), 0, 0
        return Compiled(catalogue.evaluate_options, *examples)

    @functools.cached_property
    def _scratch_size(self) -> int:
        _, strides, _, amounts, *_, nodes = self._tables
        return catalogue.scratch_size(strides, amounts, nodes)

    def _fill(
        self, genes: np.ndarray, chosen: np.ndarray, out: np.ndarray, start: int, stop: int
    ) -> None:
        scratch = np.zeros(self._scratch_size)
        self._compiled.call(*self._tables, genes, chosen, out, scratch, start, stop)

    @functools.cached_property
    def _integrator(self) -> Compiled:
        tables = self.works, self.weights, self.nodes
        return Compiled(catalogue.negative_mttf, _NO_OPTIONS, np.empty(0), *tables)

    def _as_looked_up(self, genes: np.ndarray) -> np.ndarray:
        """The genes that the tables are indexed by."""
        return genes

    def choose(
        self, genes: np.ndarray, by_subsystem: bool = False, keeps_options: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each design's options, and an evaluation whose losses are not yet set for the MTTF."""
        designs, subsystems = len(genes), len(self.options)
        chosen = np.empty((designs * (keeps_options or by_subsystem), subsystems), np.uint32)
        out = np.empty((USAGE + len(self.resources) + by_subsystem * subsystems, designs))
        work = functools.partial(self._fill, self._as_looked_up(genes), chosen, out)
        share(work, designs, DESIGNS_PER_THREAD)
        if by_subsystem:
            self.option_loss.take(chosen.T, out=out[-subsystems:], mode="clip")
        return chosen, out

    def losses(self, chosen: np.ndarray) -> np.ndarray:
        """Of (designs, subsystems) options."""
        if not self.is_mttf:
            return self.problem.structure.probability(self.option_loss[chosen.T], True)
        chosen, loss = np.ascontiguousarray(chosen, np.uint32), np.empty(len(chosen))

        def work(a: int, b: int) -> None:
            self._integrator.call(chosen[a:b], loss[a:b], self.works, self.weights, self.nodes)

        share(work, len(chosen), DESIGNS_PER_THREAD // 8)
        return loss

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        if not (by_subsystem or self.is_mttf) and len(genes) < 2 * DESIGNS_PER_THREAD:
            out = np.empty((USAGE + len(self.resources), len(genes)))
            self._fill(self._as_looked_up(genes), _NO_OPTIONS, out, 0, len(genes))
            return out
        chosen, out = self.choose(genes, by_subsystem, keeps_options=self.is_mttf)
        if self.is_mttf:
            out[LOSS] = self.losses(chosen)
        return out

    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        designs = len(genes)
        chosen = np.empty((designs, len(self.options)), np.uint32) if self.is_mttf else _NO_OPTIONS
        out = np.empty((USAGE + len(self.resources), designs))
        scratch = np.zeros(self._scratch_size)
        calls = [self._compiled.bind(*self._tables, genes, chosen, out, scratch, 0, designs)]
        if self.is_mttf:
            tables = self.works, self.weights, self.nodes
            calls.append(self._integrator.bind(chosen, out[LOSS], *tables))
        return calls, out

    def most_usage(self) -> np.ndarray:
        return np.maximum.reduceat(self.usage, self.starts[:-1]).sum(axis=0)

    def design_of_options(self, chosen: Sequence[int] | np.ndarray) -> Design:
        return [*map(self._choice, range(len(self.options)), np.asarray(chosen).tolist())]

    def tables_of(self, options: np.ndarray) -> list[list[Row]]:
        """Each option's rows of a design's table. The numbers must rise."""
        by_subsystem = np.split(options, options.searchsorted(self.starts[1:-1]))
        return [
            subsystem_records(self.problem, i, choice)
            for i, own in enumerate(by_subsystem)
            for choice in self.options[i].choices(own - self.starts[i])
        ]

    def design(self, genes: np.ndarray) -> Design:
        return self.design_of_options(self.choose(genes[None].copy())[0][0])
