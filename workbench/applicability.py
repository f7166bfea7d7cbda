"""Which methods can take a problem, found without building a model or compiling a kernel."""

from exactshop.heuristics.construction.dispatching import refuse_flow_shop_rules
from exactshop.heuristics.flow_shop.support import require_flow_shop
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.numbered.problem import Problem
from exactshop.methods import method_names
from exactshop.models.formulation import BuildOptions
from exactshop.models.registry import FORMULATIONS, choose_formulation

FOR_ANY_SHOP = ("auto", "greedy", "tabu")
FOR_FLOW_SHOPS = ("dma", "iterated-greedy")  # the remaining heuristics take everything but the flow shop rules


def refusals(problem: Problem) -> dict[str, str | None]:
    """For every method, why it cannot take the problem, or None if it can."""
    return {method: _refusal(method, problem) for method in method_names()}


def _refusal(method: str, problem: Problem) -> str | None:
    try:
        if method in FORMULATIONS:
            choose_formulation(method, problem, BuildOptions())
        elif method in FOR_FLOW_SHOPS:
            require_flow_shop(method, problem)
        elif method not in FOR_ANY_SHOP:
            refuse_flow_shop_rules(method, problem)
    except UnsupportedError as error:
        return str(error)
    return None
