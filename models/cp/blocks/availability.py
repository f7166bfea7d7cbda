"""Unavailable windows, with and without pauses."""

from itertools import pairwise

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar

from exactshop.instances.problem.calendar import Periods, earliest_fit, resumed_end
from exactshop.instances.problem.plan import Plan
from exactshop.models.cp.blocks.variables import Intervals, Values
from exactshop.models.cp.declare import stated
from exactshop.models.stopping import watched
from exactshop.models.structure.time_windows import TimeWindows


def downtime_intervals(model: CpModel, downtimes: Periods) -> list[IntervalVar]:
    return [
        model.new_fixed_size_interval_var(opens, closes - opens, "unavailable") for opens, closes in watched(downtimes)
    ]


class Availability:
    """Work avoids each window. If it may pause, its start picks a stretch of time in which its length is fixed."""

    @stated("windows")
    def __init__(self, model: CpModel, times: Intervals, limits: TimeWindows) -> None:
        r"""Work avoids each window. If it may pause, only its start does, and that picks a stretch of time in which
        the length of its pauses is fixed.
        $$ x_n \Rightarrow S_{o(n)} \notin (W_w - p_n, W'_w) \quad \forall k,\ n \in N_k,\ w \text{ of } k $$"""
        self.problem = problem = times.problem
        self.starts_in: dict[tuple[int, int, int], IntVar] = {}
        closed = {machine: limits.closed(machine) for machine in problem.used_machines}
        for mode, way in watched(enumerate(problem.modes)):
            operation, duration = way.operation, way.duration
            downtimes, start, chosen = closed[way.machine], times.start[operation], times.chosen[mode]
            if times.may_pause(mode):
                options = []
                for first, last in _stretches(
                    downtimes, duration, limits.head[operation], limits.latest_start(operation)
                ):
                    here = self.starts_in[mode, first, last] = model.new_bool_var(f"starts_in[{mode},{first}]")
                    model.add_linear_constraint(start, first, last).only_enforce_if(here)
                    length = resumed_end(downtimes, first, duration) - first
                    model.add(times.length[operation] == length).only_enforce_if(here)
                    options.append(here)
                model.add_exactly_one([~chosen, *options])
            elif downtimes:
                crossing = [
                    [opens - duration + 1, closes - 1] for opens, closes in downtimes if closes - opens + duration > 1
                ]
                allowed = Domain.from_intervals(crossing).complement()
                model.add_linear_expression_in_domain(start, allowed).only_enforce_if(chosen)

    def values(self, plan: Plan) -> Values:
        for (mode, first, last), variable in self.starts_in.items():
            operation = self.problem.modes[mode].operation
            yield variable, plan.modes[operation] == mode and first <= plan.starts[operation] <= last


def _stretches(downtimes: Periods, work: int, earliest: int, latest: int) -> list[tuple[int, int]]:
    """The ranges of working moments from which `work` pauses over the same windows."""
    cuts = {earliest, latest + 1, *(time for downtime in downtimes for time in downtime)}
    for index, (opens, _) in enumerate(downtimes):
        last_clear_start = opens - work  # the latest start that is done before this window opens
        for earlier_opens, earlier_closes in reversed(downtimes[:index]):
            if last_clear_start >= earlier_closes:
                break
            last_clear_start -= earlier_closes - earlier_opens
        cuts.add(last_clear_start + 1)
    inside = sorted(cut for cut in cuts if earliest <= cut <= latest + 1)
    return [(first, after - 1) for first, after in pairwise(inside) if earliest_fit(downtimes, first, 1) == first]
