"""The instance format, exactshop-instance/1."""

from typing import Any

from exactshop.instances.errors import located, quoted
from exactshop.instances.formats.json_values import as_list, as_object, expect_format, fields
from exactshop.instances.shop import FLAGS, Job, Machine, Mode, Operation, Shop

FORMAT = "exactshop-instance/1"
JOB_DEFAULTS = {"release": 0, "due": None, "deadline": None, "earliness_weight": 1, "tardiness_weight": 1}


def shop_from_json(document: Any) -> Shop:
    expect_format(document, FORMAT)
    entries = fields(document, ("format", "machines", "jobs"), ("name", "objective", *FLAGS))
    del entries["format"]
    machines = [_machine(each, number) for number, each in enumerate(as_list(entries.pop("machines"), "machines"), 1)]
    jobs = [job_from_json(each, number) for number, each in enumerate(as_list(entries.pop("jobs"), "jobs"), 1)]
    return Shop(jobs, machines, **entries)


def _place(kind: str, value: Any, number: int) -> str:
    has_id = isinstance(value, dict) and value.get("id") is not None
    return f"{kind} {quoted(value['id'])}" if has_id else f"{kind} number {number}"


def _machine(value: Any, number: int) -> Machine:
    with located(_place("machine", value, number)):
        entries = fields(value, ("id",), ("factory", "initial_configuration", "setups", "unavailable"))
        as_object(entries.get("setups", {}), "setups")
        as_list(entries.get("unavailable", []), "unavailable")
    return Machine(**entries)


def job_from_json(value: Any, number: int = 1) -> Job:
    with located(_place("job", value, number)):
        entries = fields(value, ("id", "operations"), (*JOB_DEFAULTS, "transport"))
        as_object(entries.get("transport", {}), "transport")
        route = []
        for position, operation in enumerate(as_list(entries["operations"], "operations"), 1):
            with located(f"operation {position}"):
                modes = as_list(fields(operation, ("modes",))["modes"], "modes")
                keyed = [fields(mode, ("machine", "duration"), ("configuration",)) for mode in modes]
                route.append(Operation([Mode(**mode) for mode in keyed]))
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
        )
        for machine in shop.machines
    ]
    flags = {flag: True for flag in FLAGS if getattr(shop, flag)}
    jobs = [job_to_json(job) for job in shop.jobs]
    return _present(
        format=FORMAT, name=shop.name or None, objective=shop.objective, **flags, machines=machines, jobs=jobs
    )


def job_to_json(job: Job) -> dict[str, Any]:
    dates = {key: getattr(job, key) for key, default in JOB_DEFAULTS.items() if getattr(job, key) != default}
    operations = [{"modes": [_mode_to_json(mode) for mode in operation.modes]} for operation in job.operations]
    return _present(id=job.id, **dates, transport=job.transport or None, operations=operations)


def _mode_to_json(mode: Mode) -> dict[str, Any]:
    return _present(machine=mode.machine, configuration=mode.configuration, duration=mode.duration)


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}
