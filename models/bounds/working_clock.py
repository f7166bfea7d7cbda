"""A clock that stands still while a machine is unavailable."""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from weakref import WeakKeyDictionary

from exactshop.instances.problem.calendar import Periods
from exactshop.instances.problem.problem import Problem


class WorkingClock:
    def __init__(self, downtimes: Periods) -> None:
        self._opens = [opens for opens, _ in downtimes]
        self._lost = [0, *accumulate(closes - opens for opens, closes in downtimes)]  # before each window
        self._stops = [opens - lost for opens, lost in zip(self._opens, self._lost, strict=False)]

    def worked(self, time: int) -> int:
        """How long the machine has been available by `time`."""
        begun = bisect_right(self._opens, time)
        return max(time - self._lost[begun], self._stops[begun - 1]) if begun else time

    def reaches(self, worked: int) -> int:
        """The first time by which the machine has been available for this long."""
        return worked + self._lost[bisect_left(self._stops, worked)]


_clocks: WeakKeyDictionary[Problem, dict[int, WorkingClock]] = WeakKeyDictionary()


def clock_of(problem: Problem, machine: int) -> WorkingClock:
    """Built once for the machines that share their windows, of which shifts lay out many."""
    known, downtimes = _clocks.setdefault(problem, {}), problem.machines[machine].downtimes
    if id(downtimes) not in known:
        known[id(downtimes)] = WorkingClock(downtimes)
    return known[id(downtimes)]
