"""Choose the settings that a report sets side by side, where a study has too many for that."""

from typing import NamedTuple

from rrap_hpc.study.effects.analysis import ALL_PROBLEMS, Effects
from rrap_hpc.study.effects.scores import cells_of
from rrap_hpc.study.study import Study

_MOST_SETTINGS_AS_RIVALS = 20
_MOST_RIVALS = 50


class Shortlist(NamedTuple):
    """A study with only the chosen settings, and a sentence on what was left out, if any was."""

    study: Study
    note: str


def shortlist(study: Study, effects: Effects) -> Shortlist:
    """Keep the best settings of each algorithm that was swept, each setting with a label of its
    own, and every other algorithm."""
    settings, methods = study.settings, study.settings["method"]
    if methods.nunique() <= _MOST_SETTINGS_AS_RIVALS:
        return Shortlist(study, "")
    best = effects.best[effects.best["problem"] == ALL_PROBLEMS]
    if settings["algorithm"].nunique() > 1:
        best = best[best["rank"] == 1]
    winners = settings.loc[best["setting_id"]]
    is_kept = methods.isin(winners["method"]) | ~settings["algorithm"].isin(winners["algorithm"])
    is_kept |= settings["label"].map(methods.groupby(settings["label"]).nunique()) == 1
    if methods[is_kept].nunique() > _MOST_RIVALS:
        cells = cells_of(study)
        cells = cells[is_kept[cells.index]]
        scores = cells["mean"] - cells.groupby("problem_id")["mean"].transform("mean")
        is_kept = methods.isin(scores.groupby(cells["method"]).mean().nsmallest(_MOST_RIVALS).index)
    if is_kept.all():
        return Shortlist(study, "")
    note = (
        f"From here on, only the best {methods[is_kept].nunique():,} of the {methods.nunique():,} "
        "algorithm settings are shown; tables/summary.csv has them all. They were chosen on these "
        "same runs, which flatters them, so run them on fresh seeds before you quote a comparison."
    )
    return Shortlist(study.with_settings(settings.index[is_kept]), note)
