"""The tree of a branch and bound, in the user's names and units."""

from dataclasses import dataclass

from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time
from exactshop.models.exact.giffler_thompson import Fate


@dataclass(frozen=True)
class TreeNode:
    """The branch that leads here puts `operation` of `job` next on `machine`. The root has none of these.

    No schedule below it is better than `bound`. `incumbent` is the best objective that was known on arrival.
    Its `fate` is `branched`; `pruned`, since its bound does not beat the incumbent; `schedule`, a new incumbent;
    or `open`, for the limit on nodes.
    """

    number: int
    parent: int | None
    job: str | None
    operation: int | None
    machine: str | None
    bound: Time
    incumbent: Time | None
    fate: Fate


@dataclass(frozen=True, repr=False)
class SearchTree:
    """`nodes` are in the order of their visits, numbered from 0. `schedule` is the best one found, and is checked."""

    shop: Shop
    nodes: tuple[TreeNode, ...]
    objective: Time | None
    schedule: Schedule | None

    @property
    def bound(self) -> Time:
        """No schedule of the shop is better."""
        return min(node.bound for node in self.nodes if node.fate != "branched")

    @property
    def proved(self) -> bool:
        """Whether `schedule` is optimal."""
        return self.bound == self.objective

    def __str__(self) -> str:
        found = "no schedule" if self.objective is None else f"{self.shop.objective} {self.objective}"
        pruned = sum(node.fate == "pruned" for node in self.nodes)
        nodes = f"{len(self.nodes):,} node{'s' * (len(self.nodes) > 1)}, {pruned:,} pruned"
        return f"{found}, {'optimal' if self.proved else f'bound {self.bound}'}; {nodes}"

    def __repr__(self) -> str:
        return f"<SearchTree: {self}>"
