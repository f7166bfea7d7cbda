"""The heuristic that suits a problem best."""

import time
from contextlib import suppress

from exactshop.core.search import Search
from exactshop.heuristics.construction.ordering import ORDERED_SHOP
from exactshop.heuristics.flow_shop.iterated_greedy import iterated_greedy
from exactshop.heuristics.flow_shop.orders import refusal as flow_shop_refusal
from exactshop.heuristics.local_search import choice as local_search
from exactshop.heuristics.local_search.choice import single_tabu, suits_reinsertion
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.problem import Problem


def has_strong_heuristic(problem: Problem) -> bool:
    """Whether compiled moves made for this very problem exist. They beat polishing with CP-SAT."""
    return problem.features <= ORDERED_SHOP or suits_reinsertion(problem) or flow_shop_refusal(problem) is None


def improve(search: Search) -> None:
    """Improve the best plan on one thread until `search` is finished."""
    if search.finished:
        return
    if flow_shop_refusal(search.problem) is None:
        iterated_greedy(search)
    elif search.problem.features <= local_search.SUPPORTED and local_search.refusal(search.problem) is None:
        single_tabu(search)
    else:
        polish(search)


def polish(search: Search) -> None:
    from exactshop.warmstart.lns.search import polish_search

    while search.plan is None and not search.finished:  # another thread is looking for the first plan
        time.sleep(0.01)
    with suppress(UnsupportedError):  # too large a model
        polish_search(search)
