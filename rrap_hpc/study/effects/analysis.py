"""The effects of a study's swept keys: their importance, their means, and the best settings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.errors import listed
from rrap_hpc.messages import counted
from rrap_hpc.store.plan import BUDGET_KEYS
from rrap_hpc.study.effects.design import Design, Factor, Term
from rrap_hpc.study.effects.fit import Estimate, Fit
from rrap_hpc.study.effects.scores import Scores, cells_of, plain_values, scores_of
from rrap_hpc.study.statistics import LEVEL, holm
from rrap_hpc.study.study import SUCCESS_GAP, Study

ALL_PROBLEMS = "all"
PAIR_SIGN = " × "

# With enough runs any term is significant. One with a smaller share than this does not matter.
_LEAST_SHARE = 0.01
_LARGE_SHARE = 0.25
_MOST_PROBLEMS_COMPARED = 30
_LEVELS_SHOWN = 7
_LEADERS = 5
BY_PROBLEM = "(by problem)"
_NAMING = ("label", "problem_version", "algorithm_version")

_COLUMNS = {
    "importance": "algorithm parameter share share_low share_high total_share p_holm matters"
    " differs_by_problem",
    "effects": "algorithm parameter level other_level gap gap_low gap_high",
    "best": "algorithm problem rank runs observed_gap gap gap_low gap_high chance_best setting_id",
}
_NOTES = (
    "A gap is the geometric mean over the runs, and each problem counts the same. A run that "
    "reaches the optimum counts as 1e-6. Intervals are at 95%.",
    "A share is that of the variance of the log gap among the settings, with the seeds' noise "
    f"taken out. A term matters if its share is at least 1% and Holm's p is below {LEVEL}.",
    "The best of many settings was partly lucky, so its gap is what to expect on fresh seeds, "
    "beside the observed gap.",
)


@dataclass(frozen=True)
class Effects:
    """What a sweep says of its parameters.

    Attributes:
        importance: A row for each swept key and each pair, with its `share` of the variance.
        effects: The mean `gap` at each level of a key, and at each pair of levels that interact.
        best: The best settings over all problems, and the best for each problem.
        notes: How the figures are made.
        warnings: What to distrust.
    """

    importance: pd.DataFrame
    effects: pd.DataFrame
    best: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def _gaps(estimate: Estimate, row: int) -> dict[str, float]:
    names = ("gap", "gap_low", "gap_high")
    return {
        name: float(np.maximum(10 ** scores[row], SUCCESS_GAP))
        for name, scores in zip(names, estimate, strict=True)
    }


def _name(term: Term) -> str:
    return PAIR_SIGN.join(factor.key for factor in term.factors)


def _shown_levels(factor: Factor) -> np.ndarray:
    """Return all of a grid's levels, or some that are spread evenly over a sample."""
    if not factor.is_sampled:
        return np.arange(len(factor.levels))
    places = np.searchsorted(factor.weights.cumsum(), np.linspace(0.02, 0.98, _LEVELS_SHOWN))
    return np.unique(places)


def _importance(fit: Fit) -> list[dict[str, Any]]:
    terms, shares = fit.design.terms, fit.shares()
    p_values = holm(fit.p_values().tolist()) if fit.is_noise_known else fit.p_values()
    rows = []
    for term, share, low, high, p_value in zip(terms, *shares, p_values, strict=True):
        keys = {factor.key for factor in term.factors}
        is_within = [keys <= {factor.key for factor in other.factors} for other in terms]
        rows.append(
            {"parameter": _name(term), "share": share, "share_low": low, "share_high": high}
            | {"total_share": shares.value[is_within].sum(), "p_holm": p_value}
            | {"matters": bool(share >= _LEAST_SHARE and not p_value >= LEVEL)}
        )
    return rows


def _means(fit: Fit, term: Term) -> Iterator[dict[str, Any]]:
    grids = np.meshgrid(*map(_shown_levels, term.factors), indexing="ij")
    codes = {factor.key: grid.ravel() for factor, grid in zip(term.factors, grids, strict=True)}
    estimate = fit.mean_at(codes)
    for row in range(len(estimate.value)):
        levels = [factor.levels[codes[factor.key][row]] for factor in term.factors]
        named = dict(zip(("level", "other_level"), [*levels, None], strict=False))
        yield {"parameter": _name(term), **named, **_gaps(estimate, row)}


def _varying(cells: pd.DataFrame, keys: list[str], within: pd.Series) -> list[str]:
    """Return the keys that have several values within some group."""
    groups = pd.factorize(within)[0].tolist()
    count = len(set(groups))
    return [
        key for key in keys if len({*zip(groups, plain_values(cells[key]), strict=True)}) > count
    ]


def _with_versions(cells: pd.DataFrame, kind: str) -> pd.Series:
    """Return the names of the problems or of the algorithms, with any version as a mark."""
    if (column := f"{kind}_version") not in cells:
        return cells[kind]
    return cells[kind] + (" #" + cells[column]).fillna("")


def _with_defaults_joined(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Give a labelled variant one value for each parameter whose default differs by problem, so
    that it stays one setting."""
    cells = cells.copy()
    for _, rows in cells.groupby("label"):
        swept = _varying(rows, keys, rows["problem"])
        for key in (key for key in keys if key not in swept and rows[key].nunique() > 1):
            cells[key] = cells[key].astype(object).mask(cells.index.isin(rows.index), BY_PROBLEM)
    return cells


class _Sweep:
    """The settings of one algorithm."""

    def __init__(self, name: str, cells: pd.DataFrame, keys: list[str]) -> None:
        parameters = [key for key in keys if key.startswith("algorithm.")]
        self._name, self._cells = name, (cells := _with_defaults_joined(cells, parameters))
        self._problems = _with_versions(cells, "problem")
        self.keys = _varying(cells, keys, self._problems)
        self._chosen = [key for key in parameters if key in self.keys]
        self._fixed = [
            key for key in parameters if cells[key].notna().all() and cells[key].nunique() == 1
        ]
        self._designs: dict[Any, Design] = {}
        self.warnings: list[str] = []

    def _fit(self, scores: Scores) -> Fit:
        values = {key: column for key, column in scores.values.items() if len(set(column)) > 1}
        known = tuple((key, *column) for key, column in values.items())
        if known not in self._designs:
            self._designs[known] = Design(values)
        return Fit(self._designs[known], scores.means, scores.variances, scores.freedom)

    @cached_property
    def _whole(self) -> tuple[Scores, Fit]:
        """The scores and the fit over all the swept keys."""
        scores = scores_of(self._cells, self.keys, self._problems)
        return scores, self._fit(scores)

    def _warn_of_limits(self, fit: Fit, scores: Scores) -> None:
        design, lead = fit.design, f"In the sweep of {self._name},"
        if design.confounded:
            self.warnings.append(
                f"{lead} {listed(design.confounded)} change together, so their effects cannot be "
                "told apart and are left out. Sweep each on its own."
            )
        if design.unseen_pairs:
            self.warnings.append(
                f"{lead} the settings cannot show whether {counted(design.unseen_pairs, 'pair')} "
                "of keys interact. That takes more points, or settings that change both."
            )
        if (rest := fit.unexplained_share) > _LARGE_SHARE:
            self.warnings.append(
                f"{lead} {rest:.0%} of the variance is no noise, and is left unexplained. Three "
                "or more keys may interact, so look at the best settings."
            )
        if not fit.is_noise_known:
            self.warnings.append(f"{lead} one seed cannot tell an effect from luck. Add seeds.")
        if (solved := int((scores.means < np.log10(SUCCESS_GAP) + 1e-6).sum())) > 1:
            self.warnings.append(
                f"{lead} {solved:,} settings reach the optimum in every run, and so tie. A lower "
                "budget or a harder problem would tell them apart."
            )

    def _shares_within_problems(self) -> Counter[str]:
        """Return each term's mean share on single problems, where it matters on them."""
        groups = [*self._cells.groupby(self._problems, sort=False)][:_MOST_PROBLEMS_COMPARED]
        shares: Any = Counter()
        for _, cells in groups if len(groups) > 1 else ():
            scores = scores_of(cells, self.keys, cells["problem"])
            for row in _importance(self._fit(scores)) if len(scores.means) > 1 else ():
                shares[row["parameter"]] += row["share"] * row["matters"] / len(groups)
        return shares

    def importance_and_means(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        scores, fit = self._whole
        self._warn_of_limits(fit, scores)
        ranked = sorted(
            zip(_importance(fit), fit.design.terms, strict=True), key=lambda pair: -pair[0]["share"]
        )
        ranked = [pair for pair in ranked if pair[0]["parameter"] not in fit.design.confounded]
        within = self._shares_within_problems()
        for row, _ in ranked:  # Opposite effects cancel in the mean over the problems.
            row["differs_by_problem"] = within[row["parameter"]] > max(
                _LARGE_SHARE, 3 * row["share"]
            )
        shown = [term for row, term in ranked if len(term.factors) == 1 or row["matters"]]
        return [row for row, _ in ranked], [row for term in shown for row in _means(fit, term)]

    def _leaders(
        self, cells: pd.DataFrame, keys: list[str], count: int
    ) -> Iterator[dict[str, Any]]:
        scores = scores_of(cells, keys, cells["block"])
        if len(scores.means) < 2:
            return
        labelled = ["label"] if "label" in cells and cells["label"].notna().any() else []
        places, estimate, chances = self._fit(scores).leaders(count)
        for rank, place in enumerate(places.tolist()):
            yield (
                {"rank": rank + 1, "setting_id": cells.index[scores.first_cells[place]]}
                | {key: cells[key].iloc[scores.first_cells[place]] for key in labelled}
                | {key: values[place] for key, values in scores.values.items()}
                | {"runs": int(scores.runs[place]), "observed_gap": 10 ** scores.means[place]}
                | _gaps(estimate, rank)
                | {"chance_best": chances[rank]}
            )

    def _on_equal_terms(self) -> tuple[pd.DataFrame, list[str]]:
        """Return the cells with a `block` within which settings can be compared, and the budget
        keys that were listed.

        A problem key or a budget that was sampled has about one setting at each value, so it makes
        no block. Its fitted effect is taken out of the scores instead.
        """
        cells, fit, listed_keys = self._cells.copy(), self._whole[1], []
        settings = [*zip(*(plain_values(cells[key]) for key in self._chosen), strict=True)]
        for factor in fit.design.factors:
            values = plain_values(cells[factor.key])
            if factor.key in self._chosen:
                continue
            if len({*zip(values, settings, strict=True)}) >= 2 * len(factor.levels):
                listed_keys.append(factor.key)
                continue
            means = fit.mean_at({factor.key: np.arange(len(factor.levels))}).value
            effect = dict(zip(factor.levels, means - fit.coefficients[0], strict=True))
            cells["mean"] -= [effect[value] for value in values]
        cells["block"] = cells.groupby([self._problems, *listed_keys], dropna=False).ngroup()
        return cells, [key for key in listed_keys if key in BUDGET_KEYS]

    def best(self) -> Iterator[dict[str, Any]]:
        """Yield the best settings. The budget is no choice, so each listed one has its own."""
        if not self._chosen:
            return
        cells, efforts = self._on_equal_terms()
        chosen = self._chosen + self._fixed
        for _, same in cells.groupby(efforts, dropna=False) if efforts else [(None, cells)]:
            scopes = [(ALL_PROBLEMS, same, _LEADERS)]
            if same["problem"].nunique() > 1:
                scopes += [(name, own, 1) for name, own in same.groupby("problem", sort=False)]
            for problem, rows, count in scopes:
                for row in self._leaders(rows, chosen + efforts, count):
                    yield {"problem": problem} | row


def _table(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Lay rows out under the table's columns, with the swept keys after the rank."""
    columns = _COLUMNS[name].split()
    others = [
        key for key in dict.fromkeys(key for row in rows for key in row) if key not in columns
    ]
    table = pd.DataFrame(rows, columns=[*columns[:3], *others, *columns[3:]], dtype=object)
    typed = [column for column in columns if column not in ("level", "other_level")]
    return table.assign(**table[typed].infer_objects())


NO_EFFECTS = Effects(_table("importance", []), _table("effects", []), _table("best", []), [], [])


def effects_of(study: Study) -> Effects:
    """Analyse the keys that were swept for each algorithm. The tables are empty if none was."""
    cells = cells_of(study)
    keys = [key for key in study.keys if key not in _NAMING]
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _COLUMNS}
    warnings = []
    if failed := len(study.all_runs) - len(study.runs):
        warnings.append(
            f"{counted(failed, 'run')} ended in an error. Each counts here as ten times the worst "
            "gap on its instance; the summary's failed_runs shows which settings failed."
        )
    for name, of_algorithm in cells.groupby(_with_versions(cells, "algorithm"), sort=False):
        sweep = _Sweep(name, of_algorithm, keys)
        if sweep.keys:
            for table, found in zip(
                rows, (*sweep.importance_and_means(), sweep.best()), strict=True
            ):
                rows[table] += [{"algorithm": name} | row for row in found]
            warnings += sweep.warnings
    importance, effects, best = (_table(name, found) for name, found in rows.items())
    return Effects(importance, effects, best, [*_NOTES, *_notes_on_runs(study)], warnings)


def _notes_on_runs(study: Study) -> Iterator[str]:
    if (study.optima["status"] != "optimal").any():
        yield "Where no optimum is proven, a gap is to the best result that is known."
    if infeasible := int((~study.runs["feasible"]).sum()):
        yield (
            f"{counted(infeasible, 'run')} found nothing feasible. Each counts as ten times the "
            "worst gap on its instance."
        )
