"""Adaptive large neighbourhood search. Each worker sweeps over a stretch of the current plan."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from random import Random

from exactshop.core.method import refused, uncovered
from exactshop.core.search import Search
from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import broken_rule, meets_limits
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions, overflow_refusal
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import choose_formulation, run_exact
from exactshop.warmstart.lns.destroy import Neighbourhood, neighbourhoods, pick
from exactshop.warmstart.lns.repair import polish_by_fixing, solve_part
from exactshop.warmstart.lns.subproblem import Part, Sweep, retimed

SUPPORTED = IntervalModel.supported
SLICES_TAKE = CHAIN_SHOP  # under other rules, a slice of the plan is no problem of its own
GLANCE = 0.03  # in CP-SAT's deterministic time
PATIENCE = 40  # the solver's effort on a part is 1, and 1 more for each so many fruitless sweeps in a row
OPERATIONS_PER_STEP = 1000  # a sweep takes a step for each, which pays for its passes over the whole shop
CLOSING_SECONDS_PER_OPERATION = 3e-5  # set aside for timing and checking the last sweeps


def polish_search(search: Search) -> None:
    """Improve the search's plan until the search is finished. Without a plan there is nothing to do."""
    if search.plan is None or search.finished:
        return
    if refusal := uncovered(search.problem, SUPPORTED) or overflow_refusal(search.problem):
        raise refused("polishing", refusal)
    stage = search.stage()
    polisher = _Polisher(stage, search.plan) if search.problem.features <= SLICES_TAKE else _WholePolisher(stage)
    with ThreadPoolExecutor(search.workers, "exactshop-polish") as pool:
        try:
            list(pool.map(polisher.work, range(search.workers)))
        finally:
            stage.stop()


class _WholePolisher:
    """For the rules that slices do not take. The first worker begins with a look that settles a tiny shop."""

    def __init__(self, search: Search) -> None:
        choose_formulation("cp", search.problem, BuildOptions())  # it refuses a model that would fill memory
        self.search = search

    def work(self, worker: int) -> None:
        search = self.search.stage(workers=1, seed=self.search.seed + 7919 * worker)
        try:
            if worker == 0:
                run_exact("cp", search, SolverChoice(options={"max_deterministic_time": GLANCE}))
            polish_by_fixing(search)
        except BaseException:
            self.search.stop()
            raise


class _Polisher:
    """`current` is the latest plan that is as good as the search's, so the workers drift across plateaus."""

    def __init__(self, search: Search, start: Plan) -> None:
        self.search, self.problem = search, search.problem
        reserve = min(search.remaining / 5, CLOSING_SECONDS_PER_OPERATION * len(self.problem.operations))
        self.solving = search.stage(search.remaining - reserve)
        self.current, self.cost = start, cost_of(self.problem, start)
        self.kinds = neighbourhoods(self.problem)
        self.fruitless = 0
        self.lock = threading.Lock()

    def work(self, worker: int) -> None:
        random = Random(f"{self.search.seed} {worker}")
        try:
            while not self.solving.finished:
                self._round(pick(self.kinds, random), random)
        except BaseException:
            self.search.stop()  # a failure ends the other workers too
            raise

    def _round(self, kind: Neighbourhood, random: Random) -> None:
        problem, search = self.problem, self.search
        effort = 1 + self.fruitless / PATIENCE
        if kind.size >= len(problem.operations):  # nothing is fixed, so this model's bound is the problem's
            run_exact("cp", search.stage(effort / 4, workers=1, seed=random.getrandbits(31)), SolverChoice())
            kind.size, self.fruitless = 0.7 * len(problem.operations), self.fruitless + 1
            return
        with self.lock:
            if (best := search.plan) and (cost := cost_of(problem, best)) < self.cost:
                self.current, self.cost = best, cost
            base = self.current
        plan = self._swept(base, kind, effort, random)
        with self.lock:
            before = self.cost
            if plan and self.current is not base and not search.finished:
                plan = self._better(merged(problem, base, plan, self.current), plan)
            if plan and meets_limits(problem, plan) and (cost := cost_of(problem, plan)) <= before:
                self.current, self.cost = plan, cost
                search.offer(plan, f"polish: {kind.name}")
            kind.rate(self.cost < before)
            self.fruitless = 0 if self.cost < before else self.fruitless + 1

    def _better(self, one: Plan | None, other: Plan) -> Plan:
        problem = self.problem
        return one if one and meets_limits(problem, one) and cost_of(problem, one) <= cost_of(problem, other) else other

    def _swept(self, base: Plan, kind: Neighbourhood, effort: float, random: Random) -> Plan | None:
        problem = self.problem
        sweep = Sweep(problem, base, kind.pick_factories(problem, base, random))
        steps = 1 + len(problem.operations) // OPERATIONS_PER_STEP
        stretch = steps * kind.slice_length(problem)
        first = random.randint(-stretch // 2, len(sweep.order) - stretch // 2)
        sweep.advance(max(0, min(first, len(sweep.order) - stretch)))
        allowances = [(limit - cost_of(problem, base, cost)) // steps for cost, limit in problem.caps]
        for _ in range(steps):
            sweep.advance(kind.slice_length(problem))
            if not sweep.slice or self.solving.finished:
                break
            part = Part(sweep, kind.free(sweep, random), allowances)
            wander = self.fruitless > 0 and random.random() < 0.7
            plan, solved = solve_part(self.solving, part, effort, random, wander=wander)
            part.write_back(plan)
            kind.resize(solved, len(problem.operations))
        return None if self.search.finished else retimed(problem, sweep.modes, sweep.starts, sweep.sequences)


# MERGED:
# Combining two plans that were made from the same one at the same time.


def merged(problem: Problem, base: Plan, one: Plan, other: Plan) -> Plan | None:
    """A plan with the changes of both, or None if they touch the same stretch of a machine or break a rule together."""
    sequences = []
    for old, *versions in zip(base.sequences, one.sequences, other.sequences, strict=True):
        (a, b, first), (c, d, second) = sorted(_change(old, version) for version in versions)
        if b > c:
            return None
        sequences.append((*old[:a], *first, *old[b:c], *second, *old[d:]))
    if sorted(step for sequence in sequences for step in sequence) != list(range(len(base.modes))):
        return None
    modes, starts = _combined(base.modes, one.modes, other.modes), _combined(base.starts, one.starts, other.starts)
    plan = retimed(problem, modes, starts, sequences)
    return plan if plan and not broken_rule(problem, plan) else None


def _change(old: tuple[int, ...], new: tuple[int, ...]) -> tuple[int, int, tuple[int, ...]]:
    """The shortest stretch of `old` that has to be replaced to give `new`, and by what."""
    front = _common_length(old, new)
    back = _common_length(old[front:][::-1], new[front:][::-1])
    return front, len(old) - back, new[front : len(new) - back]


def _common_length(one: Sequence[int], other: Sequence[int]) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(one), len(other)))


def _combined(base: Sequence[int], one: Sequence[int], other: Sequence[int]) -> list[int]:
    return [mine if mine != old else theirs for old, mine, theirs in zip(base, one, other, strict=True)]
