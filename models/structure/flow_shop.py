"""A permutation flow shop in identical factories, as a table of times. The compact models are built on it."""

from collections.abc import Sequence
from itertools import accumulate

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Problem

FLOW_SHOP = frozenset({Feature.PERMUTATION, Feature.FACTORIES, Feature.BLOCKING})


def flow_shop_refusal(problem: Problem) -> str | None:
    if not problem.permutation:
        return "the compact models are for permutation flow shops"
    return one_route_refusal(problem)


def one_route_refusal(problem: Problem) -> str | None:
    """Why the jobs do not all pass the same stages, once each, in identical factories; or None if they do."""
    routes = set()
    for job in problem.jobs:
        steps = [problem.operations[operation].modes for operation in job.operations]
        if len(job.factories) < problem.factory_count or any(
            len({problem.modes[mode].duration for mode in modes}) > 1 for modes in steps
        ):
            return "the compact flow shop models need identical factories"
        routes.add(tuple(frozenset(problem.modes[mode].machine for mode in modes) for modes in steps))
    visits = [machine for route in routes for machines in route for machine in machines]
    return None if len(routes) == 1 and len(visits) == len(set(visits)) else "the jobs take different routes"


class FlowShop:
    """`time[j][k]` is job j's duration at stage k, and `head[j][k]` and `tail[j][k]` its work before and after."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.jobs, self.factories = range(len(problem.jobs)), range(problem.factory_count)
        self.stages = range(len(problem.jobs[0].operations))
        self.time = [[problem.shortest[operation] for operation in job.operations] for job in problem.jobs]
        self.head = [list(accumulate(times[:-1], initial=0)) for times in self.time]
        self.tail = [[sum(times[k + 1 :]) for k in self.stages] for times in self.time]
        self._mode = {(mode.operation, problem.factory_of(index)): index for index, mode in enumerate(problem.modes)}

    def operation(self, job: int, stage: int) -> int:
        return self.problem.jobs[job].operations[stage]

    def place(self, operation: int) -> tuple[int, int]:
        """The operation's job and stage."""
        return divmod(operation, len(self.stages))

    def home(self, mode: int) -> tuple[int, int]:
        """The mode's job and factory."""
        return self.problem.operations[self.problem.modes[mode].operation].job, self.problem.factory_of(mode)

    def setups(self, factory: int) -> list[list[list[int]]]:
        """`[i + 1][j + 1][k]` is the setup from job i to job j at stage k. Row 0 is the start, and column 0 the end."""
        modes = [[self._mode[self.operation(job, stage), factory] for stage in self.stages] for job in self.jobs]
        return [
            [[0] * len(before), *(list(map(self.problem.setup, before, after)) for after in modes)]
            for before in ([NONE] * len(self.stages), *modes)
        ]

    def orders(self, plan: Plan) -> list[list[int]]:
        """The jobs of each factory, in order."""
        return [[self.place(o)[0] for o in plan.sequences[self._machine(f, 0)]] for f in self.factories]

    def sequences(self, orders: Sequence[Sequence[int]]) -> list[list[int]]:
        sequences: list[list[int]] = [[] for _ in self.problem.machines]
        for factory, order in enumerate(orders):
            for stage in self.stages:
                sequences[self._machine(factory, stage)] = [self.operation(job, stage) for job in order]
        return sequences

    def modes(self, orders: Sequence[Sequence[int]]) -> list[int]:
        factory = {job: f for f, order in enumerate(orders) for job in order}
        return [self._mode[index, factory[operation.job]] for index, operation in enumerate(self.problem.operations)]

    def plan(self, orders: Sequence[Sequence[int]], starts: Sequence[int]) -> Plan:
        return Plan.of(self.modes(orders), starts, self.sequences(orders))

    def _machine(self, factory: int, stage: int) -> int:
        return self.problem.modes[self._mode[stage, factory]].machine
