"""From a shop to its numbered, whole-number problem, and between schedules and plans."""

from collections.abc import Iterable, Iterator

from exactshop.instances.numbered import problem as numbered
from exactshop.instances.numbered.plan import Plan, end_times
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.numbered.timing import setup_starts
from exactshop.instances.objectives.aims import Aim
from exactshop.instances.objectives.pricing import Pricing, refuse_overflow
from exactshop.instances.shop import Machine, Mode, Shop
from exactshop.instances.shop.reach import refuse_late_end
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Time, TimeLike, decimal_places, exact, unscaled


class ScaledShop:
    """A shop with its `problem`. Jobs, machines and factories keep their order; times are multiplied by `scale`.

    `scale` is the least power of ten that makes the shop's times, and `other_times`, whole.
    """

    def __init__(self, shop: Shop, other_times: Iterable[Time] = (), least_horizon: Time = 0) -> None:
        self.shop = shop
        self.scale: int = 10 ** max(decimal_places(time) for time in (*_times_of(shop), *other_times))
        self.machine_index = {machine.id: index for index, machine in enumerate(shop.machines)}
        self.job_index = {job.id: index for index, job in enumerate(shop.jobs)}
        self.configurations: list[dict[str, int]] = [{} for _ in shop.machines]
        self.shop_modes: list[Mode] = []  # what each numbered mode stands for
        self.problem = self._numbered_problem(self.scaled(least_horizon))
        refuse_overflow("the objective", largest_number(self.problem))
        refuse_late_end(shop)

    def scaled(self, time: Time) -> int:
        return int(time * self.scale)

    def scaled_cost(self, value: TimeLike, what: str) -> int:
        """The greatest whole cost that is no more than an objective of `value`."""
        return int(exact(round(value, 9) if isinstance(value, float) else value, what) * self.problem.cost.scale)

    def schedule(self, plan: Plan) -> Schedule:
        """The plan in the user's names and units, in order of time."""
        problem, scale = self.problem, self.scale
        ends, setups = end_times(problem, plan), setup_starts(problem, plan)
        rows = []
        # The sort is stable, so operations that share an instant keep their order on the machine.
        for index in sorted((index for sequence in plan.sequences for index in sequence), key=plan.starts.__getitem__):
            job, mode = problem.operations[index].job, self.shop_modes[plan.modes[index]]
            start, end, setup = unscaled(plan.starts[index], scale), unscaled(ends[index], scale), setups[index]
            windows = self.shop.machine_by_id[mode.machine].unavailable if end - start > mode.duration else ()
            rows.append(
                ScheduledOperation(
                    job=self.shop.jobs[job].id,
                    operation=index - problem.jobs[job].operations.start + 1,
                    machine=mode.machine,
                    configuration=mode.configuration,
                    setup_start=None if setup is None else unscaled(setup, scale),
                    start=start,
                    end=end,
                    pauses=tuple(window for window in windows if start < window[0] < end),
                )
            )
        return Schedule(rows)

    def plan(self, placed: Iterable[tuple[ScheduledOperation, Mode]]) -> Plan:
        """The plan of a valid schedule, from the rows and modes that the checker lists in machine order."""
        problem = self.problem
        modes, starts = [NONE] * len(problem.operations), [0] * len(problem.operations)
        sequences: list[list[int]] = [[] for _ in problem.machines]
        for row, mode in placed:
            index = problem.jobs[self.job_index[row.job]].operations[row.operation - 1]
            modes[index] = next(each for each in problem.operations[index].modes if self.shop_modes[each] == mode)
            starts[index] = self.scaled(row.start)
            sequences[self.machine_index[row.machine]].append(index)
        return Plan.of(modes, starts, sequences)

    def _numbered_problem(self, least_horizon: int) -> Problem:
        shop = self.shop
        jobs: list[numbered.Job] = []
        operations: list[numbered.Operation] = []
        modes: list[numbered.Mode] = []
        for job in shop.jobs:
            factories = shop.factories_of(job)
            route = range(len(operations), len(operations) + len(job.operations))
            for index, operation in zip(route, job.operations, strict=True):
                first_mode = len(modes)
                for mode in operation.modes:
                    machine = self.machine_index[mode.machine]
                    if shop.machines[machine].factory in factories:
                        configuration = self._configuration(machine, mode.configuration)
                        modes.append(numbered.Mode(index, machine, configuration, self.scaled(mode.duration)))
                        self.shop_modes.append(mode)
                previous, following = (each if each in route else NONE for each in (index - 1, index + 1))
                own_modes, release = range(first_mode, len(modes)), self.scaled(job.release)
                operations.append(numbered.Operation(len(jobs), own_modes, previous, following, release))
            transport = tuple(self.scaled(job.transport_from(factory)) for factory in shop.factories)
            deadline = None if job.deadline is None else self.scaled(job.deadline)
            jobs.append(numbered.Job(route, tuple(map(shop.factories.index, factories)), transport, deadline))
        steps = {(shop.jobs[op.job].id, o - jobs[op.job].operations.start + 1): o for o, op in enumerate(operations)}
        return Problem(
            jobs=tuple(jobs),
            operations=tuple(operations),
            modes=tuple(modes),
            machines=tuple(self._numbered_machine(index, machine) for index, machine in enumerate(shop.machines)),
            cost=Pricing(shop.jobs, steps, self.scale).cost(Aim({shop.objective: 1})),
            factory_count=len(shop.factories),
            blocking=shop.blocking,
            permutation=shop.permutation,
            resumable=shop.resumable,
            setups_need_job=shop.setups_need_job,
            time_scale=self.scale,
            least_horizon=least_horizon,
        )

    def _configuration(self, machine: int, name: str | None) -> int:
        known = self.configurations[machine]
        return NONE if name is None else known.setdefault(name, len(known))

    def _numbered_machine(self, index: int, machine: Machine) -> numbered.Machine:
        used = dict(self.configurations[index])
        initial = self._configuration(index, machine.initial_configuration)
        setups = {
            (self.configurations[index][before], used[after]): self.scaled(time)
            for before, after, time in machine.setups_between(self.configurations[index], used)
        }
        windows = tuple((self.scaled(start), self.scaled(end)) for start, end in machine.unavailable)
        return numbered.Machine(self.shop.factories.index(machine.factory), initial, setups, windows)


def _times_of(shop: Shop) -> Iterator[Time]:
    for job in shop.jobs:
        yield from (job.release, job.due or 0, job.deadline or 0, *job.transport.values())
        yield from (mode.duration for operation in job.operations for mode in operation.modes)
    for machine in shop.machines:
        yield from (time for row in machine.setups.values() for time in row.values())
        yield from (time for window in machine.unavailable for time in window)


def largest_number(problem: Problem) -> int:
    """The most that a date or a cost of the problem can be, in either direction."""
    latest, cost = problem.latest_delivery, problem.cost
    dates = [job.deadline or 0 for job in problem.jobs] + [penalty.target for penalty in cost.penalties]
    weight = cost.makespan_weight + sum(max(penalty.early, penalty.late) for penalty in cost.penalties)
    return max(abs(cost.constant) + latest * max(weight, 1), *dates)
