"""A sweep's findings in a few sentences, for the terminal and for the top of the report."""

import math
import shlex
from collections.abc import Iterator
from typing import Any

import pandas as pd

from rrap_hpc.messages import in_words
from rrap_hpc.store.plan import BUDGET_KEYS
from rrap_hpc.study.effects.analysis import ALL_PROBLEMS, BY_PROBLEM, PAIR_SIGN, Effects

_MOST_NAMED = 4


def short_name(parameter: str) -> str:
    """Return a key, or a pair of keys, without `algorithm.` in front."""
    return parameter.replace("algorithm.", "")


def level_text(level: Any) -> str:
    if level is None or isinstance(level, bool):
        return {None: "null", True: "true", False: "false"}[level]
    return f"{level:.6g}" if isinstance(level, float) and not level.is_integer() else f"{level}"


def swept_keys(best: pd.DataFrame) -> list[str]:
    """Return the keys that have a value in some rows of the table `best`."""
    keys = [key for key in best if key.startswith("algorithm.") or key in BUDGET_KEYS]
    return [key for key in keys if best[key].notna().any()]


def _main_effect(row: Any, means: pd.DataFrame) -> str:
    best, worst = (means.iloc[place] for place in (means["gap"].argmin(), means["gap"].argmax()))
    ratio = worst["gap"] / best["gap"]
    times = f"{ratio:.2g}" if ratio < 10 else f"{float(f'{ratio:.2g}'):,.0f}"
    return (
        f"{short_name(row.parameter)} ({row.share:.0%} of the variance; the gap is {times} times "
        f"smaller at {level_text(best['level'])} than at {level_text(worst['level'])})"
    )


def _what_matters(algorithm: str, importance: pd.DataFrame, means: pd.DataFrame) -> Iterator[str]:
    is_pair, matters = importance["parameter"].str.contains(PAIR_SIGN), importance["matters"]
    if opposed := [*map(short_name, importance["parameter"][importance["differs_by_problem"]])]:
        yield (
            f"For {algorithm}, the effect of {in_words(opposed)} is large on single problems, but "
            "differs among them, so look at each problem's best setting."
        )
    if not matters.any():
        yield f"For {algorithm}, no swept key is shown to matter{' on average' * bool(opposed)}."
        return
    alone = [*importance[matters & ~is_pair].itertuples()]
    named = [_main_effect(row, means[means["parameter"] == row.parameter]) for row in alone[:2]]
    named += [f"{short_name(row.parameter)} ({row.share:.0%})" for row in alone[2:_MOST_NAMED]]
    named += [f"{len(alone) - _MOST_NAMED} more"] if len(alone) > _MOST_NAMED else []
    if named:
        yield f"For {algorithm}, what matters is {', then '.join(named)}."
    else:
        yield f"For {algorithm}, no swept key matters by itself."
    pairs = [*importance[matters & is_pair].itertuples()]
    if pairs:
        texts = [f"{short_name(row.parameter)} ({row.share:.0%})" for row in pairs[:_MOST_NAMED]]
        yield f"{'These pairs interact' if pairs[1:] else 'One pair interacts'}: {in_words(texts)}."
    involved = {key for row in (*alone, *pairs) for key in row.parameter.split(PAIR_SIGN)}
    involved.update(importance["parameter"][importance["differs_by_problem"]])
    if idle := [
        short_name(key) for key in importance["parameter"][~is_pair] if key not in involved
    ]:
        yield f"Little or no effect is shown for {in_words(idle)}."


def _what_to_use(best: pd.DataFrame) -> Iterator[str]:
    """Name the best setting; with several budgets, those for the lowest and the highest."""
    firsts = best[(best["problem"] == ALL_PROBLEMS) & (best["rank"] == 1)]
    for place in sorted({0, len(firsts) - 1}) if len(firsts) else ():
        yield _advice(firsts.iloc[place], swept_keys(best))


def _advice(row: pd.Series, keys: list[str]) -> str:
    budgets = [f"{key}={level_text(row[key])}" for key in keys if key in BUDGET_KEYS]
    lead = f"At {' and '.join(budgets)}, use" if budgets else "Use"
    words = [
        f"{key}={row[key] if isinstance(row[key], float) else level_text(row[key])}"
        for key in keys
        if row[key] != BY_PROBLEM and key not in BUDGET_KEYS
    ]
    label = f"{row['label']}: " if isinstance(row.get("label"), str) else ""
    certainty = (
        ""
        if math.isnan(row["chance_best"])
        else f" ({row['gap_low']:.2g} to {row['gap_high']:.2g}), and a chance of "
        f"{row['chance_best']:.0%} to be the best that was tried"
    )
    expected = f"It has an expected gap of {row['gap']:.2g}{certainty}."
    return f"{lead} {label}{shlex.join(words)}. {expected}"


def conclusions(effects: Effects) -> list[str]:
    """Return paragraphs that say, for each algorithm, which keys matter and what to use."""
    paragraphs = []
    tables = effects.importance, effects.effects, effects.best
    for algorithm in dict.fromkeys([*effects.importance["algorithm"], *effects.best["algorithm"]]):
        importance, means, best = (table[table["algorithm"] == algorithm] for table in tables)
        if len(importance):
            paragraphs.append(" ".join(_what_matters(algorithm, importance, means)))
        paragraphs += _what_to_use(best)
    return paragraphs
