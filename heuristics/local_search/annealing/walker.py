"""One walk over the annealing kernels: loading a solution, taking steps, and reading the best one back."""

from dataclasses import asdict, dataclass

import numpy as np

from exactshop.heuristics.construction.ordering import order_of
from exactshop.heuristics.decoding.decoder import workspace
from exactshop.heuristics.local_search.annealing.graph import Records
from exactshop.heuristics.local_search.annealing.holding import Holding
from exactshop.heuristics.local_search.annealing.layout import graph_of
from exactshop.heuristics.local_search.annealing.steps import MODES, ORDER, STARTS, walk
from exactshop.heuristics.local_search.annealing.style import style_of
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import NEVER, Integers


@dataclass(frozen=True)
class Solution:
    """Each machine takes its operations as they come in `order`."""

    score: tuple[int, int]  # the excess over deadlines, latest starts and caps; then the cost
    modes: Integers
    order: Integers
    starts: Integers


class Walker:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.count = problem, len(problem.operations)
        self.graph = graph_of(problem)
        self.run = self.graph.run[0]
        self._holding = None if problem.is_regular else _holding(problem, self.graph.times)
        self._best = np.zeros((3, self.count), np.int64)
        self.run["random"], self.run["temperature"], self.run["excess_weight"] = seed, 1, 10
        for name, value in asdict(style_of(problem)).items():
            self.run[name] = value
        self.run["is_seeking"] = len(self.graph.costs) > 1
        self.forget_best()

    def load(self, modes: Integers, order: Integers) -> None:
        """Stand at this solution, which keeps routes and precedences. If it breaks a pin, stay."""
        self.graph.tried["mode"][: self.count], self.graph.order[:] = modes, order
        self.run["is_fresh"] = True
        self.forget_best()
        self.advance(1)

    def load_plan(self, plan: Plan) -> bool:
        """False if pinned operations run against a precedence, so that no one order keeps both."""
        if order := order_of(self.problem, plan):
            self.load(np.array(plan.modes), np.array(order))
        return self.best_score[0] < NEVER and order is not None

    def advance(self, steps: int, cooling: float = 1.0) -> None:
        walk(self.graph, self._holding, self._best, steps, cooling)

    def heat(self, rate: float, length: int) -> None:
        """Guess the temperature at which that share of uphill moves passes. It adapts slowly in a long round."""
        slopes = self.graph.terms["slope"]
        slope = slopes.sum() / max(np.count_nonzero(slopes), 1) or 1
        self.run["temperature"] = 5 * rate * slope * (1 + self.graph.kept["duration"][: self.count].mean())
        self.run["gain"] = min(0.1, max(0.002, 50 / (rate * length)))

    def forget_best(self) -> None:
        self.run["best_excess"] = self.run["best_cost"] = NEVER
        self.run["until_tidy"] = 0  # the next step prices where the walk stands

    @property
    def best_score(self) -> tuple[int, int]:
        return int(self.run["best_excess"]), int(self.run["best_cost"])

    def best(self) -> Solution:
        rows = self._best.copy()
        return Solution(self.best_score, rows[MODES], rows[ORDER], rows[STARTS])

    def plan(self, solution: Solution) -> Plan:
        sequences: list[list[int]] = [[] for _ in self.problem.machines]
        machines = self.graph.modes["machine"][solution.modes[solution.order]]
        for operation, machine in zip(solution.order.tolist(), machines.tolist(), strict=True):
            sequences[machine].append(operation)
        return Plan.of(solution.modes.tolist(), solution.starts.tolist(), sequences)


def _holding(problem: Problem, times: Records) -> Holding:
    network = workspace(problem, [problem.cost], by_factory=False)
    return Holding(np.zeros(len(times), np.int64), times.copy(), times.copy(), network)


def with_idle_time(problem: Problem, plan: Plan) -> Plan:
    """The plan's orders, with operations held back where starting early costs."""
    if not plan.modes:
        return plan
    walker = Walker(problem, 0)
    return walker.plan(walker.best()) if walker.load_plan(plan) else plan
