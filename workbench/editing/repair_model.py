"""The open model of a repair, in the job names and operation numbers of the whole shop."""

from dataclasses import dataclass
from typing import Any

from exactshop.core.search import Search
from exactshop.editing.model import BoundModel, Model, ModelResult
from exactshop.editing.model_files import write_model
from exactshop.editing.open_repair import OpenRepair
from exactshop.files.history import read_history
from exactshop.instances.errors import InputError, quoted, unknown
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.problem.plan import Plan
from exactshop.instances.result import Repair, Result
from exactshop.instances.shop import Step
from exactshop.instances.shop.parts import Place, numbered_place
from exactshop.instances.shop.schedule import Schedule
from exactshop.methods import COLD, MOST_START_SECONDS, START_SHARE, MethodSettings, heuristic_names, run_method
from exactshop.models.formulation import OpenFormulation
from exactshop.rescheduling.shop_state import Assignment
from exactshop.solving.run import Run
from exactshop.solving.starts import is_name, is_own


@dataclass(frozen=True, kw_only=True)
class ModelRepair(ModelResult, Repair):
    """A checked repair. `levels` has only the goal's first level, which is the model's objective."""


class RepairModel(Model):
    """`cost` is the goal's first level. The handles of an operation that has started are plain numbers.

    `shop` is the shop before the events, and `jobs` holds the jobs after them, by their ids.
    """

    _result_type = ModelRepair

    def __init__(self, repair: OpenRepair, formulation: OpenFormulation) -> None:
        super().__init__(repair.scaled, formulation)
        self.shop, self.jobs, self._repair = repair.shop, dict(repair.residual.state.jobs), repair

    def start(self, job: str, operation: int | str = 1) -> Any:
        past = self._past(job, operation)
        return self.time(past.row.start) if past else super().start(job, operation)

    def end(self, job: str, operation: int | str | None = None) -> Any:
        past = self._past(job, operation)
        return self.time(past.row.end) if past else super().end(job, operation)

    def on(self, job: str, operation: int | str, machine: str, configuration: str | None = None) -> Any:
        if machine not in self.shop.machine_by_id:
            raise unknown("machine", machine, self.shop.machine_by_id)
        if past := self._past(job, operation):
            return int(past.row.machine == machine and configuration in (None, past.mode.configuration))
        modes = self.jobs[job].operations[self._numbered(job, operation)[1] - 1].modes
        left = [self._scaled.shop_modes[mode] for mode in self._modes(job, operation)]
        fitting = [mode for mode in modes if mode.machine == machine and configuration in (None, mode.configuration)]
        is_ruled_out = fitting and not any(mode in left for mode in fitting)
        return 0 if is_ruled_out else super().on(job, operation, machine, configuration)

    def in_factory(self, job: str, factory: str) -> Any:
        if factory not in self.shop.factories:
            raise unknown("factory", factory, filter(None, self.shop.factories))
        past = self._past(job, 1)
        machines = [past.mode] if past else [self._scaled.shop_modes[mode] for mode in self._modes(job, 1)]
        factories = {self.shop.machine_by_id[mode.machine].factory for mode in machines}
        return (
            super().in_factory(job, factory)
            if factory in factories and len(factories) > 1
            else int(factory in factories)
        )

    def before(self, first: Any, second: Any) -> Any:
        earlier = (first, None) if isinstance(first, str) else first
        later = (second, 1) if isinstance(second, str) else second
        if not (self._past(*earlier) or self._past(*later)):
            return super().before(first, second)
        is_before = self.binary()
        self.add(self.end(*earlier) <= self.start(*later), if_=is_before)
        self.add(self.end(*earlier) >= self.start(*later) + 1, if_=1 - is_before)
        return is_before

    def export(self, path: PathLike) -> None:
        write_model(self._formulation, path, self._scaled, self._repair.residual.steps)

    def _numbered(self, job: str, operation: int | str | None) -> Step:
        return numbered_place(self.jobs, Place(job, operation), -1).step

    def _past(self, job: str, operation: int | str | None) -> Assignment | None:
        step, past = self._numbered(job, operation), self._repair.residual.past
        return past[step] if step in past else None  # noqa: SIM401

    def _modes(self, job: str, operation: int | str) -> range:
        return self._scaled.problem.operations[self._operation(job, operation)].modes

    def _operation(self, job: str, operation: int | str | None) -> int:
        step = self._numbered(job, operation)
        if step not in self._repair.residual.index:
            raise InputError(f"operation {step[1]} of job {quoted(job)} has started; its start and end are numbers")
        return self._repair.residual.index[step]

    def _search(self, run: Run) -> Search:
        return self._repair.search(run)

    def _start_plan(self, start: Any, run: Run, retime: bool) -> Plan | None:
        if retime or is_own(start):
            raise InputError("a repair starts from another repair or from a built-in heuristic, and is not retimed")
        if not is_name(start):
            return None if start is None else self._plan(read_history(start).numbered(self.shop).schedule)
        if start == COLD:
            return None
        if start not in heuristic_names():
            raise unknown("start", start, heuristic_names())
        search = Search(self._scaled.problem, seconds=min(START_SHARE * run.seconds, MOST_START_SECONDS), seed=run.seed)
        run_method(start, search, MethodSettings())
        return search.plan

    def _plan(self, schedule: Schedule) -> Plan:
        return self._repair.plan(schedule)

    def _verify(self, plan: Plan) -> None:
        """The search tests the plan, and the checker the repair."""

    def _offer_first_plan(self, search: Search) -> None:
        self._repair.offer_shift(search)
        super()._offer_first_plan(search)

    def _checked(self, search: Search, settings: dict[str, Any], *, left_shift: bool = False) -> Result:
        return self._repair.repair(search, self.method, settings, left_shift=left_shift)


class RepairBoundModel(RepairModel, BoundModel):
    """A lower-bound model for the goal's first level."""
