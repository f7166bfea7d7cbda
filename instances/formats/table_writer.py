"""A shop as the tables that `instance_tables` reads."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.features import Feature, features_of
from exactshop.instances.formats import option_table
from exactshop.instances.formats.cells import data_cell
from exactshop.instances.formats.instance_json import JOB_DEFAULTS, OPERATION_DEFAULTS, PRECEDENCE_DEFAULTS
from exactshop.instances.formats.instance_tables import shared_by_jobs
from exactshop.instances.formats.layouts import LAYOUTS
from exactshop.instances.formats.link_tables import shift_records
from exactshop.instances.formats.tables import Layout, Rows
from exactshop.instances.shop import FLAGS, Shop
from exactshop.instances.shop.fields import changed_fields
from exactshop.instances.shop.parts import Place
from exactshop.instances.shop.time_scale import DEFAULT_UNIT

Record = dict[str, Any]


def single_table_holds(shop: Shop) -> list[Feature]:
    """What the table `operations` can say alone."""
    return [
        *(Feature.ALTERNATIVES, Feature.FACTORIES, Feature.CONFIGURATIONS, Feature.RELEASES, Feature.DUE_DATES),
        *(Feature.DEADLINES, Feature.WEIGHTS, Feature.MIN_WAITS, Feature.MAX_WAITS, Feature.START_LIMITS),
        *(Feature.ANY_ORDER, Feature.COSTS),
        *([] if shop.data or any(machine.data for machine in shop.machines) else [Feature.DATA]),
    ]


def shop_to_tables(shop: Shop) -> dict[str, Rows]:
    """Every table, each with its header, and without the optional columns that would be empty."""
    machines = shop.machines
    records: dict[str, Iterable[Record]] = {
        "operations": _operations(shop),
        "machines": (
            {"machine": each.id, "factory": each.factory, "initial_configuration": each.initial_configuration}
            | _data("data", each.data)
            for each in machines
        ),
        "setups": ({"machine": machine.id, **pair} for machine in machines for pair in _pairs(machine.setups)),
        "unavailable": (
            {"machine": m.id, "start": start, "end": end} for m in machines for start, end in m.unavailable
        ),
        "transport": (
            {"job": job.id, "factory": factory, "duration": time}
            for job in shop.jobs
            for factory, time in job.transport.items()
        ),
        "resources": ({"resource": each.id, "capacity": each.capacity} for each in shop.resources),
        "uses": (),  # they are columns of the operations
        "precedences": (
            _named(shop, each.before, "from_")
            | _named(shop, each.after, "to_")
            | changed_fields(each, PRECEDENCE_DEFAULTS)
            for each in shop.precedences
        ),
        "travel": _pairs(shop.travel),
        "pins": ({**_named(shop, pin.place), "machine": pin.machine, "start": pin.start} for pin in shop.pins),
        "shifts": shift_records(shop),
        "holidays": ({"date": day} for day in shop.holidays),
    }
    tables = {name: _table(LAYOUTS[name], list(rows)) for name, rows in records.items()}
    options = {"name": shop.name or None, **{key: getattr(shop, key) for key in ("objective", *FLAGS)}}
    options |= changed_fields(shop, {"origin": None, "unit": DEFAULT_UNIT})
    return {**tables, "options": [option_table.HEADER, *(options | _data("data", shop.data)).items()]}


def _operations(shop: Shop) -> Iterator[Record]:
    """What belongs to a job or an operation stands on its first row, so that there is one cell to change."""
    by_label, plain = _labels_give_the_order(shop), _plain_data_names(shop)
    for job in shop.jobs:
        once = changed_fields(job, JOB_DEFAULTS) | _data(
            "job.data", {k: v for k, v in job.data.items() if k not in plain}
        )
        for number, operation in enumerate(job.operations, 1):
            once |= changed_fields(operation, OPERATION_DEFAULTS)
            label = once.pop("id", None)
            once["operation_id"] = None if by_label else label
            for name, value in operation.data.items():
                once |= _data("data" if name in plain else "operation.data", {name: value})
            step = (int(label) if label == str(int(label)) else label) if by_label else number
            for mode in operation.modes:
                yield {
                    "job": job.id,
                    "operation": step,
                    "machine": mode.machine,
                    "duration": mode.duration,
                    "configuration": mode.configuration,
                    "factory": shop.machine_by_id[mode.machine].factory,
                    "cost": mode.cost or None,
                    **{f"uses.{name}": amount for name, amount in mode.uses.items()},
                    **once,
                }
                once = {}


def _labels_give_the_order(shop: Shop) -> bool:
    """Whether the column `operation` alone would be read as these ids."""
    routes = [[operation.id or "" for operation in job.operations] for job in shop.jobs]
    if not all(label.isascii() and label.isdigit() and len(label) < 15 for route in routes for label in route):
        return False
    ascend = all(int(a) < int(b) for route in routes for a, b in pairwise(route))
    return ascend and any(int(label) != number for route in routes for number, label in enumerate(route, 1))


def _plain_data_names(shop: Shop) -> set[str]:
    """The names for which one column `data.NAME` says what both jobs and operations hold."""
    routes = {job.id: [operation.data for operation in job.operations] for job in shop.jobs}
    names = {name for route in routes.values() for data in route for name in data}
    return {
        name
        for name in names
        if shared_by_jobs(routes, name) == {job.id: job.data[name] for job in shop.jobs if name in job.data}
    }


def _named(shop: Shop, place: Place, prefix: str = "") -> Record:
    job, number = place.step
    label = shop.job_by_id[job].operations[number - 1].id
    return {f"{prefix}job": job, **({f"{prefix}operation_id": label} if label else {f"{prefix}operation": number})}


def _pairs(times: Mapping[str, Mapping[str, Any]]) -> Iterator[Record]:
    return ({"from": a, "to": b, "duration": time} for a, row in times.items() for b, time in row.items())


def _data(family: str, data: Mapping[str, Any]) -> Record:
    return {f"{family}.{name}": data_cell(value) for name, value in data.items()}


def _table(layout: Layout, records: list[Record]) -> Rows:
    filled = dict.fromkeys(name for record in records for name, value in record.items() if value is not None)
    header = [name for name in layout.columns if name in layout.required or name in filled]
    header += [name for name in filled if name not in layout.columns]
    return [header, *([record.get(name) for name in header] for record in records)]


def sizes_of(shop: Shop) -> dict[str, int]:
    return {
        "jobs": len(shop.jobs),
        "operations": shop.operation_count,
        "modes": sum(len(operation.modes) for job in shop.jobs for operation in job.operations),
        "machines": len(shop.machines),
        "factories": len(shop.factories),
    }


def refuse_loss(shop: Shop, format: str, holds: Collection[Feature]) -> None:
    """Refuse a shop with a feature that is not among `holds`, or with another objective than makespan."""
    harmless = (Feature.DECIMALS, Feature.LABELS)  # labels are names, which a format without names may drop
    lost: list[str] = [name for name in features_of(shop) if name not in (*holds, *harmless)]
    if shop.objective != "makespan":
        lost.append(f"the objective {shop.objective}")
    if lost:
        raise UnsupportedError(f"{format} cannot hold {', '.join(lost)}; write .json, .xlsx or a folder of CSV files")
