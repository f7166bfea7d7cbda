"""The heuristic that suits a problem best."""

import time
from contextlib import suppress
from pkgutil import resolve_name

from exactshop.core.search import Search
from exactshop.heuristics.construction.job_insertion import insertion_search, suits_insertion
from exactshop.heuristics.construction.ordering import ORDERED_SHOP
from exactshop.heuristics.flow_shop.support import refusal as flow_shop_refusal
from exactshop.heuristics.local_search.choice import single_tabu
from exactshop.heuristics.local_search.reinsertion.scope import suits_reinsertion
from exactshop.heuristics.registry import HEURISTICS
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem.problem import Problem

FEW_OPERATIONS = 120
TABU = next(method for method in HEURISTICS if method.name == "tabu")


def has_strong_heuristic(problem: Problem) -> bool:
    """Whether compiled moves made for this very problem exist. They beat polishing with CP-SAT."""
    return problem.features <= ORDERED_SHOP or suits_reinsertion(problem) or flow_shop_refusal(problem) is None


def improve(search: Search) -> None:
    """Improve the best plan on one thread until `search` is finished."""
    if search.finished:
        return
    if flow_shop_refusal(search.problem) is None:
        resolve_name("exactshop.heuristics.flow_shop.iterated_greedy:iterated_greedy")(search)
        return
    try:
        TABU.require(search.problem)
        single_tabu(search)
    except UnsupportedError:
        polish(search)


def improve_without_compiler(search: Search) -> None:
    """Under a sum, a larger shop gains more from the order of its jobs than from polishing small parts."""
    problem = search.problem
    is_far_from_good = len(problem.operations) > FEW_OPERATIONS and problem.cost.penalties and problem.is_regular
    (insertion_search if is_far_from_good and suits_insertion(problem) else polish)(search)


def polish(search: Search) -> None:
    from exactshop.warmstart.lns.search import polish_search

    while search.plan is None and not search.finished:  # another lane is looking for the first plan
        time.sleep(0.01)
    with suppress(UnsupportedError):  # too large a model
        polish_search(search)
