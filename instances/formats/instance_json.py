"""The instance format, exactshop-instance/1."""

from typing import Any

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.json_values import as_list, as_object, expect_format, fields
from exactshop.instances.limits import require_sizes
from exactshop.instances.shop import FLAGS, Job, Machine, Mode, Operation, Pin, Precedence, Resource, Shop, identifier
from exactshop.instances.shop.fields import changed_fields
from exactshop.instances.shop.parts import Place
from exactshop.instances.shop.time_scale import DEFAULT_UNIT, date_text

FORMAT = "exactshop-instance/1"
JOB_DEFAULTS = {
    "release": 0,
    "due": None,
    "deadline": None,
    "earliness_weight": 1,
    "tardiness_weight": 1,
    "weight": 1,
    "any_order": False,
}
OPERATION_DEFAULTS = {"id": None, "min_wait": 0, "max_wait": None, "earliest_start": 0, "latest_start": None}
PRECEDENCE_DEFAULTS = {"type": "end-start", "min_wait": 0, "max_wait": None}
PLACE_KEYS = ("operation", "operation_id")


def shop_from_json(document: Any, **clock: Any) -> Shop:
    """`clock` replaces the document's origin or unit."""
    expect_format(document, FORMAT)
    optional = ("name", "objective", *FLAGS, "origin", "unit", "shifts", "holidays", "travel", "data", *LISTS)
    entries = fields(document, ("format", "machines", "jobs"), optional)
    del entries["format"]
    _require_sizes(entries)
    machines = [_machine(each, number) for number, each in enumerate(as_list(entries.pop("machines"), "machines"), 1)]
    jobs = [job_from_json(each, number) for number, each in enumerate(as_list(entries.pop("jobs"), "jobs"), 1)]
    for key, (noun, read) in LISTS.items():
        listed, entries[key] = as_list(entries.get(key, []), key), []
        for number, value in enumerate(listed, 1):
            with located(f"{noun} number {number}"):
                entries[key].append(read(value))
    return Shop(jobs, machines, **entries | clock)


def _require_sizes(entries: dict[str, Any]) -> None:
    """What has the wrong form is not counted, and is reported when it is read."""

    def listed(owners: list[Any], key: str) -> list[Any]:
        lists = (owner.get(key) for owner in owners if isinstance(owner, dict))
        return [each for own in lists if isinstance(own, list) for each in own]

    machines, jobs = listed([entries], "machines"), listed([entries], "jobs")
    factories = {each["factory"] for each in machines if isinstance(each, dict) and type(each.get("factory")) is str}
    operations = listed(jobs, "operations")
    require_sizes(jobs=len(jobs), machines=len(machines), factories=len(factories), operations=len(operations))
    require_sizes(modes=len(listed(operations, "modes")))


def _named_place(entries: dict[str, Any]) -> Place:
    """Takes the keys that name an operation out of `entries`."""
    job, number, label = entries.pop("job"), entries.pop("operation", None), entries.pop("operation_id", None)
    if number is not None and label is not None:
        raise InputError("give operation or operation_id, not both")
    if number is not None and type(number) is not int:
        raise InputError(f"operation must be a whole number, not {quoted(number)}; a label goes in operation_id")
    return Place(job, number if label is None else identifier(label, "operation_id"))


def _precedence(value: Any) -> Precedence:
    entries, places = fields(value, ("from", "to"), tuple(PRECEDENCE_DEFAULTS)), []
    for side in ("from", "to"):
        with located(side):
            places.append(_named_place(fields(entries.pop(side), ("job",), PLACE_KEYS)))
    return Precedence(*places, **entries)


def _pin(value: Any) -> Pin:
    entries = fields(value, ("job",), (*PLACE_KEYS, "machine", "start"))
    return Pin(_named_place(entries), **entries)


def _resource(value: Any) -> Resource:
    return Resource(**fields(value, ("id", "capacity")))


LISTS = {"resources": ("resource", _resource), "precedences": ("precedence", _precedence), "pins": ("pin", _pin)}


def _place(kind: str, value: Any, number: int) -> str:
    has_id = isinstance(value, dict) and value.get("id") is not None
    return f"{kind} {quoted(value['id'])}" if has_id else f"{kind} number {number}"


def _machine(value: Any, number: int) -> Machine:
    with located(_place("machine", value, number)):
        entries = fields(
            value, ("id",), ("factory", "initial_configuration", "setups", "unavailable", "shifts", "data")
        )
        as_object(entries.get("setups", {}), "setups")
        as_list(entries.get("unavailable", []), "unavailable")
    return Machine(**entries)


def job_from_json(value: Any, number: int = 1) -> Job:
    with located(_place("job", value, number)):
        entries = fields(value, ("id", "operations"), (*JOB_DEFAULTS, "transport", "data"))
        as_object(entries.get("transport", {}), "transport")
        route = []
        for position, operation in enumerate(as_list(entries["operations"], "operations"), 1):
            with located(f"operation {position}"):
                limits = fields(operation, ("modes",), (*OPERATION_DEFAULTS, "data"))
                modes = as_list(limits.pop("modes"), "modes")
                keyed = [fields(mode, ("machine", "duration"), ("configuration", "cost", "uses")) for mode in modes]
                route.append(Operation([Mode(**mode) for mode in keyed], **limits))
        entries["operations"] = route
    return Job(**entries)


def shop_to_json(shop: Shop) -> dict[str, Any]:
    machines = [
        _present(
            id=machine.id,
            factory=machine.factory,
            initial_configuration=machine.initial_configuration,
            setups=machine.setups or None,
            unavailable=machine.unavailable or None,
            shifts=[shift.as_text() for shift in machine.shifts] or None,
            data=machine.data or None,
        )
        for machine in shop.machines
    ]
    flags = {flag: True for flag in FLAGS if getattr(shop, flag)}
    jobs = [job_to_json(job) for job in shop.jobs]
    precedences = [
        {"from": each.before._asdict(), "to": each.after._asdict(), **changed_fields(each, PRECEDENCE_DEFAULTS)}
        for each in shop.precedences
    ]
    links = {
        "shifts": [shift.as_text() for shift in shop.shifts],
        "holidays": [day.isoformat() for day in shop.holidays],
        "resources": [{"id": each.id, "capacity": each.capacity} for each in shop.resources],
        "precedences": precedences,
        "travel": shop.travel,
        "pins": [_present(**pin.place._asdict(), machine=pin.machine, start=pin.start) for pin in shop.pins],
        "data": shop.data,
    }
    head = _present(format=FORMAT, name=shop.name or None, objective=shop.objective, **flags)
    head |= _present(origin=shop.origin and date_text(shop.origin), **changed_fields(shop, {"unit": DEFAULT_UNIT}))
    return {**head, **{key: value for key, value in links.items() if value}, "machines": machines, "jobs": jobs}


def job_to_json(job: Job) -> dict[str, Any]:
    operations = [
        _present(
            **changed_fields(each, OPERATION_DEFAULTS),
            data=each.data or None,
            modes=list(map(_mode_to_json, each.modes)),
        )
        for each in job.operations
    ]
    mappings = {"transport": job.transport or None, "data": job.data or None}
    return _present(id=job.id, **changed_fields(job, JOB_DEFAULTS), **mappings, operations=operations)


def _mode_to_json(mode: Mode) -> dict[str, Any]:
    place = _present(machine=mode.machine, configuration=mode.configuration, duration=mode.duration)
    return place | _present(cost=mode.cost or None, uses=mode.uses or None)


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}
