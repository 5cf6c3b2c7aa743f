"""Choose the exact solver that suits a problem's model."""

from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.evaluation.model import Model
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.catalogue.method import CatalogueMethod
from rrap_hpc.exact.method import Method
from rrap_hpc.exact.rate.general_method import GeneralRateMethod
from rrap_hpc.exact.rate.method import RateMethod


def method_for(model: Model) -> Method:
    if isinstance(model, RateModel):
        is_general = model.problem.formulas or not model.is_compiled
        return (GeneralRateMethod if is_general else RateMethod)(model)
    assert isinstance(model, CatalogueModel)
    return CatalogueMethod(model)
