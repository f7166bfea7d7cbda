"""The time-indexed model: a binary for each mode and start time. It has no big M, and grows with the horizon."""

from collections.abc import Sequence
from typing import Any

from exactshop.core.method import refused
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Feature
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.factories import Factories
from exactshop.models.milp.blocks.grid_costs import GridCosts
from exactshop.models.milp.blocks.grid_rules import add_capacities, add_orders_by_arc, add_orders_by_time, add_travel
from exactshop.models.milp.blocks.operations import Assignment
from exactshop.models.milp.blocks.time_grid import TimeGrid, start_range
from exactshop.models.milp.declare import Block, Model
from exactshop.models.milp.formulations.base import MilpFormulation
from exactshop.models.structure.orders import sequences_by_time
from exactshop.models.structure.time_windows import TimeWindows

MOST_STARTS = 200_000
NEED_AN_ORDER = {Feature.SETUPS, Feature.SETUPS_NEED_JOB, Feature.BLOCKING, Feature.PERMUTATION, Feature.LEADING}


class TimeIndexedModel(MilpFormulation):
    name = "milp-time-indexed"
    source = "The time-indexed model, after Pritsker et al. (1969) and Christofides et al. (1987)"
    supported = (CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS) - NEED_AN_ORDER

    @classmethod
    def unfit(cls, problem: Problem) -> str | None:
        """No start can cut the horizon further than this. `build` tests it again, as the start has cut it."""
        return _too_long(problem, _shortest_downtimes(problem), "at least ")

    @classmethod
    def estimated_size(cls, problem: Problem) -> int:
        return 3 * count_starts(problem, _shortest_downtimes(problem))

    def build(self, m: Model) -> list[Block]:
        problem = self.problem
        if reason := _too_long(problem, self.limits):
            uncut = self.options.cutoff is None and not self.options.plain
            raise refused(self.name, reason + ", or give build_model a cutoff" * uncut)
        assignment = Assignment(m, problem)
        factories = [Factories(m, problem, self.symmetry)] if problem.factory_count > 1 else []
        grid = TimeGrid(m, problem, self.limits)
        add_capacities(m, grid)
        (add_orders_by_arc if self.options.plain else add_orders_by_time)(m, grid)
        if problem.travel:
            add_travel(m, grid)
        return [assignment, *factories, grid, GridCosts(m, grid, self.options)]

    def sequences(self, modes: Sequence[int]) -> list[list[int]]:
        return sequences_by_time(self.problem, modes, self.solution_starts())

    def dated_variables(self) -> list[Any]:
        return [*self.native.starts_at.values(), *self.native.started.values()]


def _shortest_downtimes(problem: Problem) -> TimeWindows:
    return TimeWindows(problem, TimeWindows(problem).least_cost(problem.cost))


def count_starts(problem: Problem, limits: TimeWindows) -> int:
    return sum(len(start_range(problem, limits, mode)) for mode in range(len(problem.modes)))


def _too_long(problem: Problem, limits: TimeWindows, how: str = "") -> str | None:
    if (starts := count_starts(problem, limits)) <= MOST_STARTS:
        return None
    return (
        f"its horizon of {how}{max(limits.latest_end):,} steps is too long: that makes {starts:,} possible starts, "
        f"past the limit of {MOST_STARTS:,}; use a coarser unit of time or --method auto"
    )
