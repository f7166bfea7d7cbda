"""The link between a search and the decoding kernels: budget, randomness, and handing over the best schedule."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from exactshop.core.search import Search
from exactshop.heuristics.decoding.packing import mode_numbers, pack
from exactshop.heuristics.decoding.scoring import evaluate
from exactshop.heuristics.decoding.workspace import BEST
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE
from exactshop.instances.problem.timing_kernels import NEVER, Integers

PLACEMENTS_PER_BATCH = 1_000_000  # operations that a kernel decodes between two looks at the clock


class Evaluator:
    """One run of a heuristic. Kernels count evaluations and keep the best schedule in `space`.

    With `levels`, they are minimised lexicographically, and the search is offered nothing until `offer` is called.
    Unless it `waits`, every operation starts as early as it can, even where that costs.
    """

    def __init__(self, search: Search, name: str, levels: Sequence[Cost] = (), *, waits: bool = True) -> None:
        self.search, self.name, self.problem = search, name, search.problem
        self._offers_at_once = not levels
        self._numbers = np.array(mode_numbers(self.problem), np.int64)
        self.space = pack(self.problem, levels or [self.problem.cost], self._numbers.tolist())
        self.random = np.random.default_rng(search.seed % 2**64)
        self._run = self.space.run.view(np.ndarray)  # its fields are quicker to read this way
        self._run["random"] = self.random.integers(2**63)
        self._run["budget"] = NEVER if search.evaluations is None else min(search.evaluations, NEVER)
        self._run["regular"] |= not waits
        self._offered, self._seconds = 0, search.remaining
        self.size = len(self.problem.operations)
        effort = (self.size + 20) * (1 if self._run["regular"][0] else 5 + self.size // 100)
        self.batch = max(1, PLACEMENTS_PER_BATCH // effort)  # evaluations; never from the clock, so that runs repeat

    @property
    def evaluations(self) -> int:
        return int(self._run["evaluations"][0])

    @property
    def progress(self) -> float:
        """The share used of the evaluation budget, or else of the time; 0 if neither is limited."""
        if self.search.evaluations is not None:
            return self.evaluations / max(self.search.evaluations, 1)
        return 1 - self.search.remaining / self._seconds if 0 < self._seconds < math.inf else 0.0

    def running(self) -> bool:
        """Offer what has been found, and say whether to go on."""
        if self._offers_at_once:
            self.offer()
        return self.size > 0 and self.evaluations < self._run["budget"][0] and not self.search.finished

    def batches(self, count: int, effort: int = 1) -> Iterator[slice]:
        """Parts of `count` tasks of `effort` evaluations each, for as long as the run goes on."""
        step = max(1, self.batch // effort)
        for first in range(0, count, step):
            if first and not self.running():
                return
            yield slice(first, min(first + step, count))

    def offer(self) -> None:
        if not self.size:  # an event may leave nothing to schedule
            self.search.offer(Plan.of([], [], [[]] * len(self.problem.machines)), self.name)
        improvements, (excess, cost) = self._run["improvements"][0], self.space.scores[BEST, :2]
        if improvements > self._offered and not excess:
            self._offered = improvements
            if not self._offers_at_once or self.search.cost is None or cost < self.search.cost:
                self.search.offer(self.best_plan(), self.name)

    @property
    def has_best(self) -> bool:
        """Whether a schedule has been decoded, though it may break a deadline or cap."""
        return bool(self._run["improvements"][0])

    def best_sequence(self) -> Integers:
        operations = self.space.operations[:-1]
        return np.array(operations.best_mode[np.argsort(operations.best_position)])

    def best_plan(self) -> Plan:
        operations, placed = self.space.operations[:-1], self.space.modes[self.best_sequence()]
        sequences: list[list[int]] = [[] for _ in self.problem.machines]
        for operation, machine in zip(placed.operation.tolist(), placed.machine.tolist(), strict=True):
            sequences[machine].append(operation)
        return Plan.of(self._numbers[operations.best_mode].tolist(), operations.best_start.tolist(), sequences)

    def sequence_of(self, plan: Plan) -> Integers:
        """A sequence that decodes to the plan's machine orders."""
        problem, rank = self.problem, [0] * self.size
        before = {after: first for order in plan.sequences for first, after in pairwise(order)}
        for _ in range(self.size):  # among operations that start at one instant, rank each behind its predecessors
            earlier = list(rank)
            for index, operation in enumerate(problem.operations):
                for other in (operation.previous, before.get(index, NONE)):
                    if other != NONE and plan.starts[other] == plan.starts[index]:
                        rank[index] = max(rank[index], rank[other] + 1)
            if rank == earlier:
                break
        order = sorted(range(self.size), key=lambda index: (plan.starts[index], rank[index]))
        if problem.permutation:
            starts = [[(plan.starts[index], rank[index]) for index in job.operations] for job in problem.jobs]
            order = [
                i for job in sorted(range(len(starts)), key=starts.__getitem__) for i in problem.jobs[job].operations
            ]
        return np.argsort(self._numbers).astype(np.int64)[np.array(plan.modes, np.int64)[order]]

    def evaluate(self, sequence: Integers) -> float:
        return evaluate(self.space, sequence, math.inf)
