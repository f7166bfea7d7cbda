"""Reads a shop from tables: `operations`, with one row per mode, and the optional ones."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from exactshop.instances.errors import ExactshopWarning, InputError, quoted, unknown
from exactshop.instances.formats import link_tables, option_table
from exactshop.instances.formats.layouts import (
    COLUMNS,
    COUNTED_TABLES,
    JOB_DATES,
    LAYOUTS,
    LINK_TABLES,
    MOMENTS,
    OPERATION_LIMITS,
    Wishes,
    require_table_sizes,
    with_our_headings,
)
from exactshop.instances.formats.link_tables import holidays_from_table, shift_from_row
from exactshop.instances.formats.table_habits import (
    habit_behind,
    refuse_matrices,
    review_operation_numbers,
    review_serial_dates,
    warn_of_hidden,
)
from exactshop.instances.formats.tables import Row, Sheet, Table
from exactshop.instances.shop import Job, Machine, Mode, Operation, Shift, Shop
from exactshop.instances.shop.objectives import read_objective
from exactshop.instances.shop.parts import timed_period
from exactshop.instances.shop.time_scale import DEFAULT_UNIT, Clock
from exactshop.instances.shop.times import Time

FOR_PEOPLE = ("help", "notes", "readme")  # sheets that are skipped without a warning
USED_BY = {"cost": ("mode-cost",), "weight": ("weighted-completion", "tardy-jobs")}


def shop_from_sheets(sheets: Mapping[str, Sheet], wishes: Wishes) -> tuple[Shop, list[str]]:
    """The shop, and the columns of its operations that were ignored."""
    sheets = _with_operations(with_our_headings(sheets, wishes.columns))
    refuse_matrices(sheets, LAYOUTS["operations"].required)
    for name in COUNTED_TABLES:
        if name in sheets and sheets[name].unit != "line":  # CSV has been counted before it was read
            require_table_sizes(name, (cells for _, cells in sheets[name].rows), {})
    foreign = _foreign_sheets(sheets)
    own = [name for name in COLUMNS if name in sheets and name not in foreign]
    options = option_table.options_from_sheet(sheets["options"]) if "options" in sheets else {}
    options |= wishes.clock
    clock = Clock(options.get("origin"), options.get("unit", DEFAULT_UNIT))
    tables = {name: Table(sheets[name], LAYOUTS[name], clock) for name in own if name in LAYOUTS and sheets[name].rows}
    if not tables.get("operations") or not tables["operations"].rows:
        raise sheets["operations"].error("the table of operations is empty")
    builder = _ShopBuilder(tables["operations"])
    for name in ("machines", "operations", "setups", "unavailable", "transport", "travel", "shifts"):
        for row in tables.get(name, ()):
            try:
                getattr(builder, f"add_{name}_row")(row)
            except InputError as error:
                raise InputError(f"{error}{habit_behind(row)}") from None
    review_operation_numbers(tables["operations"])
    review_serial_dates(tables["operations"], MOMENTS)
    objective = wishes.objective or options.get("objective", "makespan")
    terms = {term for level in read_objective(objective) for term in level.weights}
    unused = builder.add_spare_columns(terms) + builder.add_resources(tables) + builder.add_holidays(tables)
    shop = builder.shop(tables, options)
    warn_of_ignored(tables.values(), [*foreign.values(), *unused])
    warn_of_hidden(sheets[name] for name in own)
    return shop, tables["operations"].ignored


def _foreign_sheets(sheets: Mapping[str, Sheet]) -> dict[str, str]:
    """The sheets that are none of our tables, as the warning names them."""
    foreign = {name: sheet.label for name, sheet in sheets.items() if name not in (*COLUMNS, *FOR_PEOPLE)}
    for name in (name for name in LINK_TABLES if name in sheets and sheets[name].rows):
        _, found = LAYOUTS[name].header_in(sheets[name])
        if missing := [column for column in LAYOUTS[name].required if column not in found]:
            foreign[name] = f"{sheets[name].label}, which lacks the column {' and '.join(map(repr, missing))}"
    return foreign


def shared_by_jobs(routes: Mapping[str, Iterable[Mapping[str, Any]]], name: str) -> dict[str, Any]:
    """Each job's value under `name`, if the data of its operations never differ in it. Otherwise no job has one."""
    values: dict[str, Any] = {}
    for job, route in routes.items():
        if any(values.setdefault(job, data[name]) != data[name] for data in route if name in data):
            return {}
    return values


def _with_operations(sheets: Mapping[str, Sheet]) -> Mapping[str, Sheet]:
    """Without a table named `operations`, the one with its columns is meant, such as Sheet1."""
    if "operations" in sheets:
        return sheets
    required = LAYOUTS["operations"].required
    taken = COLUMNS.keys() - LINK_TABLES
    fits = {name: len(sheet.best_header(required)[1]) for name, sheet in sheets.items() if name not in taken}
    if not fits:
        raise InputError("there is no table named operations")
    whole = [sheets[name].label for name, fit in fits.items() if fit == len(required)]
    if len(whole) > 1:
        raise InputError(f"{' and '.join(whole)} each hold operations; give the one that is meant the name operations")
    chosen = max(fits, key=fits.__getitem__)
    return {"operations" if name == chosen else name: sheet for name, sheet in sheets.items()}


def warn_of_ignored(tables: Iterable[Table], other_sheets: Collection[str] = ()) -> None:
    parts = [
        f"column{'s' * (len(table.ignored) > 1)} {', '.join(table.ignored[:30])}"
        + (f" of {table.sheet.label}" if table.sheet.label else "")
        + f" (the known ones are {table.layout})"
        for table in tables
        if table.ignored
    ]
    if parts or other_sheets:
        warnings.warn(f"ignored {'; '.join([*parts, *other_sheets])}", ExactshopWarning, stacklevel=2)


class _ShopBuilder:
    """Collects rows, and blames the row that contradicts an earlier one."""

    def __init__(self, operations: Table) -> None:
        self.operations = operations
        self.members = {family: operations.members(family) for family in operations.layout.families}
        self.machines: dict[str, dict[str, Any]] = {}  # the keyword arguments of each
        self.jobs: dict[str, dict[str, Any]] = {}
        self.routes: dict[str, dict[Time, dict[str, Any]]] = {}
        self.modes: list[dict[str, Any]] = []  # one for each row
        self.labels: dict[tuple[str, Time], str] = {}
        self.resources: dict[str, Time] = {}
        self.travel: dict[str, dict[str, Time]] = {}
        self.shifts: list[Shift] = []
        self.holidays: list[date] = []
        self.origins: dict[tuple[str, ...], Row] = {}
        self.machines_are_listed = False

    def add_machines_row(self, row: Row) -> None:
        machine, self.machines_are_listed = row.name("machine"), True
        if machine in self.machines:
            raise row.error(f"duplicate machine id {quoted(machine)}", "machine")
        self.machines[machine] = {}
        for column in LAYOUTS["machines"].optional:
            self._settle(self.machines[machine], column, row.name(column), row, column, "machine", machine)
        self._settle_data(self.machines[machine], row.table.members("data"), row, "machine", machine)

    def add_operations_row(self, row: Row) -> None:
        job, number = row.name("job"), row.time("operation")
        if row.cell("machine") is None:
            raise row.error(f"machine is empty, so job {quoted(job)} operation {number} has no mode here", "machine")
        machine = self._known(row, "machine", self.machines) if self.machines_are_listed else row.name("machine")
        mode = {"machine": machine, "duration": row.time("duration"), "configuration": row.name("configuration")}
        amounts = ((name, row.time(column)) for name, column in self.members["uses"].items())
        mode["uses"] = {name: amount for name, amount in amounts if amount is not None}
        self.modes.append(mode)
        operation = self.routes.setdefault(job, {}).setdefault(number, {"modes": []})
        operation["modes"].append(mode)
        label = self.labels.setdefault((job, number), _label(row.cell("operation"), number))
        for column in OPERATION_LIMITS:
            if column in row.table.columns:
                self._settle(operation, column, _number(row, column), row, column, "the operation", job, label)
        for family in ("data", "operation.data"):
            self._settle_data(operation, self.members[family], row, "the operation", job, label)
        data = self.machines.setdefault(machine, {})
        self._settle(data, "factory", row.name("factory"), row, "factory", "machine", machine)
        data = self.jobs.setdefault(job, {})
        for column in JOB_DATES:
            if column in row.table.columns:
                self._settle(data, column, _number(row, column), row, column, "job", job)
        self._settle(data, "any_order", row.flag("any_order"), row, "any_order", "job", job)
        self._settle_data(data, self.members["job.data"], row, "job", job)

    def add_setups_row(self, row: Row) -> None:
        machine, before, after = self._known(row, "machine", self.machines), row.name("from"), row.name("to")
        times = self.machines[machine].setdefault("setups", {}).setdefault(before, {})
        self._settle(times, after, row.time("duration"), row, "duration", "the setup", machine, before, after)

    def add_unavailable_row(self, row: Row) -> None:
        machine, clock = self._known(row, "machine", self.machines), row.table.clock or Clock()
        start, end = (row.moment(column, clocked=False) for column in ("start", "end"))
        downtime = row.parsed("end", lambda *_: timed_period(clock, start, end))
        self.machines[machine].setdefault("unavailable", []).append(downtime)

    def add_shifts_row(self, row: Row) -> None:
        if row.cell("machine") is None:
            self.shifts.append(shift_from_row(row))
        else:
            machine = self._known(row, "machine", self.machines)
            self.machines[machine].setdefault("shifts", []).append(shift_from_row(row))

    def add_holidays(self, tables: Mapping[str, Table]) -> list[str]:
        """A faulty table of holidays is an error only if there are shifts. Returns what was ignored."""
        try:
            self.holidays = holidays_from_table(tables["holidays"]) if "holidays" in tables else []
        except InputError as error:
            if "shifts" in tables:
                raise
            return [f"the holidays, which no shift uses ({error})"]
        return []

    def add_transport_row(self, row: Row) -> None:
        job, factory = self._known(row, "job", self.jobs), row.name("factory")
        if not any(data.get("factory") == factory for data in self.machines.values()):
            factories = dict.fromkeys(data["factory"] for data in self.machines.values() if "factory" in data)
            raise row.error(unknown("factory", factory, factories), "factory")
        times = self.jobs[job].setdefault("transport", {})
        self._settle(times, factory, row.time("duration"), row, "duration", "the transport", job, factory)

    def add_travel_row(self, row: Row) -> None:
        source, target = (self._known(row, column, self.machines, "machine") for column in ("from", "to"))
        times = self.travel.setdefault(source, {})
        self._settle(times, target, row.time("duration"), row, "duration", "the travel", source, target)

    def add_resources(self, tables: Mapping[str, Table]) -> list[str]:
        """A faulty table of resources is an error only if something uses one. Returns what was ignored."""
        try:
            for row in tables.get("resources", ()):
                name = row.name("resource")
                self._settle(self.resources, name, row.time("capacity"), row, "capacity", "resource", name)
        except InputError as error:
            if self.members["uses"] or any(tables.get("uses", ())):
                raise
            self.resources.clear()
            return [f"the resources, which nothing uses ({error})"]
        for name, column in self.members["uses"].items():
            if name not in self.resources and any(name in mode["uses"] for mode in self.modes):
                cause = unknown("resource", name, self.resources) if self.resources else "there are no resources"
                raise self.operations.sheet.error(f"column {quoted(column)}: {cause}; the table resources lists them")
        return []

    def add_spare_columns(self, terms: Collection[str]) -> list[str]:
        """A fault in one is an error only if a term of the objective uses it. Returns what was ignored."""
        unused = []
        for column in (name for name in self.operations.layout.spare if name in self.operations.columns):
            is_used = any(term in terms for term in USED_BY.get(column, ()))
            try:
                getattr(self, f"_add_{column}")()
            except InputError as error:
                if is_used:
                    raise
                unused.append(f"column {column!r}, which nothing uses ({error})")
            else:
                if column in USED_BY and not is_used:
                    unused.append(f"column {column!r}, which counts only in {' and '.join(USED_BY[column])}")
        return unused

    def _add_cost(self) -> None:
        for mode, cost in zip(self.modes, [row.time("cost") or 0 for row in self.operations], strict=True):
            mode["cost"] = cost

    def _add_weight(self) -> None:
        weights: dict[str, Time] = {}
        for row in self.operations:
            self._settle(weights, row.name("job"), row.time("weight"), row, "weight", "job", row.name("job"))
        for job, weight in weights.items():
            self.jobs[job]["weight"] = weight

    def _add_operation_id(self) -> None:
        ids: dict[Any, str] = {}
        owners: dict[tuple[str, str], Time] = {}
        for row in self.operations:
            (job, number), name = (step := (row.name("job"), row.time("operation"))), row.name("operation_id")
            self._settle(ids, step, name, row, "operation_id", "the operation", job, self.labels[step])
            if name is not None and owners.setdefault((job, name), number) != number:
                raise row.error(f"duplicate operation id {quoted(name)}", "operation_id")
        for (job, number), name in ids.items():
            self.routes[job][number]["id"] = name

    def _settle_data(self, owner: dict[str, Any], columns: Mapping[str, str], row: Row, kind: str, *names: str) -> None:
        for name, column in columns.items():
            if row.cell(column) is not None:
                data, value = owner.setdefault("data", {}), row.data(column)
                self._settle(data, name, value, row, column, kind, *names)
                data.setdefault(name, None)  # the cell says null

    @staticmethod
    def _known(row: Row, column: str, known: Collection[str], kind: str = "") -> str:
        name: str = row.name(column)
        if name not in known:
            raise row.error(unknown(kind or column, name, known), column)
        return name

    def _settle(
        self, data: dict[Any, Any], key: Any, value: Any, row: Row, column: str, kind: str, *names: str
    ) -> None:
        """Set `data[key]`, which may be given many times but only with one value."""
        if value is None:
            return
        first = self.origins.setdefault((column, kind, *names), row)
        if data.setdefault(key, value) != value:
            elsewhere = "" if first.table is row.table else f" of {first.table.sheet.label}"
            raise row.error(
                f"conflicting {column} for {kind} {', '.join(map(quoted, names))}: "
                f"{quoted(value)} here, but {quoted(data[key])} on {first.place}{elsewhere}",
                column,
            )

    def shop(self, tables: Mapping[str, Table], options: dict[str, Any]) -> Shop:
        jobs = self._jobs()
        if "uses" in tables:
            jobs = link_tables.with_uses(tables["uses"], jobs, self.resources)
        if "precedences" in tables:
            options["precedences"] = link_tables.precedences_from_table(tables["precedences"], jobs)
        if "pins" in tables:
            options["pins"] = link_tables.pins_from_table(tables["pins"], jobs)
        machines = [Machine(machine, **data) for machine, data in self.machines.items()]
        options |= {"shifts": self.shifts, "holidays": self.holidays}
        return Shop(jobs.values(), machines, resources=self.resources, travel=self.travel, **options)

    def _jobs(self) -> dict[str, Job]:
        """The column `operation` gives the ids, unless `operation_id` does or it just counts from 1."""
        counts = all(sorted(route) == list(range(1, len(route) + 1)) for route in self.routes.values())
        if not counts and not any("id" in each for route in self.routes.values() for each in route.values()):
            for (job, number), label in self.labels.items():
                self.routes[job][number]["id"] = label
        for name in self.members["data"]:
            data = {job: [each.get("data", {}) for each in route.values()] for job, route in self.routes.items()}
            for job, value in shared_by_jobs(data, name).items():
                self.jobs[job].setdefault("data", {}).setdefault(name, value)
        return {
            job: Job(job, [_operation(**route[number]) for number in sorted(route)], **self.jobs[job])
            for job, route in self.routes.items()
        }


def _number(row: Row, column: str) -> Any:
    return row.moment(column) if column in MOMENTS else row.time(column)


def _operation(modes: list[dict[str, Any]], **limits: Any) -> Operation:
    return Operation([Mode(**mode) for mode in modes], **limits)


def _label(cell: object, number: Time) -> str:
    """0010 stays as it was typed."""
    return cell if isinstance(cell, str) and cell.isascii() and cell.isdigit() else f"{Decimal(number):f}"
