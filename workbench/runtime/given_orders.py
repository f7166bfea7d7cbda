"""The modes and machine orders that a schedule's rows stand for, whatever their times."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import groupby

from exactshop.instances.checker import CheckReport, Violation, check_schedule
from exactshop.instances.checker.row_rules import place_rows
from exactshop.instances.errors import InputError
from exactshop.instances.formats.rough_times import UNTIMED
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation

ROW_RULES = ("unknown", "duplicate", "missing")


class NoTimes(InputError):
    """No times make a schedule of these rows. `report` says why."""

    def __init__(self, *violations: Violation) -> None:
        self.report = CheckReport(violations)
        super().__init__(str(self.report))


def given_orders(scaled: ScaledShop, schedule: Schedule) -> Plan:
    """Its starts are the given ones, rounded. Equal starts go by end and then by row, as far as routes allow."""
    _, of_single_rows = place_rows(scaled.shop, schedule)  # a full check of untimed rows would try every order
    report = CheckReport(tuple(of_single_rows)) if of_single_rows else check_schedule(scaled.shop, schedule)
    if faults := [each for each in report.violations if each.rule in ROW_RULES]:
        raise NoTimes(*faults)
    untimed = [row for row in schedule if row.start == UNTIMED]
    if 0 < len(untimed) < len(schedule):
        raise InputError(f"{untimed[0].label} has no start; give one in every row, or in none")
    rows = {scaled.index[row.job, row.operation]: row for row in schedule}
    choices = [_modes_of(scaled, index, rows[index]) for index in range(len(rows))]
    starts = [round(rows[index].start * scaled.scale) for index in range(len(rows))]
    if report.valid:  # the checker knows the order of operations that share an instant
        order = [scaled.index[row.job, row.operation] for row, _ in report.placed]
    elif faults := [fault for index, row in rows.items() for fault in _mode_faults(scaled, row, choices[index])]:
        raise NoTimes(*faults)
    else:
        order = list(rows) if untimed else _by_start(scaled, rows)
    sequences: list[list[int]] = [[] for _ in scaled.problem.machines]
    for index in order:
        sequences[scaled.machine_index[rows[index].machine]].append(index)
    if report.valid:
        modes = {scaled.index[row.job, row.operation]: mode for row, mode in report.placed}
        choices = [
            [m for m in each.modes if scaled.shop_modes[m] == modes[at]]
            for at, each in enumerate(scaled.problem.operations)
        ]
    return Plan.of((modes[0] for modes in choices), starts, sequences)


def _modes_of(scaled: ScaledShop, index: int, row: ScheduledOperation) -> list[int]:
    """Those that fit the row. Where it leaves a choice, its rough length decides."""
    listed = scaled.shop.job_by_id[row.job].operations[row.operation - 1].modes
    misfits = {
        number: 0 if UNTIMED in (row.start, row.end) else abs(float(row.end - row.start - mode.duration))
        for number in scaled.problem.operations[index].modes
        if (mode := scaled.shop_modes[number]).machine == row.machine
        and row.configuration in (None, mode.configuration)
        and (row.mode is None or mode in listed[row.mode - 1 : row.mode])
    }
    return [number for number, misfit in misfits.items() if misfit == min(misfits.values())]


def _mode_faults(scaled: ScaledShop, row: ScheduledOperation, modes: list[int]) -> Iterator[Violation]:
    if not modes:
        way = f" in configuration {row.configuration}" * bool(row.configuration) + f" in mode {row.mode}" * bool(
            row.mode
        )
        yield Violation("mode", f"{row.label} cannot run on {row.machine}{way}")
    elif len({scaled.problem.modes[mode] for mode in modes}) > 1:
        configurations = [str(scaled.shop_modes[mode].configuration) for mode in modes]
        wanted = f"configuration: {' or '.join(configurations)}" if len(set(configurations)) == len(modes) else "mode"
        yield Violation("mode", f"{row.label} on {row.machine} must name its {wanted}")


def _by_start(scaled: ScaledShop, rows: dict[int, ScheduledOperation]) -> list[int]:
    """Rounding makes ties, and a careless order among them would deadlock."""
    ranked = sorted(rows, key=lambda index: (rows[index].start, rows[index].end))
    order: list[int] = []
    followers: dict[int, list[int]] = {}
    for arc in scaled.problem.arcs:
        if rows[arc.before].start == rows[arc.after].start:
            followers.setdefault(arc.before, []).append(arc.after)
    for _, group in groupby(ranked, key=lambda index: rows[index].start):
        tied = list(group)
        place, waits = {index: at for at, index in enumerate(tied)}, dict.fromkeys(tied, 0)
        for follower in (each for index in tied for each in followers.get(index, ())):
            waits[follower] += 1
        ready = [place[index] for index in tied if not waits[index]]
        while ready:
            order.append(index := tied[heappop(ready)])
            for follower in followers.get(index, ()):
                waits[follower] -= 1
                if not waits[follower]:
                    heappush(ready, place[follower])
        order += [index for index in tied if waits[index]]
    return order
