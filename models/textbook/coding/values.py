"""What each variable of the textbook MILPs is under a plan. A method has its variable's name and takes its index."""

from functools import cached_property

from exactshop.instances.problem.cost import Moment, Penalty
from exactshop.instances.problem.plan import Plan, Timetable, job_factories
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.blocks.slots import configuration_changes


class PlanValues:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._times = problem, plan, Timetable(problem, plan)
        self._place = {o: q for sequence in plan.sequences for q, o in enumerate(sequence)}
        self._homes, self._changes = job_factories(problem, plan), configuration_changes(problem, plan)

    def chosen(self, n: int) -> bool:
        return self._plan.modes[self._problem.modes[n].operation] == n

    def in_factory(self, j: int, f: int) -> bool:
        return self._homes[j] == f

    def before(self, a: int, b: int) -> bool:
        return self._place[a] < self._place[b]

    def start(self, o: int) -> int:
        return self._plan.starts[o]

    def end(self, o: int) -> int:
        return self._times.ends[o]

    def makespan(self) -> int:
        return max(self._times.makespan, self._problem.cost.makespan_floor)

    def placed(self, n: int, q: int) -> bool:
        return self.chosen(n) and self._place[self._problem.modes[n].operation] == q

    def change(self, k: int, q: int, c: int, d: int) -> bool:
        return (k, q, c, d) in self._changes

    def slot_end(self, k: int, q: int) -> int:
        sequence = self._plan.sequences[k]
        return self.end(sequence[q]) if q < len(sequence) else self._times.makespan

    def local_start(self, o: int, f: int) -> int:
        return self.start(o) * self.in_factory(self._problem.operations[o].job, f)

    def factory_makespan(self, f: int) -> int:
        return max(self.end(job.last) * self.in_factory(j, f) for j, job in enumerate(self._problem.jobs))

    def earliness(self, d: int) -> int:
        return max(0, -self.lateness(self._dates["delivery"][d]))

    def tardiness(self, d: int) -> int:
        return max(0, self.lateness(self._dates["delivery"][d]))

    def advance(self, c: int) -> int:
        return max(0, -self.lateness(self._dates["completion"][c]))

    def delay(self, c: int) -> int:
        return max(0, self.lateness(self._dates["completion"][c]))

    def lateness(self, date: Penalty) -> int:
        return self._times.time(date.operation, date.moment) - date.target

    @cached_property
    def _dates(self) -> dict[Moment, list[Penalty]]:
        moments: tuple[Moment, ...] = ("delivery", "completion")
        return {moment: [each for each in self._problem.cost.penalties if each.moment == moment] for moment in moments}
