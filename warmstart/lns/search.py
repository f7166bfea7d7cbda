"""Adaptive large neighbourhood search (Ropke and Pisinger 2006), which users call polishing.

A destroy operator frees some operations, CP-SAT repairs the plan, and the result is accepted unless it is worse.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from random import Random

from exactshop.core.method import refused, uncovered
from exactshop.core.search import Search
from exactshop.instances.features import CHAIN_SHOP
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import broken_rule, left_shifted, meets_limits
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions, BuildStopped, overflow_refusal
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.solving import choose_formulation, run_exact
from exactshop.warmstart.lns.destroy import SliceOperator, roulette_wheel, slice_operators
from exactshop.warmstart.lns.repair import FixAndOptimise, objective_value, repair
from exactshop.warmstart.lns.subproblem import Subproblem, Sweep, retimed

SUPPORTED = IntervalModel.supported
SLICES_SUPPORT = CHAIN_SHOP  # under other rules, a slice of the plan is no problem of its own
GLANCE = 0.03  # in CP-SAT's deterministic time
PATIENCE = 40  # the solver's effort on a step is 1, and 1 more for each so many fruitless sweeps in a row
OPERATIONS_PER_STEP = 1000  # a sweep takes a step for each, which pays for its passes over the whole shop
CLOSING_SECONDS_PER_OPERATION = 3e-5  # set aside for timing and checking the last sweeps


def polish_search(search: Search) -> None:
    """Improve the search's plan until the search is finished. Without a plan there is nothing to do."""
    if search.plan is None or search.finished:
        return
    if refusal := uncovered(search.problem, SUPPORTED) or overflow_refusal(search.problem):
        raise refused("polishing", refusal)
    stage = search.stage()
    work: Callable[[int], None] = partial(_search_whole_model, stage)
    if search.problem.features <= SLICES_SUPPORT:
        work = _SliceSearch(stage, search.plan).work
    else:
        choose_formulation("cp", search.problem, BuildOptions())  # it refuses a model that would fill memory
    with ThreadPoolExecutor(search.workers, "exactshop-polish") as pool:
        try:
            for done in as_completed([pool.submit(work, worker) for worker in range(search.workers)]):
                done.result()
        finally:
            stage.stop()  # a failure ends the other workers too


def _search_whole_model(whole: Search, worker: int) -> None:
    """For the rules that slices do not support. The current plan drifts among those that are as good as the best."""
    search = whole.stage(workers=1, seed=whole.seed + 7919 * worker)
    if worker == 0:  # this settles a tiny shop
        run_exact("cp", search, SolverChoice(options={"max_deterministic_time": GLANCE}))
    problem, current, cost = search.problem, search.plan, search.cost
    options = BuildOptions(cutoff=cost, break_symmetry=False, order_pairs=False, should_stop=lambda: search.finished)
    try:
        fixer = FixAndOptimise(IntervalModel(problem, options), search.seed)
    except BuildStopped:
        return
    offset = round(fixer.model.native.proto.objective.offset)
    while not search.finished:
        best, least, _ = search.standing
        assert current is not None and cost is not None and least is not None
        if least < cost:
            current, cost = best or current, least
        solution, source = fixer.step(search, current, cost - offset)
        if solution is not None:
            current = left_shifted(problem, fixer.model.decode(solution), problem.costs)
            cost = objective_value(fixer.model.native, solution) + offset
            search.offer(current, source)


class _SliceSearch:
    """Each worker sweeps over some slices of `current`, the latest plan that is as good as the search's."""

    def __init__(self, search: Search, start: Plan) -> None:
        self.search, self.problem = search, search.problem
        reserve = min(search.remaining / 5, CLOSING_SECONDS_PER_OPERATION * len(self.problem.operations))
        self.solving = search.stage(search.remaining - reserve)
        self.current, self.cost = start, cost_of(self.problem, start)
        self.operators = slice_operators(self.problem)
        self.fruitless = 0
        self.lock = threading.Lock()

    def work(self, worker: int) -> None:
        random = Random(f"{self.search.seed} {worker}")
        while not self.solving.finished:
            self._round(roulette_wheel(self.operators, random), random)

    def _round(self, operator: SliceOperator, random: Random) -> None:
        problem, search = self.problem, self.search
        effort = 1 + self.fruitless / PATIENCE
        if operator.size >= len(problem.operations):  # nothing is fixed, so this model's bound is the problem's
            run_exact("cp", search.stage(effort / 4, workers=1, seed=random.getrandbits(31)), SolverChoice())
            operator.size, self.fruitless = 0.7 * len(problem.operations), self.fruitless + 1
            return
        with self.lock:
            if (best := search.plan) and (cost := cost_of(problem, best)) < self.cost:
                self.current, self.cost = best, cost
            base = self.current
        plan = self._swept(base, operator, effort, random)
        with self.lock:
            before = self.cost
            if plan and self.current is not base and not search.finished:
                plan = self._better(merged(problem, base, plan, self.current), plan)
            if plan and meets_limits(problem, plan) and (cost := cost_of(problem, plan)) <= before:
                self.current, self.cost = plan, cost
                search.offer(plan, f"polish: {operator.name}")
            operator.reward(self.cost < before)
            self.fruitless = 0 if self.cost < before else self.fruitless + 1

    def _better(self, one: Plan | None, other: Plan) -> Plan:
        problem = self.problem
        return one if one and meets_limits(problem, one) and cost_of(problem, one) <= cost_of(problem, other) else other

    def _swept(self, base: Plan, operator: SliceOperator, effort: float, random: Random) -> Plan | None:
        problem = self.problem
        sweep = Sweep(problem, base, operator.pick_factories(problem, base, random))
        steps = 1 + len(problem.operations) // OPERATIONS_PER_STEP
        segment = steps * operator.slice_length(problem)
        first = random.randint(-segment // 2, len(sweep.order) - segment // 2)
        sweep.advance(max(0, min(first, len(sweep.order) - segment)))
        allowances = [(limit - cost_of(problem, base, cost)) // steps for cost, limit in problem.caps]
        for _ in range(steps):
            sweep.advance(operator.slice_length(problem))
            if not sweep.slice or self.solving.finished:
                break
            subproblem = Subproblem(sweep, operator.free(sweep, random), allowances)
            wander = self.fruitless > 0 and random.random() < 0.7
            plan, solved = repair(self.solving, subproblem, effort, random, wander=wander)
            subproblem.write_back(plan)
            operator.resize(solved, len(problem.operations))
        return None if self.search.finished else retimed(problem, sweep.modes, sweep.starts, sweep.sequences)


def merged(problem: Problem, base: Plan, one: Plan, other: Plan) -> Plan | None:
    """A plan with the changes of both, or None if they touch the same segment of a machine or break a rule together."""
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
    """The shortest segment of `old` that has to be replaced to give `new`, and by what."""
    front = _common_length(old, new)
    back = _common_length(old[front:][::-1], new[front:][::-1])
    return front, len(old) - back, new[front : len(new) - back]


def _common_length(one: Sequence[int], other: Sequence[int]) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(one), len(other)))


def _combined(base: Sequence[int], one: Sequence[int], other: Sequence[int]) -> list[int]:
    return [mine if mine != old else theirs for old, mine, theirs in zip(base, one, other, strict=True)]
