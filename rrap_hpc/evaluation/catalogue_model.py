"""Evaluate a catalogue problem's designs from tables of options, the ways to build each subsystem.

A design's genes are grouped by role: every subsystem's type, then every subsystem's count, and so
on.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.columnar import Row
from rrap_hpc.evaluation.model import DESIGNS_PER_THREAD, Model
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.measures import Scenarios
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.design_codec import subsystem_records
from rrap_hpc.problems.designs import Design
from rrap_hpc.reliability.quadrature import mttf_nodes
from rrap_kernels.evaluation import catalogue
from rrap_kernels.evaluation.ledger import LOSS, USAGE
from rrap_kernels.runtime.binding import BoundCall, Compiled
from rrap_kernels.runtime.memory import empty_aligned
from rrap_kernels.runtime.simd import LANES
from rrap_kernels.runtime.threads import share

_NO_OPTIONS = np.empty((0, 0), np.uint32)


# The last scenarios are left out if each adds less than this share to any design's loss. Where
# some design's loss is 0, that of another is taken to be at least the second share of the largest.
_NEGLIGIBLE_SHARE = 1e-14
_LEAST_LOSS = 1e-6


class _Tabulated(NamedTuple):
    fails: np.ndarray
    works: np.ndarray
    scenarios: Scenarios
    option_loss: np.ndarray


class CatalogueModel(Model):
    """The model of a catalogue problem, which evaluates a design by looking up each subsystem in
    tables.

    An option is one way to build a subsystem. Options are numbered across the whole problem:
    subsystem i has those from starts[i] up to, but not including, starts[i + 1]. `fails` and
    `works` have each option's chances, with a column for each scenario, which is a time and a level
    of the demand. `option_loss` is the loss that each option would have as a system of its own.

    The argument `others` lists models that were built earlier. If one of them has the same options
    and differs only in its limits, the two share these tables, and the cache of simulated
    lifetimes, `sampled`.
    """

    def __init__(
        self,
        problem: CheckedProblem,
        checkpoint: Callable[[], None] | None = None,
        others: Iterable["CatalogueModel"] = (),
    ) -> None:
        super().__init__(problem)
        self._checkpoint = checkpoint or (lambda: None)
        self.options = enumerate_options(problem)
        self.starts = np.cumsum([0, *map(len, self.options)])
        self.usage = np.concatenate([options.usage() for options in self.options])
        self._encode()
        self._option = functools.lru_cache(maxsize=4096)(
            lambda i, number: self.options[i].numbered(np.array([number - self.starts[i]]))[0]
        )
        self._probed: tuple[np.ndarray, np.ndarray] | None = None
        twin = next((other for other in others if other._tabulates_like(self)), None)
        self._tabulated: _Tabulated = twin._tabulated if twin else self._tabulate()
        self.fails, self.works, self.scenarios, self.option_loss = self._tabulated
        # The look-up kernel gives a single unreliability. Any other loss takes a second kernel.
        self._needs_sum = not self.scenarios.is_unreliability
        self.sampled: dict[tuple[int, int], tuple[np.ndarray, float]] = twin.sampled if twin else {}

    def _tabulates_like(self, other: "CatalogueModel") -> bool:
        """Whether another model would have the same tables as this one: its problem differs at most
        in the limits on resources, and it has the same options."""
        same = {"limits": None}
        return self.problem.content | same == other.problem.content | same and all(
            np.array_equal(mine.counts, theirs.counts)
            for mine, theirs in zip(self.options, other.options, strict=True)
        )

    def _tabulate(self) -> _Tabulated:
        scenarios = self.problem.measure.scenarios(self.problem.mission, self._lifetime_nodes)
        curves, self._probed = self._curves(scenarios.times), None
        scenarios, curves = (
            scenarios.under(self.problem.demand),
            curves.reshape(*curves.shape[:2], -1),
        )
        counted = scenarios.counted(*curves)
        option_loss = scenarios.loss(counted)
        if not scenarios.is_unreliability:
            # Past the end of the longest-lived system, scenarios only cost time. The rest are
            # padded to fill the kernel's vectors.
            needed = self._scenarios_needed(scenarios, counted)
            padding = (0, -needed % LANES)
            curves = np.pad(curves[..., :needed], [(0, 0), (0, 0), padding])
            scenarios = scenarios._replace(
                times=np.pad(scenarios.times[:needed], padding, "edge"),
                weights=np.pad(scenarios.weights[:needed], padding),
            )
        fails, works = np.ascontiguousarray(curves)
        return _Tabulated(fails, works, scenarios, option_loss)

    def _scenarios_needed(self, scenarios: Scenarios, counted: np.ndarray) -> int:
        most, least = (
            scenarios.weights
            * self.problem.structure.probability(
                end.reduceat(counted, self.starts[:-1]), scenarios.of_failure
            )
            for end in (np.maximum, np.minimum)
        )
        least_loss = least.sum() or _LEAST_LOSS * most.sum()
        return int(np.flatnonzero(most >= _NEGLIGIBLE_SHARE * least_loss)[-1]) + 1

    def _encode(self) -> None:
        """Set each gene's role and bounds, and build the table that maps a subsystem's genes to the
        number of its option."""
        problem = self.problem
        # The axes of a subsystem's table.
        axes = [*problem.activities, "type", "n", "strategy", *problem.choices]
        roles = ["type", "n"]
        if any(len(rule.strategies) > 1 for rule in problem.rules):
            roles.append("strategy")
        roles += [*problem.choices, *problem.activities]
        # A choice among whole numbers in a row is its own gene. Any other gene is its place.
        first_genes = {
            name: values.start
            for name, values in problem.choices.items()
            if isinstance(values, range) and values.step == 1
        }
        rows = [axes.index(role) for role in roles]
        tables, strides, lowest, sizes, offset = [], [], [], [], 0
        for options, start in zip(self.options, self.starts, strict=False):
            firsts = start + len(options.counts) * np.arange(len(options.activity_sets))
            table = np.add.outer(firsts.reshape((2,) * len(problem.activities)), options.lookup)
            steps = np.array([math.prod(table.shape[row + 1 :]) for row in rows])
            lowest.append([(first_genes | {"n": options.rule.min}).get(role, 0) for role in roles])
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
        """Return every option's unreliability and reliability at the given times.

        The shape is (2, options, times, levels of the demand), with the unreliability first.
        Choosing the quadrature nodes for an MTTF already works out these curves, so they are reused
        if `times` is a run of the nodes that were tested last.
        """
        if self._probed:
            tried, curves = self._probed
            first = tried.searchsorted(times[0])
            if np.array_equal(tried[first : first + len(times)], times):
                return curves[:, :, first : first + len(times)]
        size = len(self.usage) * len(times) * len(self.problem.demand.levels)
        limits.check(
            size, limits.CURVE_VALUES, "options times quadrature nodes", "Lower redundancy.max."
        )
        return np.concatenate([one.curves(times, self._checkpoint) for one in self.options], axis=1)

    def _lifetime_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and weights of one quadrature rule that gives the MTTF of any design
        from its reliability at those times."""
        picks = np.random.default_rng(0).integers(
            self.starts[:-1], self.starts[1:], (64, len(self.options))
        )

        def survival(times: np.ndarray) -> np.ndarray:
            """Return the reliability curves on which the quadrature is tested: of random designs,
            of the best and worst at a range of times, and of each option alone."""
            self._probed = times, self._curves(times)
            # Each level of the demand counts as a further system.
            by_level = np.moveaxis(self._probed[1][1], -1, 0)
            return np.vstack([*map(curves_at_level, by_level)])

        def curves_at_level(works: np.ndarray) -> np.ndarray:
            nodes = works.shape[1]
            extremes = [
                [
                    start + choose(works[start:stop, node])
                    for start, stop in zip(self.starts, self.starts[1:], strict=False)
                ]
                for choose in (np.argmax, np.argmin)
                for node in range(0, nodes, max(1, nodes // 16))
            ]
            systems = works[np.vstack([picks, extremes]).T]
            return np.vstack([self.problem.structure.probability(systems, False), works])

        laws = [law for options in self.options for law in options.laws_in_use]
        # The sharpest subsystem alone rules out most steps, and shows early how large the table is.
        sharpest = max(self.options, key=lambda options: options.sharpness)
        return mttf_nodes(
            laws, len(self.options), lambda times: sharpest.curves(times)[1, ..., 0], survival
        )

    @functools.cached_property
    def _tables(self) -> tuple[np.ndarray, ...]:
        width = 1 + len(self.resources)
        amounts = empty_aligned((len(self.usage), width + -width % 4), float)
        amounts[:], amounts[:, 1:width] = 0.0, self.usage
        if self._needs_sum:
            return *self._gene_tables, amounts, self.limits, self.option_loss, self.nodes[:0]
        with np.errstate(divide="ignore"):
            amounts[:, 0] = -np.log1p(-self.option_loss)
        return *self._gene_tables, amounts, self.limits, self.option_loss, self.nodes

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
    def _scenario_tables(self) -> tuple[Any, ...]:
        scenarios = self.scenarios
        counted = scenarios.counted(self.fails, self.works)
        return counted, scenarios.weights[None], scenarios.of_failure, self.nodes

    @functools.cached_property
    def _summer(self) -> Compiled:
        return Compiled(catalogue.weighted_loss, _NO_OPTIONS, np.empty(0), *self._scenario_tables)

    def _as_looked_up(self, genes: np.ndarray) -> np.ndarray:
        """Return the genes in the encoding that indexes the table of options. Here they are
        unchanged; a subclass with another encoding converts them."""
        return genes

    def choose(
        self, genes: np.ndarray, by_subsystem: bool = False, keeps_options: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Look up the designs in `genes`, and return their option numbers and their evaluation.

        The option numbers have a row for each design and a column for each subsystem. They are left
        empty unless `keeps_options` or `by_subsystem` is true. The evaluation is as `evaluate`
        returns it, except that a loss which sums over several times or levels of the demand, such
        as for an MTTF, is not yet set. The method `losses` gives that loss.
        """
        designs, subsystems = len(genes), len(self.options)
        chosen = np.empty((designs if keeps_options or by_subsystem else 0, subsystems), np.uint32)
        out = np.empty((USAGE + len(self.resources) + (subsystems if by_subsystem else 0), designs))
        work = functools.partial(self._fill, self._as_looked_up(genes), chosen, out)
        share(work, designs, DESIGNS_PER_THREAD)
        if by_subsystem:
            self.option_loss.take(chosen.T, out=out[-subsystems:], mode="clip")
        return chosen, out

    def losses(self, chosen: np.ndarray) -> np.ndarray:
        """Return the loss of each design. `chosen` has the designs' option numbers, with a row for
        each design and a column for each subsystem."""
        if not self._needs_sum:
            return self.problem.structure.probability(self.option_loss[chosen.T], True)
        chosen, loss = np.ascontiguousarray(chosen, np.uint32), np.empty(len(chosen))

        def work(a: int, b: int) -> None:
            self._summer.call(chosen[a:b], loss[a:b], *self._scenario_tables)

        share(work, len(chosen), DESIGNS_PER_THREAD // 8)
        return loss

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        if not (by_subsystem or self._needs_sum) and len(genes) < 2 * DESIGNS_PER_THREAD:
            out = np.empty((USAGE + len(self.resources), len(genes)))
            self._fill(self._as_looked_up(genes), _NO_OPTIONS, out, 0, len(genes))
            return out
        chosen, out = self.choose(genes, by_subsystem, keeps_options=self._needs_sum)
        if self._needs_sum:
            out[LOSS] = self.losses(chosen)
        return out

    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        designs = len(genes)
        chosen = (
            np.empty((designs, len(self.options)), np.uint32) if self._needs_sum else _NO_OPTIONS
        )
        out = np.empty((USAGE + len(self.resources), designs))
        scratch = np.zeros(self._scratch_size)
        calls = [self._compiled.bind(*self._tables, genes, chosen, out, scratch, 0, designs)]
        if self._needs_sum:
            calls.append(self._summer.bind(chosen, out[LOSS], *self._scenario_tables))
        return calls, out

    def most_usage(self) -> np.ndarray:
        return np.maximum.reduceat(self.usage, self.starts[:-1]).sum(axis=0)

    def design_of_options(self, chosen: Sequence[int] | np.ndarray) -> Design:
        return [*map(self._option, range(len(self.options)), np.asarray(chosen).tolist())]

    def tables_of(self, options: np.ndarray) -> list[list[Row]]:
        """Return, for each of the numbered options, the rows that describe its subsystem when a
        design is reported as a table.

        `options` has option numbers, which run across all the subsystems, and must be in ascending
        order.
        """
        by_subsystem = np.split(options, options.searchsorted(self.starts[1:-1]))
        return [
            subsystem_records(self.problem, i, option)
            for i, numbers in enumerate(by_subsystem)
            for option in self.options[i].numbered(numbers - self.starts[i])
        ]

    def design(self, genes: np.ndarray) -> Design:
        return self.design_of_options(self.choose(genes[None].copy())[0][0])
