"""The heuristic that suits a problem best."""

from exactshop.heuristics.flow_shop.support import refusal as flow_shop_refusal
from exactshop.heuristics.tabu import single_tabu
from exactshop.instances.search import Search


def improve(search: Search) -> None:
    """Improve the best plan on one thread until `search` is finished."""
    if search.problem.permutation and flow_shop_refusal(search.problem) is None:
        from exactshop.heuristics.flow_shop.iterated_greedy import iterated_greedy

        iterated_greedy(search)
    else:
        single_tabu(search)
