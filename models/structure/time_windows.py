"""Heads, tails and latest ends: the stretch of time in which each operation can lie."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from exactshop.instances.features import Feature
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.objectives.cost import Cost, Penalty


class TimeWindows:
    """Limits that some optimal plan keeps, if any plan costs at most `cutoff`.

    `head` is an operation's earliest start, `latest_end` its latest end, and `tail` the least work that its job has
    left afterwards. `is_empty` means that no such plan exists.
    """

    def __init__(self, problem: Problem, cutoff: int | None = None) -> None:
        self.problem = problem
        count = len(problem.operations)
        self.head, self.tail, self.latest_end = [0] * count, [0] * count, [problem.horizon] * count
        for index, operation in enumerate(problem.operations):
            ready = min(problem.machines[problem.modes[mode].machine].ready for mode in operation.modes)
            self.head[index] = max(operation.release, ready)
            if operation.previous != NONE:
                self.head[index] = max(self.head[index], self.earliest_end(operation.previous))
        self.is_empty = False
        for job in problem.jobs:
            if job.deadline is not None:
                self._end_by(job.last, job.deadline - min(job.transport[each] for each in job.factories))
        for cost, limit in [*problem.caps, *([] if cutoff is None else [(problem.cost, cutoff)])]:
            self._limit(cost, limit)
        for index in reversed(range(count)):
            following = problem.operations[index].next
            if following != NONE:
                self.tail[index] = self.tail[following] + problem.shortest[following]
                self._end_by(index, self.latest_start(following))
        for index in range(count):  # an empty window is widened, so that a model can still be built
            if self.latest_end[index] < self.earliest_end(index):
                self.is_empty, self.latest_end[index] = True, self.earliest_end(index)

    def earliest_end(self, operation: int) -> int:
        return self.head[operation] + self.problem.shortest[operation]

    def latest_start(self, operation: int) -> int:
        return self.latest_end[operation] - self.problem.shortest[operation]

    def least_makespan(self, cost: Cost) -> int:
        return max([cost.makespan_floor, *(self.earliest_end(job.last) for job in self.problem.jobs)])

    def least_cost(self, cost: Cost) -> int:
        """What `cost` is at least, even if no job ever waits for a machine."""
        unavoidable = sum(self._least_penalty(penalty) for penalty in cost.penalties)
        return cost.constant + cost.makespan_weight * self.least_makespan(cost) + unavoidable

    def least_costs_if_ending(self, cost: Cost, ends: Iterable[tuple[int, int]]) -> Iterator[int]:
        """For each operation and time, what `cost` is at least if the operation ends no sooner."""
        least, makespan, penalties = self.least_cost(cost), self.least_makespan(cost), defaultdict(list)
        for penalty in cost.penalties:
            if penalty.moment != "start":
                penalties[penalty.operation].append(penalty)
        for operation, time in ends:
            rises = (
                each.late * (time + self._past_end(each) - each.target) - self._least_penalty(each)
                for each in penalties[operation]
            )
            yield least + cost.makespan_weight * max(0, time - makespan) + sum(max(0, rise) for rise in rises)

    def _end_by(self, operation: int, time: int) -> None:
        self.latest_end[operation] = min(self.latest_end[operation], time)

    def _past_end(self, penalty: Penalty) -> int:
        """The least time from an operation's end to its penalised end or delivery."""
        job = self.problem.jobs[self.problem.operations[penalty.operation].job]
        return min(job.transport[each] for each in job.factories) if penalty.moment == "delivery" else 0

    def _least_penalty(self, penalty: Penalty) -> int:
        operation = penalty.operation
        time = self.head[operation] if penalty.moment == "start" else self.earliest_end(operation)
        return penalty.late * max(0, time + self._past_end(penalty) - penalty.target)

    def _limit(self, cost: Cost, limit: int) -> None:
        """No term of the cost can use more than the slack that the least values of all terms leave."""
        slack = limit - self.least_cost(cost)
        self.is_empty |= slack < 0
        if cost.makespan_weight:
            latest = self.least_makespan(cost) + slack // cost.makespan_weight
            for job in self.problem.jobs:
                self._end_by(job.last, latest)
        for penalty in cost.penalties:
            if not penalty.late:
                continue
            latest = penalty.target + (slack + self._least_penalty(penalty)) // penalty.late
            if penalty.moment != "start":
                self._end_by(penalty.operation, latest - self._past_end(penalty))
            elif Feature.RESUMABLE not in self.problem.features:
                modes = self.problem.operations[penalty.operation].modes
                self._end_by(penalty.operation, latest + max(self.problem.modes[mode].duration for mode in modes))
