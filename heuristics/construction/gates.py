"""For a list schedule: which operations have all that they wait for placed, and from when they can run."""

from collections import defaultdict

from exactshop.instances.problem.problem import NONE, Arc, Problem


class Gates:
    def __init__(self, problem: Problem) -> None:
        self.problem, operations = problem, problem.operations
        self.arrivals = [operation.release for operation in operations]  # travel aside
        self.not_before = [operation.earliest_start for operation in operations]  # it holds back no setup
        self._unplaced = [int(operation.previous != NONE) for operation in operations]
        self._arcs_from: dict[int, list[Arc]] = defaultdict(list)
        for arc in problem.precedences:
            self._arcs_from[arc.before].append(arc)
            self._unplaced[arc.after] += 1
        self.open_at_first = [index for index, count in enumerate(self._unplaced) if not count]

    def ready(self, index: int) -> int:
        return max(self.arrivals[index], self.not_before[index])

    def open_after(self, index: int, start: int, end: int) -> list[int]:
        """Note an operation's times. Returns those that waited for nothing else. An arc to an end is estimated."""
        waiting = []
        if (following := self.problem.operations[index].next) != NONE:
            self.arrivals[following] = max(self.arrivals[following], end + self.problem.operations[following].min_wait)
            waiting.append(following)
        for arc in self._arcs_from.get(index, ()):
            time = (start if arc.from_start else end) + arc.least - arc.to_end * self.problem.shortest[arc.after]
            self.not_before[arc.after] = max(self.not_before[arc.after], time)
            waiting.append(arc.after)
        for other in waiting:
            self._unplaced[other] -= 1
        return [other for other in dict.fromkeys(waiting) if not self._unplaced[other]]
