"""Reads a shop from tables: `operations`, with one row per mode, and the optional ones."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

from exactshop.instances.errors import ExactshopWarning, InputError, quoted, unknown
from exactshop.instances.formats.layouts import (
    COLUMNS,
    COUNTED_TABLES,
    ENTRIES,
    LAYOUTS,
    LINKS,
    LISTS,
    RULE_TABLES,
    SPARE,
    Wishes,
    cell_fields,
    entry_columns,
    family_fields,
    require_table_sizes,
    with_our_headings,
)
from exactshop.instances.formats.link_tables import links_from_table, part_from_row, with_uses
from exactshop.instances.formats.option_table import options_from_sheet
from exactshop.instances.formats.table_habits import (
    habit_behind,
    refuse_matrices,
    review_operation_numbers,
    review_serial_dates,
    warn_of_hidden,
)
from exactshop.instances.formats.tables import Row, Sheet, Table
from exactshop.instances.shop import Job, Mode, Operation, Shop
from exactshop.instances.shop.fields import Field, Kind, Moment, Name, Part, Parts, Per, Periods
from exactshop.instances.shop.objectives import read_objective
from exactshop.instances.shop.time_scale import DEFAULT_UNIT, Clock
from exactshop.instances.shop.times import Time

Keywords = dict[str, Any]  # of a constructor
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
    options = options_from_sheet(sheets["options"]) if "options" in sheets else {}
    options |= wishes.clock
    clock = Clock(options.get("origin"), options.get("unit", DEFAULT_UNIT))
    tables = {name: Table(sheets[name], LAYOUTS[name], clock) for name in own if name in LAYOUTS and sheets[name].rows}
    if not tables.get("operations") or not tables["operations"].rows:
        raise sheets["operations"].error("the table of operations is empty")
    builder = _ShopBuilder(tables, options)
    unused = builder.read_tables()
    review_operation_numbers(tables["operations"])
    columns = cell_fields(Job) | cell_fields(Operation)
    review_serial_dates(tables["operations"], (name for name in columns if isinstance(columns[name].kind, Moment)))
    objective = wishes.objective or options.get("objective", "makespan")
    unused += builder.add_spare_columns({term for level in read_objective(objective) for term in level.weights})
    shop = builder.shop()
    warn_of_ignored(tables.values(), [*foreign.values(), *unused])
    warn_of_hidden(sheets[name] for name in own)
    return shop, tables["operations"].ignored


def _foreign_sheets(sheets: Mapping[str, Sheet]) -> dict[str, str]:
    """The sheets that are none of our tables, as the warning names them."""
    foreign = {name: sheet.label for name, sheet in sheets.items() if name not in (*COLUMNS, *FOR_PEOPLE)}
    for name in (name for name in RULE_TABLES if name in sheets and sheets[name].rows):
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
    taken = COLUMNS.keys() - RULE_TABLES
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

    def __init__(self, tables: Mapping[str, Table], options: Keywords) -> None:
        self.tables, self.operations, self.options = tables, tables["operations"], options
        self.members = {family: self.operations.members(family) for family in self.operations.layout.families}
        self.columns = {
            part: {name: f for name, f in cell_fields(part).items() if name in self.operations.columns.keys() - SPARE}
            for part in (Mode, Operation, Job)
        }
        self.uses = {family: self.members[family] for family in family_fields(Mode) if self.members[family]}
        self.parts: dict[str, dict[str, Keywords]] = defaultdict(dict)  # by noun and id
        self.routes: dict[str, dict[Time, Keywords]] = {}
        self.modes: list[Keywords] = []  # one for each row
        self.labels: dict[tuple[str, Time], str] = {}
        self.origins: dict[tuple[str, ...], Row] = {}
        self.machines_are_listed = "machines" in tables and bool(tables["machines"].rows)

    def read_tables(self) -> list[str]:
        """A faulty table of resources or holidays is an error only if something uses it. Returns what was ignored."""
        tables, unused = self.tables, []
        if (shifts := tables.get("shifts")) and "capacity" in shifts.columns and "resource" not in shifts.columns:
            del shifts.columns["capacity"]  # machines' shifts have none, so the column is the user's own
            shifts.ignored.append("'capacity'")
        idle = {
            "resources": "nothing uses" * (not self.uses and not any(tables.get("uses", ()))),
            "holidays": "no shift uses" * ("shifts" not in tables),
        }
        for name in (name for name in (*LISTS, "operations", *ENTRIES) if name in tables):
            try:
                self._read_table(name)
            except InputError as error:
                if not idle.get(name):
                    raise
                (self.parts[LISTS[name].noun] if name in LISTS else self.options.get(name, [])).clear()
                unused.append(f"the {name}, which {idle[name]} ({error})")
        for family, columns in self.uses.items():
            noun = family_fields(Mode)[family].key.noun
            for name, column in columns.items():
                if name not in self.parts[noun] and any(name in mode[family] for mode in self.modes):
                    cause = unknown(noun, name, self.parts[noun]) if self.parts[noun] else f"there are no {noun}s"
                    raise self.operations.sheet.error(f"column {quoted(column)}: {cause}; the table {noun}s lists them")
        return unused

    def _read_table(self, name: str) -> None:
        add: Callable[[Row], None] = self._add_mode
        if name in LISTS:
            add = partial(self._add_member, LISTS[name])
        elif name in ENTRIES:
            add = partial(self._add_entry, ENTRIES[name], entry_columns(ENTRIES[name][0].kind))
        for row in self.tables[name]:
            try:
                add(row)
            except InputError as error:
                raise InputError(f"{error}{habit_behind(row)}") from None

    def _add_member(self, part: type[Part], row: Row) -> None:
        """A row of machines or resources."""
        name, members = row.name(part.noun), self.parts[part.noun]
        if name in members and part.noun == "machine":
            raise row.error(f"duplicate machine id {quoted(name)}", "machine")
        member = members.setdefault(name, {})
        self._settle_cells(member, cell_fields(part), row, part.noun, name)
        self._settle_data(member, row.table.members("data"), row, part.noun, name)
        member |= {family: _amounts(row, row.table.members(family)) for family in family_fields(part)}

    def _add_mode(self, row: Row) -> None:
        job, number = row.name("job"), row.time("operation")
        if row.cell("machine") is None:
            raise row.error(f"machine is empty, so job {quoted(job)} operation {number} has no mode here", "machine")
        if self.machines_are_listed:
            self._known(row, "machine", "machine")
        mode = {f.name: v for column, f in self.columns[Mode].items() if (v := row.read(column, f.kind)) is not None}
        for family, columns in self.uses.items():
            mode[family] = _amounts(row, columns)
        self.modes.append(mode)
        operation = self.routes.setdefault(job, {}).setdefault(number, {"modes": []})
        operation["modes"].append(mode)
        label = self.labels.setdefault((job, number), _label(row.cell("operation"), number))
        self._settle_cells(operation, self.columns[Operation], row, "the operation", job, label)
        for family in ("data", "operation.data"):
            self._settle_data(operation, self.members[family], row, "the operation", job, label)
        machine = self.parts["machine"].setdefault(mode["machine"], {})
        self._settle(machine, "factory", row.name("factory"), row, "factory", "machine", mode["machine"])
        self._settle_cells(own := self.parts["job"].setdefault(job, {}), self.columns[Job], row, "job", job)
        self._settle_data(own, self.members["job.data"], row, "job", job)

    def _add_entry(self, fields: Sequence[Field], columns: Mapping[str, Kind], row: Row) -> None:
        """A row of a table such as setups or shifts. It belongs to the part that it names, or else to the shop."""
        named = [each for each in fields if row.cell(each.owner.noun) is not None]
        if len(named) > 1:
            raise row.error(f"give a {named[0].owner.noun} or a {named[1].owner.noun}, not both")
        field = (named or fields)[0]
        kind, noun = field.kind, field.owner.noun
        names = [] if field.owner is Shop else [self._known(row, noun, noun)]
        owner = self.parts[noun][names[0]] if names else self.options
        if isinstance(kind, Parts):
            owner.setdefault(field.name, []).append(part_from_row(row, kind.part))
            return
        *firsts, last = [
            self._known(row, column, each.noun) if isinstance(each, Name) and each.refers else row.read(column, each)
            for column, each in columns.items()
        ]
        if isinstance(kind, Per):
            times = owner.setdefault(field.name, {})
            times = times.setdefault(firsts[0], {}) if len(firsts) > 1 else times
            self._settle(times, firsts[-1], last, row, "duration", f"the {field.name.rstrip('s')}", *names, *firsts)
        else:
            with row.blamed(list(columns)[-1]):
                entry = (*firsts, last) if isinstance(kind, Periods) else last
                owner.setdefault(field.name, []).extend(kind.clean([entry], field.name))

    def add_spare_columns(self, terms: Collection[str]) -> list[str]:
        """A fault in one is an error only if a term of the objective uses it. Returns what was ignored."""
        unused = []
        for column in (name for name in SPARE if name in self.operations.columns):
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
            self.parts["job"][job]["weight"] = weight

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

    def _settle_data(self, owner: Keywords, columns: Mapping[str, str], row: Row, kind: str, *names: str) -> None:
        for name, column in columns.items():
            if row.cell(column) is not None:
                data, value = owner.setdefault("data", {}), row.data(column)
                self._settle(data, name, value, row, column, kind, *names)
                data.setdefault(name, None)  # the cell says null

    def _settle_cells(self, owner: Keywords, columns: Mapping[str, Field], row: Row, kind: str, *names: str) -> None:
        for column, each in columns.items():
            self._settle(owner, each.name, row.read(column, each.kind), row, column, kind, *names)

    def _known(self, row: Row, column: str, noun: str) -> str:
        name: str = row.name(column)
        known: Collection[str] = self.parts[noun]
        if noun == "factory":
            known = dict.fromkeys(each["factory"] for each in self.parts["machine"].values() if "factory" in each)
        if name not in known:
            raise row.error(unknown(noun, name, known), column)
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

    def shop(self) -> Shop:
        jobs, tables = self._jobs(), self.tables
        if "uses" in tables:
            jobs = with_uses(tables["uses"], jobs, self.parts["resource"])
        links = {name: links_from_table(tables[name], part, jobs) for name, part in LINKS.items() if name in tables}
        lists = {name: [part(id, **own) for id, own in self.parts[part.noun].items()] for name, part in LISTS.items()}
        return Shop(jobs.values(), **lists, **links, **self.options)

    def _jobs(self) -> dict[str, Job]:
        """The column `operation` gives the ids, unless `operation_id` does or it just counts from 1."""
        counts = all(sorted(route) == list(range(1, len(route) + 1)) for route in self.routes.values())
        if not counts and not any("id" in each for route in self.routes.values() for each in route.values()):
            for (job, number), label in self.labels.items():
                self.routes[job][number]["id"] = label
        for name in self.members["data"]:
            data = {job: [each.get("data", {}) for each in route.values()] for job, route in self.routes.items()}
            for job, value in shared_by_jobs(data, name).items():
                self.parts["job"][job].setdefault("data", {}).setdefault(name, value)
        return {
            job: Job(job, [_operation(**route[number]) for number in sorted(route)], **self.parts["job"][job])
            for job, route in self.routes.items()
        }


def _amounts(row: Row, columns: Mapping[str, str]) -> dict[str, Time]:
    return {name: amount for name, column in columns.items() if (amount := row.time(column)) is not None}


def _operation(modes: list[Keywords], **limits: Any) -> Operation:
    return Operation([Mode(**mode) for mode in modes], **limits)


def _label(cell: object, number: Time) -> str:
    """0010 stays as it was typed."""
    return cell if isinstance(cell, str) and cell.isascii() and cell.isdigit() else f"{Decimal(number):f}"
