"""A catalogue problem as tables of options. Its genes come in rows of one per subsystem."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from rrap_hpc import limits
from rrap_hpc.evaluation.model import DESIGNS_PER_THREAD, Model
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.problems.designs import Design, law_in_use
from rrap_hpc.problems.problem import Problem
from rrap_hpc.reliability.quadrature import mttf_nodes
from rrap_kernels import catalogue
from rrap_kernels.ledger import LOSS, USAGE
from rrap_kernels.simd import LANES
from rrap_kernels.threads import share


class CatalogueModel(Model):
    """Options are numbered through the problem: subsystem i has starts[i] to starts[i + 1].

    `fails` and `works` are (options, times): at the mission time, or on the MTTF's nodes, which
    then have `weights`. `option_loss` is each option's loss as a system of its own.
    """

    def __init__(self, problem: Problem, checkpoint: Callable[[], None] | None = None) -> None:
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
        if self.is_mttf:
            weights, curves = self._on_mttf_nodes()
            self.option_loss = -(curves[1] * weights).sum(axis=1)
            # Past the end of the longest-lived system, nodes only cost time.
            best, worst = (
                weights
                * problem.structure.probability(
                    extreme.reduceat(curves[1], self.starts[:-1]), False
                )
                for extreme in (np.maximum, np.minimum)
            )
            needed = np.flatnonzero(best >= 1e-14 * (worst.sum() or 1e-6 * best.sum()))[-1] + 1
            padding = (0, -needed % LANES)
            weights = np.pad(weights[:needed], padding)
            curves = np.pad(curves[..., :needed], [(0, 0), (0, 0), padding])
        else:
            weights = np.ones(1)
            curves = self._curves(np.array([problem.spec.mission_time or 1.0]))
            self.option_loss = curves[0, :, 0].copy()
        self.weights = weights[None]
        self.fails, self.works = map(np.ascontiguousarray, curves)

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
        self._tables = self.bounds, self.strides, self.lookup, self.usage, self.limits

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

    def choose(
        self, genes: np.ndarray, by_subsystem: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each design's options, and an evaluation that still lacks its losses."""
        designs, subsystems = len(genes), len(self.options)
        chosen = np.empty((designs, subsystems), np.uint32)
        out = np.empty((USAGE + self.usage.shape[1] + by_subsystem * subsystems, designs))
        share(
            lambda a, b: catalogue.choose_options(genes, chosen, out, *self._tables, a, b),
            designs,
            DESIGNS_PER_THREAD,
        )
        if by_subsystem:
            out[-subsystems:] = self.option_loss[chosen.T]
        return chosen, out

    def fill_losses(self, chosen: np.ndarray, loss: np.ndarray) -> None:
        def work(a: int, b: int) -> None:
            if self.is_mttf:
                catalogue.negative_mttf(
                    chosen[a:b], loss[a:b], self.works, self.weights, self.nodes
                )
            else:
                catalogue.unreliability(chosen[a:b], loss[a:b], self.option_loss, self.nodes)

        share(work, len(chosen), DESIGNS_PER_THREAD)

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        chosen, out = self.choose(genes, by_subsystem)
        self.fill_losses(chosen, out[LOSS])
        return out

    def most_usage(self) -> np.ndarray:
        return np.maximum.reduceat(self.usage, self.starts[:-1]).sum(axis=0)

    def design_of_options(self, chosen: Sequence[int] | np.ndarray) -> Design:
        return [*map(self._choice, range(len(self.options)), np.asarray(chosen).tolist())]

    def design(self, genes: np.ndarray) -> Design:
        return self.design_of_options(self.choose(genes[None].copy())[0][0])
