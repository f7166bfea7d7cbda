"""A problem as arrays of records: the one layout that kernels read.

A record's fields are declared by a class. A search that needs state per operation or machine extends the class, and
`table` copies the problem's columns into the wider records, so that a kernel finds both side by side in memory.
"""

from collections.abc import Iterator, Sequence, Sized
from itertools import accumulate
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

from exactshop.core.compiling import inlined_kernel
from exactshop.instances.problem.cost import Cap, Cost, Makespan, Penalty
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing_kernels import Integers

Reals = NDArray[np.floating[Any]]
Index = Annotated[int, "unsigned"]  # it spares a kernel the test for a negative index
Indices = Any  # an array of those
_STORED_AS: dict[object, type] = {int: np.int64, float: np.float64, bool: np.bool_, Index: np.uint32}


class Record:
    """A subclass declares the fields of a NumPy record, which are 0 at first."""


Row = TypeVar("Row", bound=Record)


class Table(Protocol[Row]):
    """A NumPy record array: `table[3].field` is one entry, and `table.field` a column."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...
    def __getitem__(self, index: Any) -> Row: ...
    def __setitem__(self, index: Any, row: Row) -> None: ...
    def __getattr__(self, name: str) -> Any: ...


def _dtype(kind: type) -> np.dtype[np.void]:
    fields = get_type_hints(kind, include_extras=True)
    return np.dtype([(name, _STORED_AS[hint]) for name, hint in fields.items()], align=True)


def table(kind: type[Row], length: int, base: Any = None, **columns: Any) -> Table[Row]:
    """Records with these columns, and with those of the table `base` that they have. A short column ends in zeros."""
    rows = np.zeros(length, _dtype(kind))
    shared = () if base is None else set(base.dtype.names) & set(rows.dtype.names or ())
    for name, values in ({name: base[name] for name in shared} | columns).items():
        rows[name][: len(values) if isinstance(values, Sized) else length] = values
    return cast(Table[Row], rows.view(np.recarray))


def table_of(kind: type[Row], rows: Sequence[tuple[float, ...]]) -> Table[Row]:
    """From one tuple per record, with the fields in the order of their declaration."""
    return cast(Table[Row], np.array(rows, _dtype(kind)).view(np.recarray))


def record(kind: type[Row], base: Any = None, **values: Any) -> Row:
    """One record, which kernels change in place."""
    return table(kind, 1, base, **values)[0]


@inlined_kernel
def copy_into(target: Integers, source: Integers) -> None:
    for index in range(len(source)):
        target[index] = source[index]


# The problem. Unless a comment says more, a field means what it means in `Problem`.


class Rules(Record):
    blocking: bool
    permutation: bool
    resumable: bool
    setups_need_job: bool
    has_downtime: bool


class JobRow(Record):
    first: int  # its operations are range(first, end)
    end: int


class OperationRow(Record):
    job: int
    previous: int
    next: int
    first_mode: int  # its modes are range(first_mode, end_mode)
    end_mode: int
    release: int
    min_wait: int
    earliest_start: int


class ModeRow(Record):
    operation: int
    job: int
    machine: int
    factory: int
    row: int  # the setup from mode a to mode b is setups[a.row + b.column]
    column: int  # on one machine, it tells configurations apart
    duration: int
    cost: int
    transport: int


class MachineRow(Record):
    factory: int
    ready: int
    initial_row: int  # of `setups`
    first_downtime: int  # its downtimes are range(first_downtime, end_downtime)
    end_downtime: int


class PenaltyRow(Record):
    operation: int
    cost: int  # the number of the cost that it is a term of
    at_end: bool  # else at the start
    at_delivery: bool  # the end plus the transport
    target: int
    early: int
    late: int


class ProblemArrays(NamedTuple):
    rules: Table[Rules]  # one record
    jobs: Table[JobRow]
    operations: Table[OperationRow]
    modes: Table[ModeRow]
    machines: Table[MachineRow]
    setups: Integers  # a square block for each machine with setups, after one 0 that serves all the others
    downtimes: Integers  # the start and the end of each, machine by machine


def problem_arrays(problem: Problem) -> ProblemArrays:
    setups, places = _setups(problem)
    downtimes = [downtime for machine in problem.machines for downtime in machine.downtimes]
    bounds = [0, *accumulate(len(machine.downtimes) for machine in problem.machines)]
    operations = [
        (op.job, op.previous, op.next, op.modes.start, op.modes.stop, op.release, op.min_wait, op.earliest_start)
        for op in problem.operations
    ]
    modes = []
    for mode in problem.modes:
        job, factory = problem.operations[mode.operation].job, problem.machines[mode.machine].factory
        row, column = places.get((mode.machine, mode.configuration), (0, 0))
        transport = problem.jobs[job].transport[factory]
        modes.append((mode.operation, job, mode.machine, factory, row, column, mode.duration, mode.cost, transport))
    machines = [
        (
            each.factory,
            each.ready,
            places.get((index, each.initial_configuration), (0, 0))[0],
            *bounds[index : index + 2],
        )
        for index, each in enumerate(problem.machines)
    ]
    resumable, setups_need_job = problem.resumable and bool(downtimes), problem.setups_need_job and len(setups) > 1
    return ProblemArrays(
        rules=table_of(Rules, [(problem.blocking, problem.permutation, resumable, setups_need_job, bool(downtimes))]),
        jobs=table_of(JobRow, [(job.operations.start, job.operations.stop) for job in problem.jobs]),
        operations=table_of(OperationRow, operations),
        modes=table_of(ModeRow, modes),
        machines=table_of(MachineRow, machines),
        setups=setups,
        downtimes=np.array(downtimes, np.int64).reshape(-1, 2),
    )


def _configurations(problem: Problem) -> Iterator[tuple[int, list[int]]]:
    """Each machine with setups, and the configurations that it can be in."""
    for index, (machine, modes) in enumerate(zip(problem.machines, problem.modes_on, strict=True)):
        if machine.setups:
            yield index, sorted({machine.initial_configuration, *(problem.modes[mode].configuration for mode in modes)})


def setup_entries(problem: Problem) -> int:
    """How long `ProblemArrays.setups` would be."""
    return 1 + sum(len(used) ** 2 for _, used in _configurations(problem))


def _setups(problem: Problem) -> tuple[Integers, dict[tuple[int, int], tuple[int, int]]]:
    """The setup times, and the row and column of each machine and configuration."""
    setups, offset = np.zeros(setup_entries(problem), np.int64), 1
    places: dict[tuple[int, int], tuple[int, int]] = {}
    for machine, used in _configurations(problem):
        places |= {(machine, each): (offset + column * len(used), column) for column, each in enumerate(used)}
        offset += len(used) ** 2
        for (before, after), time in problem.machines[machine].setups.items():
            if (machine, before) in places and (machine, after) in places:
                setups[places[machine, before][0] + places[machine, after][1]] = time
    return setups, places


def soft_limits(problem: Problem) -> Iterator[Cap]:
    """What a search may exceed on its way: deadlines and latest starts as one cap, and then the problem's caps."""
    dates = [Penalty(job.last, "delivery", job.deadline, 0, 1) for job in problem.jobs if job.deadline is not None]
    limits = ((index, operation.latest_start) for index, operation in enumerate(problem.operations))
    dates += [Penalty(index, "start", limit, 0, 1) for index, limit in limits if limit is not None]
    if dates:
        yield Cap(Cost(tuple(dates)), 0)
    for cost, limit in problem.caps:
        if cost.makespan_weight and len(cost.terms) == 1:  # a cap on makespan alone is free up to its limit
            latest = max(cost.makespan_floor, (limit - cost.constant) // cost.makespan_weight)
            cost = Cost((Makespan(cost.makespan_weight, latest),), cost.constant)
        yield Cap(cost, limit)


def penalty_row(cost: int, penalty: Penalty) -> tuple[int, ...]:
    operation, moment, target, early, late = penalty
    return operation, cost, moment != "start", moment == "delivery", target, early, late


def plan_of(problem: Problem, modes: Integers, order: Integers, starts: Integers) -> Plan:
    """The plan in which each machine takes its operations as they come in `order`."""
    chosen, sequences = modes.tolist(), [list[int]() for _ in problem.machines]
    for operation in order.tolist():
        sequences[problem.modes[chosen[operation]].machine].append(operation)
    return Plan.of(chosen, starts.tolist(), sequences)
