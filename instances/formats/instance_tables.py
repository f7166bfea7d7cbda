"""A shop as tables: `operations`, with one row per mode, and five optional ones."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from exactshop.instances.errors import ExactshopWarning, InputError, quoted, unknown
from exactshop.instances.features import Feature
from exactshop.instances.formats import option_table
from exactshop.instances.formats.table_habits import (
    habit_behind,
    refuse_matrices,
    review_operation_numbers,
    warn_of_hidden,
)
from exactshop.instances.formats.tables import Layout, Row, Rows, Sheet, Table
from exactshop.instances.shop import FLAGS, Job, Machine, Mode, Shop
from exactshop.instances.shop.times import Time

JOB_DEFAULTS = {"release": 0, "due": None, "deadline": None, "earliness_weight": 1, "tardiness_weight": 1}
LAYOUTS = {
    "operations": Layout(
        ("job", "operation", "machine", "duration"),
        ("configuration", "factory", *JOB_DEFAULTS),
        numeric=("operation", "duration", *JOB_DEFAULTS),
    ),
    "machines": Layout(("machine",), ("factory", "initial_configuration")),
    "setups": Layout(("machine", "from", "to", "duration"), numeric=("duration",)),
    "unavailable": Layout(("machine", "start", "end"), numeric=("start", "end")),
    "transport": Layout(("job", "factory", "duration"), numeric=("duration",)),
}
COLUMNS = {name: layout.columns for name, layout in LAYOUTS.items()} | {
    "options": (*option_table.KEYS, *option_table.HEADER)
}
FOR_PEOPLE = ("help", "notes", "readme")  # sheets that are skipped without a warning
SINGLE_TABLE_HOLDS = (
    Feature.ALTERNATIVES,
    Feature.FACTORIES,
    Feature.CONFIGURATIONS,
    Feature.RELEASES,
    Feature.DUE_DATES,
    Feature.DEADLINES,
    Feature.WEIGHTS,
)


def shop_from_sheets(sheets: Mapping[str, Sheet]) -> tuple[Shop, list[str]]:
    """The shop, and the columns of its operations that were ignored."""
    sheets = _with_operations(sheets)
    refuse_matrices(sheets, LAYOUTS["operations"].required)
    tables = {name: Table(sheets[name], LAYOUTS[name]) for name in LAYOUTS if name in sheets and sheets[name].rows}
    if not tables.get("operations") or not tables["operations"].rows:
        raise sheets["operations"].error("the table of operations is empty")
    builder = _ShopBuilder()
    for name in ("machines", "operations", "setups", "unavailable", "transport"):
        for row in tables.get(name, ()):
            try:
                getattr(builder, f"add_{name}_row")(row)
            except InputError as error:
                raise InputError(f"{error}{habit_behind(row)}") from None
    review_operation_numbers(tables["operations"])
    shop = builder.shop(option_table.options_from_sheet(sheets["options"]) if "options" in sheets else {})
    warn_of_ignored(tables.values(), [sheets[name].label for name in sheets if name not in (*COLUMNS, *FOR_PEOPLE)])
    warn_of_hidden(sheets[name] for name in COLUMNS if name in sheets)
    return shop, tables["operations"].ignored


def _with_operations(sheets: Mapping[str, Sheet]) -> Mapping[str, Sheet]:
    """Without a table named `operations`, the one with its columns is meant, such as Sheet1."""
    if "operations" in sheets:
        return sheets
    required = LAYOUTS["operations"].required
    fits = {name: len(sheet.best_header(required)[1]) for name, sheet in sheets.items() if name not in COLUMNS}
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
        + f" (the known ones are {', '.join(table.layout.columns)})"
        for table in tables
        if table.ignored
    ]
    if parts or other_sheets:
        warnings.warn(f"ignored {'; '.join([*parts, *other_sheets])}", ExactshopWarning, stacklevel=2)


class _ShopBuilder:
    """Collects rows, and blames the row that contradicts an earlier one."""

    def __init__(self) -> None:
        self.machines: dict[str, dict[str, Any]] = {}  # the keyword arguments of each
        self.jobs: dict[str, dict[str, Any]] = {}
        self.routes: dict[str, dict[Time, list[Mode]]] = {}
        self.origins: dict[tuple[str, ...], Row] = {}
        self.machines_are_listed = False

    def add_machines_row(self, row: Row) -> None:
        machine, self.machines_are_listed = row.name("machine"), True
        if machine in self.machines:
            raise row.error(f"duplicate machine id {quoted(machine)}", "machine")
        self.machines[machine] = {}
        for column in LAYOUTS["machines"].optional:
            self._settle(self.machines[machine], column, row.name(column), row, column, "machine", machine)

    def add_operations_row(self, row: Row) -> None:
        job, number = row.name("job"), row.time("operation")
        if row.cell("machine") is None:
            raise row.error(f"machine is empty, so job {quoted(job)} operation {number} has no mode here", "machine")
        machine = self._known(row, "machine", self.machines) if self.machines_are_listed else row.name("machine")
        mode = Mode(machine, row.time("duration"), row.name("configuration"))
        self.routes.setdefault(job, {}).setdefault(number, []).append(mode)
        data = self.machines.setdefault(machine, {})
        self._settle(data, "factory", row.name("factory"), row, "factory", "machine", machine)
        data = self.jobs.setdefault(job, {})
        for column in JOB_DEFAULTS:
            if column in row.table.columns:
                self._settle(data, column, row.time(column), row, column, "job", job)

    def add_setups_row(self, row: Row) -> None:
        machine, before, after = self._known(row, "machine", self.machines), row.name("from"), row.name("to")
        times = self.machines[machine].setdefault("setups", {}).setdefault(before, {})
        self._settle(times, after, row.time("duration"), row, "duration", "the setup", machine, before, after)

    def add_unavailable_row(self, row: Row) -> None:
        machine, start, end = self._known(row, "machine", self.machines), row.time("start"), row.time("end")
        if end < start:
            raise row.error(f"the unavailable window [{start}, {end}] ends before it starts", "end")
        self.machines[machine].setdefault("unavailable", []).append((start, end))

    def add_transport_row(self, row: Row) -> None:
        job, factory = self._known(row, "job", self.jobs), row.name("factory")
        if not any(data.get("factory") == factory for data in self.machines.values()):
            factories = dict.fromkeys(data["factory"] for data in self.machines.values() if "factory" in data)
            raise row.error(unknown("factory", factory, factories), "factory")
        times = self.jobs[job].setdefault("transport", {})
        self._settle(times, factory, row.time("duration"), row, "duration", "the transport", job, factory)

    @staticmethod
    def _known(row: Row, column: str, known: Collection[str]) -> str:
        name: str = row.name(column)
        if name not in known:
            raise row.error(unknown(column, name, known), column)
        return name

    def _settle(
        self, data: dict[str, Any], key: str, value: Any, row: Row, column: str, kind: str, *names: str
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

    def shop(self, options: dict[str, Any]) -> Shop:
        jobs = [Job(job, [route[n] for n in sorted(route)], **self.jobs[job]) for job, route in self.routes.items()]
        return Shop(jobs, [Machine(machine, **data) for machine, data in self.machines.items()], **options)


def shop_to_tables(shop: Shop) -> dict[str, Rows]:
    """All six tables, each with its header, and without the optional columns that would be empty."""
    machines = shop.machines
    values: dict[str, Rows] = {
        "operations": [row for job in shop.jobs for row in _operation_rows(shop, job)],
        "machines": [(each.id, each.factory, each.initial_configuration) for each in machines],
        "setups": [
            (machine.id, before, after, time)
            for machine in machines
            for before, row in machine.setups.items()
            for after, time in row.items()
        ],
        "unavailable": [(machine.id, *window) for machine in machines for window in machine.unavailable],
        "transport": [(job.id, *journey) for job in shop.jobs for journey in job.transport.items()],
    }
    tables = {name: without_empty_columns(LAYOUTS[name], rows) for name, rows in values.items()}
    options = [("name", shop.name or None), *((key, getattr(shop, key)) for key in ("objective", *FLAGS))]
    return {**tables, "options": [option_table.HEADER, *options]}


def _operation_rows(shop: Shop, job: Job) -> Rows:
    dates = [None if getattr(job, key) == default else getattr(job, key) for key, default in JOB_DEFAULTS.items()]
    rows: Rows = []
    for number, operation in enumerate(job.operations, 1):
        for mode in operation.modes:
            factory = shop.machine_by_id[mode.machine].factory
            own_dates = [None] * len(dates) if rows else dates  # once, so that there is one cell to change
            rows.append((job.id, number, mode.machine, mode.duration, mode.configuration, factory, *own_dates))
    return rows


def without_empty_columns(layout: Layout, rows: Rows) -> Rows:
    kept = [
        index
        for index, name in enumerate(layout.columns)
        if name in layout.required or any(row[index] is not None for row in rows)
    ]
    return [[row[index] for index in kept] for row in (layout.columns, *rows)]
