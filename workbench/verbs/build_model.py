"""The verb `build_model`: a model that is open for editing."""

from exactshop.editing.model import Model
from exactshop.instances.errors import InputError
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import TimeLike, exact, unscaled
from exactshop.models.formulation import BuildOptions
from exactshop.models.horizon.verdict import generous_horizon
from exactshop.models.registry import choose_formulation


def build_model(
    shop: Shop,
    method: str = "milp-sequence",
    *,
    plain: bool = False,
    break_symmetry: bool = False,
    cutoff: TimeLike | None = None,
    horizon: TimeLike | None = None,
) -> Model:
    """Build a model to inspect, edit and solve.

    Args:
        shop: The instance.
        method: `cp`, `milp-sequence`, `milp-position` or `milp-factory`.
        plain: Build the model as its paper prints it.
        break_symmetry: Keep one labelling of identical factories. Wrong if an edit tells them apart.
        cutoff: Keep only schedules with at most this objective, such as a start's. An edit may need worse ones.
        horizon: Allow times up to this, or up to what the shop itself needs. By default 2 to 10 times that.
    """
    if plain and (break_symmetry or cutoff is not None):
        raise InputError("a plain model has neither symmetry breaking nor a cutoff")
    if horizon is None:
        own = ScaledShop(shop)
        scaled = ScaledShop(shop, least_horizon=unscaled(generous_horizon(own.problem), own.scale))
    else:
        scaled = ScaledShop(shop, least_horizon=exact(horizon, "the horizon"))
    limit = None if cutoff is None else scaled.scaled_cost(cutoff, "the cutoff")
    options = BuildOptions(plain, limit, break_symmetry=break_symmetry)
    return Model(scaled, choose_formulation(method, scaled.problem, options)(scaled.problem, options))
