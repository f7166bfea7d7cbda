"""GA-VNS-CP: the genetic algorithm assigns jobs to factories, and then CP improves each factory's schedule."""

import math
from dataclasses import replace
from itertools import count
from typing import Any

from exactshop.heuristics.construction.dispatching import refuse_flow_shop_rules
from exactshop.heuristics.parameters import Share, checked_parameters
from exactshop.heuristics.population.ga_vns import ga_vns
from exactshop.instances.errors import UnsupportedError
from exactshop.instances.numbered.plan import Plan, cost_of, end_times, job_factories
from exactshop.instances.numbered.problem import NONE, Cap, Cost, Job, Problem
from exactshop.instances.search import Search
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.exact import run_exact

NAME = "ga-vns-cp"
LONGEST_ROUND = 120  # seconds, if nothing limits the run
EVALUATIONS_PER_WORK_UNIT = 1_000_000  # converts a budget into CP-SAT's deterministic time, so that runs repeat


def ga_vns_cp(search: Search, **parameters: Any) -> None:
    """Takes `cp_share` of the time and the parameters of `ga_vns`. If CP is done early, a new round begins."""
    own = {key: parameters.pop(key) for key in ["cp_share"] if key in parameters}
    own, parameters = checked_parameters(NAME, _rounds, own), checked_parameters(NAME, ga_vns, parameters)
    refuse_flow_shop_rules(NAME, search.problem)
    _rounds(search, parameters, **own)


def _rounds(search: Search, parameters: dict[str, Any], cp_share: Share = 0.5) -> None:
    is_repeatable = search.evaluations is not None
    for number in count():
        if search.finished:
            return
        current = search.stage(LONGEST_ROUND if search.remaining == math.inf and not is_repeatable else math.inf)
        seconds = max((1 - cp_share) * current.remaining, 0.1) if current.remaining < math.inf else math.inf
        evolving = current.stage(seconds, seed=search.seed + number)
        if number:  # a later round gives CP its own choice of factories, even if that is not yet the best
            evolving = evolving.on(search.problem)
            evolving.listener = lambda own: _pass_on(own, search)
        ga_vns(evolving, **parameters)
        if evolving.plan is not None and cp_share:
            _improve_factories(current, evolving.plan)
        if is_repeatable:
            return


def _pass_on(own: Search, search: Search) -> None:
    if own.plan is not None:
        search.offer(own.plan, "ga-vns")


def _improve_factories(search: Search, plan: Plan) -> None:
    """Latest factory first. Its model is of a restricted problem, so what CP proves stays in a search of its own."""
    problem, budget = search.problem, search.evaluations
    options = {} if budget is None else {"max_deterministic_time": budget / EVALUATIONS_PER_WORK_UNIT}
    ends, homes, reached = end_times(problem, plan), job_factories(problem, plan), 0
    spans = dict.fromkeys(homes, 0)
    for job, home in zip(problem.jobs, homes, strict=True):
        spans[home] = max(spans[home], ends[job.operations[-1]])
    waiting = sorted(spans, key=spans.__getitem__)
    while waiting and not search.finished:
        if not problem.cost.penalties and spans[waiting[-1]] <= reached:
            return  # an earlier factory sets the makespan
        part = _Factory(problem, plan, waiting.pop())
        inner = search.on(part.problem, search.remaining / (len(waiting) + 1), workers=None if budget is None else 1)
        inner.offer(part.plan, NAME)
        try:
            run_exact("cp", inner, SolverChoice(options=options))
        except UnsupportedError as error:  # too large a model
            search.notify(f"{NAME} skips a factory: {error}")
        improved = inner.plan or part.plan
        reached = max(reached, *end_times(part.problem, improved))
        plan = part.merged(improved)
        search.offer(plan, NAME)


class _Factory:
    """One factory with the jobs that a plan gives it, as a problem of its own."""

    def __init__(self, whole: Problem, plan: Plan, factory: int) -> None:
        self.whole, self.whole_plan = whole, plan
        jobs = [job for job, home in zip(whole.jobs, job_factories(whole, plan), strict=True) if home == factory]
        self.operations = [index for job in jobs for index in job.operations]
        self.machines = [index for index, machine in enumerate(whole.machines) if machine.factory == factory]
        self.modes: list[int] = []
        self.number = number = {NONE: NONE} | {old: new for new, old in enumerate(self.operations)}
        machine_number = {old: new for new, old in enumerate(self.machines)}
        job_number = {whole.operations[job.operations[0]].job: new for new, job in enumerate(jobs)}
        operations = []
        for index in self.operations:
            operation, first = whole.operations[index], len(self.modes)
            self.modes += [mode for mode in operation.modes if whole.factory_of(mode) == factory]
            operations.append(
                operation._replace(
                    job=job_number[operation.job],
                    modes=range(first, len(self.modes)),
                    previous=number[operation.previous],
                    next=number[operation.next],
                )
            )
        self.problem = replace(
            whole,
            jobs=tuple(
                Job(range(number[route[0]], number[route[-1]] + 1), (0,), (transport[factory],), deadline)
                for route, _, transport, deadline in jobs
            ),
            operations=tuple(operations),
            modes=tuple(
                mode._replace(operation=number[mode.operation], machine=machine_number[mode.machine])
                for mode in map(whole.modes.__getitem__, self.modes)
            ),
            machines=tuple(
                replace(machine, factory=0, leading=tuple(number[index] for index in machine.leading))
                for machine in map(whole.machines.__getitem__, self.machines)
            ),
            factory_count=1,
            cost=self._own_part(whole.cost),
            caps=tuple(map(self._own_cap, whole.caps)),
        )
        mode_number = {old: new for new, old in enumerate(self.modes)}
        self.plan = Plan.of(
            (mode_number[plan.modes[index]] for index in self.operations),
            (plan.starts[index] for index in self.operations),
            ([number[index] for index in plan.sequences[machine]] for machine in self.machines),
        )

    def merged(self, part: Plan) -> Plan:
        """The whole plan, with this factory's part replaced."""
        plan = self.whole_plan
        modes, starts, sequences = list(plan.modes), list(plan.starts), list(plan.sequences)
        for index, mode, start in zip(self.operations, part.modes, part.starts, strict=True):
            modes[index], starts[index] = self.modes[mode], start
        for machine, sequence in zip(self.machines, part.sequences, strict=True):
            sequences[machine] = tuple(self.operations[index] for index in sequence)
        return Plan.of(modes, starts, sequences)

    def _own_part(self, cost: Cost) -> Cost:
        own = (penalty for penalty in cost.penalties if penalty.operation in self.number)
        penalties = tuple(penalty._replace(operation=self.number[penalty.operation]) for penalty in own)
        return replace(cost, penalties=penalties, constant=0)

    def _own_cap(self, cap: Cap) -> Cap:
        """What the other factories leave of the cap."""
        ends = end_times(self.whole, self.whole_plan)
        floor = max([cap.cost.makespan_floor, *(end for index, end in enumerate(ends) if index not in self.number)])
        others = tuple(penalty for penalty in cap.cost.penalties if penalty.operation not in self.number)
        used = cost_of(self.whole, self.whole_plan, Cost(penalties=others, constant=cap.cost.constant), ends)
        return Cap(replace(self._own_part(cap.cost), makespan_floor=floor), cap.limit - used)
