"""The exact methods by name. A formulation's module is imported only when it is used."""

from pkgutil import resolve_name

from exactshop.instances.errors import UnsupportedError, unknown
from exactshop.instances.numbered.problem import Problem
from exactshop.models.formulation import BuildOptions, OpenFormulation, too_large

# Each method takes the first of its formulations that supports the problem.
FORMULATIONS: dict[str, tuple[str, ...]] = {
    "cp": ("exactshop.models.cp.flow_shop:FlowShopModel", "exactshop.models.cp.interval_model:IntervalModel"),
    "milp-sequence": (
        "exactshop.models.milp.formulations.flow_shop_sequence:FlowShopSequenceModel",
        "exactshop.models.milp.formulations.sequence:SequenceModel",
        "exactshop.models.textbook.plain_sequence:PlainSequenceModel",
    ),
    "milp-position": (
        "exactshop.models.milp.formulations.flow_shop_position:FlowShopPositionModel",
        "exactshop.models.milp.formulations.position:PositionModel",
        "exactshop.models.textbook.plain_position:PlainPositionModel",
    ),
    "milp-factory": ("exactshop.models.textbook.factory_indexed:FactoryIndexedModel",),
}


def choose_formulation(method: str, problem: Problem, options: BuildOptions) -> type[OpenFormulation]:
    """The formulation that `method` stands for here. One that is too large is refused before it is built."""
    if method not in FORMULATIONS:
        raise unknown("exact method", method, FORMULATIONS)
    for reference in FORMULATIONS[method]:
        formulation: type[OpenFormulation] = resolve_name(reference)
        if options.plain in formulation.plain_forms and (refusal := formulation.refusal(problem, options)) is None:
            break
    else:
        raise UnsupportedError(f"{method} cannot take this shop: {refusal}")
    size, limit = formulation.estimated_size(problem), formulation.most_constraints
    if size > limit:
        raise too_large(method, size, limit)
    return formulation
