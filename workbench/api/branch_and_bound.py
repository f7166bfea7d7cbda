"""`branch_and_bound`: a textbook's search of a small job shop, which keeps its tree."""

from exactshop.core.method import refused, uncovered
from exactshop.core.search import Search
from exactshop.instances.errors import InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.problem import NONE
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import unscaled
from exactshop.models.exact.giffler_thompson import SUPPORTED, ActiveSchedules, Visit
from exactshop.solving.results import checked_result
from exactshop.solving.run import whole_between
from exactshop.solving.search_tree import SearchTree, TreeNode

NAME = "branch_and_bound"
MOST_OPERATIONS = 200


def branch_and_bound(shop: Shop, *, node_limit: int = 10_000, machine_bound: bool = True) -> SearchTree:
    """Solve a small job shop as a textbook does, and keep the tree. It is for teaching; `solve` is far faster.

    Args:
        shop: A job shop or one machine. It may have releases, and an objective without earliness.
        node_limit: The most nodes in the tree. Those that it cuts off stay open.
        machine_bound: Bound the makespan or the greatest lateness by each machine's queue too, not only by routes.
    """
    if not isinstance(shop, Shop):
        raise InputError(f"{NAME} takes a shop, not {type(shop).__name__}")
    node_limit = whole_between("node_limit", node_limit, 1, 10**9)
    if shop.operation_count > MOST_OPERATIONS:
        raise refused(NAME, f"it is for at most {MOST_OPERATIONS} operations; use solve")
    if len(shop.aims) > 1:
        raise refused(NAME, "it takes an objective of one level; use solve")
    scaled = ScaledShop(shop)
    if reason := uncovered(scaled.problem, SUPPORTED):
        raise refused(NAME, reason)
    tree, search = ActiveSchedules(scaled.problem, machine_bound=machine_bound), Search(scaled.problem)
    tree.search(node_limit)
    if tree.best:
        search.offer(tree.best, NAME)
    result = checked_result(scaled, search, NAME, {})
    nodes = tuple(_node(scaled, number, visit) for number, visit in enumerate(tree.visits))
    return SearchTree(shop, nodes, result.objective, result.schedule)


def _node(scaled: ScaledShop, number: int, visit: Visit) -> TreeNode:
    scale, index = scaled.problem.cost.scale, visit.operation
    job, operation = (None, None) if index == NONE else scaled.steps[index]
    machine = None if index == NONE else scaled.shop_modes[index].machine
    incumbent = None if visit.incumbent is None else unscaled(visit.incumbent, scale)
    return TreeNode(number, visit.parent, job, operation, machine, unscaled(visit.bound, scale), incumbent, visit.fate)
