"""The verb `size` of a study."""

from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.models.formulation import BuildOptions, ModelSize
from exactshop.models.solving import choose_formulation


def model_size(shop: Shop, method: str, *, plain: bool = False) -> ModelSize:
    """Of the model as it is built with no start, before a solver's presolve."""
    problem, options = ScaledShop(shop).problem, BuildOptions(plain)
    return choose_formulation(method, problem, options)(problem, options).size()
