"""Solving one part with the interval model."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from ortools.sat.python.cp_model import INT_MIN, CpModel

from exactshop.core.search import Search
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.resources import chaining_arcs
from exactshop.instances.problem.timing import left_shifted, meets_limits
from exactshop.models.cp.driver import LEAPING, Solution, may_creep, run_cp_sat
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.warmstart.lns.subproblem import Part, retimed

# A part takes a fraction of a second, in which probing, symmetry and linear relaxations do not pay.
PARAMETERS = {"linearization_level": 0, "cp_model_probing_level": 0, "symmetry_level": 0, "max_presolve_iterations": 1}
WORK_PER_EFFORT = 0.0015  # in the solver's deterministic time, so that a busy machine does not shrink the parts
MOST_SECONDS_PER_EFFORT = 1.0


def solve_part(search: Search, part: Part, effort: float, random: Random, *, wander: bool) -> tuple[Plan, bool]:
    """A plan of the part that is no worse than its present one, and whether it is the best that there is.

    With `wander`, it tries to return another plan even if there is no better one.
    """
    problem, start = part.problem, part.plan
    options = BuildOptions(
        cutoff=cost_of(problem, start), break_symmetry=False, order_pairs=False, should_stop=lambda: search.finished
    )
    try:
        model = IntervalModel(problem, options)
    except BuildStopped:
        return start, False
    _keep_orders(model, part)
    saves_work = wander and random.random() < 0.7 and _prefer_short_modes(model, cost_of(problem, start))
    if saves_work or not wander:  # given a hint and no reason to leave it, the solver would return it
        model.encode(start)
    own = search.on(problem, effort * MOST_SECONDS_PER_EFFORT, workers=1).stage(seed=random.getrandbits(31))
    outcome = run_cp_sat(
        model.native, own, {**PARAMETERS, "max_deterministic_time": effort * WORK_PER_EFFORT}, confirm=False
    )
    if outcome.solution is None:
        return start, False
    plan, objective = model.decode(outcome.solution), model.native.proto.objective
    terms = (weight * outcome.solution[index] for index, weight in zip(objective.vars, objective.coeffs, strict=True))
    solved = outcome.bound >= objective.offset + sum(terms)
    # Times alone do not keep a closing operation behind others of zero length.
    sequences = [sorted(sequence, key=part.closing.__contains__) for sequence in plan.sequences]
    result = retimed(problem, plan.modes, plan.starts, sequences)
    keeps = result and cost_of(problem, result) <= cost_of(problem, start) and meets_limits(problem, result)
    return result if result and keeps else start, solved


def _keep_orders(model: IntervalModel, part: Part) -> None:
    problem, times = part.problem, model.times
    for kept in part.kept:
        for first, second in pairwise(kept):
            model.native.add(times.start[second] >= times.frees_for(first, second))
    for last in part.closing:
        for mode in problem.modes_on[problem.modes[part.plan.modes[last]].machine]:
            if (other := problem.modes[mode].operation) != last:
                model.native.add(times.start[last] >= times.frees_for(other, last)).only_enforce_if(times.chosen[mode])


def _prefer_short_modes(model: IntervalModel, cutoff: int) -> bool:
    """Break ties by the total duration, which leaves room for later steps. False if that cannot be done."""
    problem = model.problem
    extras = [mode.duration - problem.shortest[mode.operation] for mode in problem.modes]
    scale = sum(extras) + 1
    if scale == 1 or scale * (cutoff + 1) > 2**53:
        return False
    cost = model.native.new_int_var(0, cutoff, "cost")
    model.native.add(cost == model.objective.total)
    work = sum(extra * chosen for extra, chosen in zip(extras, model.times.chosen, strict=True) if extra)
    model.native.minimize(scale * cost + work)
    return True


FIRST_SIZE, LEAST_SIZE, GROWTH = 25, 3, 1.1
WORK, PATIENCE = 0.004, 60  # CP-SAT's deterministic time for a step; it doubles after so many fruitless ones


def _around_a_moment(problem: Problem, plan: Plan, random: Random) -> list[int]:
    moment = random.choice(plan.starts)
    return sorted(range(len(plan.starts)), key=lambda operation: abs(plan.starts[operation] - moment))


def _whole_jobs(problem: Problem, plan: Plan, random: Random) -> list[int]:
    return [operation for job in random.sample(problem.jobs, len(problem.jobs)) for operation in job.operations]


def _neighbouring_jobs(problem: Problem, plan: Plan, random: Random) -> list[int]:
    jobs = dict.fromkeys(problem.operations[operation].job for operation in _around_a_moment(problem, plan, random))
    return [operation for job in jobs for operation in problem.jobs[job].operations]


def _whole_machines(problem: Problem, plan: Plan, random: Random) -> list[int]:
    return [operation for sequence in random.sample(plan.sequences, len(plan.sequences)) for operation in sequence]


@dataclass
class _Neighbourhood:
    """It frees the first `size` operations that `ranking` lists."""

    name: str
    ranking: Callable[[Problem, Plan, Random], list[int]]
    size: float = FIRST_SIZE
    success: float = 1.0


class Fixer:
    """Improves solutions of a model that minimises a whole-number objective. The model itself is left as it is."""

    def __init__(self, model: IntervalModel, seed: int) -> None:
        self.model, self.problem, self.random, self.fruitless = model, model.problem, Random(seed), 0
        self.kinds = [
            _Neighbourhood("time window", _around_a_moment),
            _Neighbourhood("jobs", _whole_jobs),
            _Neighbourhood("neighbouring jobs", _neighbouring_jobs),
            _Neighbourhood("machines", _whole_machines),
        ]

    def value(self, solution: Solution) -> int:
        """The objective without its constant."""
        objective = self.model.native.proto.objective
        return sum(weight * solution[index] for index, weight in zip(objective.vars, objective.coeffs, strict=True))

    def step(self, search: Search, plan: Plan, value: int) -> tuple[Solution | None, str]:
        """A solution near `plan` whose value is no more than `value`, if one is found, and the kind of step."""
        problem, random = self.problem, self.random
        kind = random.choices(self.kinds, [each.success + 0.1 for each in self.kinds])[0]
        part = self._fixed(plan, set(kind.ranking(problem, plan, random)[: round(kind.size)]))
        part.proto.objective.domain.clear()
        part.proto.objective.domain.extend([INT_MIN // 2, value])
        parameters = {**PARAMETERS, **(LEAPING if may_creep(problem) else {})}
        work = WORK * (1 + self.fruitless / PATIENCE)
        stage = search.stage(workers=1, seed=random.getrandbits(31))
        outcome = run_cp_sat(part, stage, {**parameters, "max_deterministic_time": work}, confirm=False)
        found = None if outcome.solution is None else self.value(outcome.solution)
        is_solved = found is not None and outcome.bound >= found + part.proto.objective.offset
        kind.size = max(LEAST_SIZE, min(len(plan.modes), kind.size * GROWTH if is_solved else kind.size / GROWTH))
        improved = found is not None and found < value
        kind.success += 0.1 * (improved - kind.success)
        self.fruitless = 0 if improved else self.fruitless + 1
        return outcome.solution, f"polish: {kind.name}"

    def _fixed(self, plan: Plan, free: set[int]) -> CpModel:
        part, times = self.model.native.clone(), self.model.times
        part.clear_hints()  # given a hint and no reason to leave it, the solver would return it
        kept = [[operation for operation in sequence if operation not in free] for sequence in plan.sequences]
        others = [operation for sequence in kept for operation in sequence]
        part.add_bool_and([times.chosen[plan.modes[operation]] for operation in others])
        for first, second in (pair for sequence in kept for pair in pairwise(sequence)):
            part.add(times.start[second] >= times.frees_for(first, second))
        for arc in chaining_arcs(self.problem, plan.modes, plan.starts, others):
            part.add(times.start[arc.after] >= times.end[arc.before])
        return part


def polish_by_fixing(search: Search) -> None:
    """Improve the search's plan on one thread. The current plan drifts among those that are as good as the best."""
    problem, current, cost = search.problem, search.plan, search.cost
    options = BuildOptions(cutoff=cost, break_symmetry=False, order_pairs=False, should_stop=lambda: search.finished)
    try:
        fixer = Fixer(IntervalModel(problem, options), search.seed)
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
            current, cost = (
                left_shifted(problem, fixer.model.decode(solution), problem.costs),
                fixer.value(solution) + offset,
            )
            search.offer(current, source)
