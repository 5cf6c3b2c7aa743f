"""Build each problem's model, and keep the models that were used most recently."""

from collections.abc import Callable

from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.evaluation.count_model import CountModel
from rrap_hpc.evaluation.model import Model
from rrap_hpc.evaluation.rate_model import RateModel, has_fast_forms
from rrap_hpc.evaluation.strategy_rate_model import StrategyRateModel
from rrap_hpc.problems.checked_problem import CheckedProblem

_MODELS_KEPT = 8

recent_models: dict[CheckedProblem, Model] = {}


def model_of(problem: CheckedProblem, checkpoint: Callable[[], None] | None = None) -> Model:
    """Return a problem's model, from the cache of recent models or else newly built.

    A catalogue's options can take long to tabulate. `checkpoint` is called from time to time during
    that work, and may raise an exception to stop it.
    """
    model = recent_models.pop(problem, None)
    if model is None:
        catalogue = CountModel if problem.spec.encoding == "counts" else CatalogueModel
        others = [one for one in recent_models.values() if isinstance(one, CatalogueModel)]
        if problem.spec.kind == "rate":
            model = (RateModel if has_fast_forms(problem) else StrategyRateModel)(problem)
        else:
            model = catalogue(problem, checkpoint, others)
    recent_models[problem] = model
    for stale in [*recent_models][:-_MODELS_KEPT]:
        recent_models.pop(stale, None)
    return model
