"""The `what_if` of a simulation in a study: another shop, which meets the events that are drawn for the instance."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from exactshop.files.reading import read
from exactshop.instances.errors import InputError, located, unknown
from exactshop.instances.formats.instance_json import shop_from_json, shop_to_json
from exactshop.instances.shop import Mode, Operation, Shop
from exactshop.instances.shop.time_scale import Clock
from exactshop.instances.shop.times import exact
from exactshop.instances.typed_values import Table, between, checked, checked_table
from exactshop.studies.entries import Text, Texts, listed

PLACES = {"factories": "factory", "machines": "machine", "configurations": "configuration"}
KEYS: dict[str, Any] = {"duration_factor": Annotated[float, between(0, 1000)], **dict.fromkeys(PLACES, Texts)}


def checked_what_if(given: Any) -> str | dict[str, Any]:
    """A file's name, or a table of changes."""
    if isinstance(checked(given, Text | Table, "what_if"), str):
        return str(given)
    with located("what_if"):
        return checked_table(given, KEYS, required=("duration_factor",))


def read_what_if(path: Path, clock: Clock) -> dict[str, Any]:
    """The content of a shop's file, with its dates as times of the instance's `clock`."""
    with suppress(InputError):
        if (shop := read(path)).origin is None:  # so it has no dates
            return shop_to_json(shop)
    return shop_to_json(read(path, origin=clock.origin, unit=clock.unit if clock.origin else None))


def what_if_shop(shop: Shop, what_if: Mapping[str, Any]) -> Shop:
    """The file's shop, or `shop` with other durations in the modes that lie in all the named places."""
    if "duration_factor" not in what_if:
        return shop_from_json(what_if)

    def places(mode: Mode) -> dict[str, str | None]:
        factory = shop.machine_by_id[mode.machine].factory
        return dict(zip(PLACES, (factory, mode.machine, mode.configuration), strict=True))

    def is_chosen(mode: Mode) -> bool:
        return all(name in wanted[key] for key, name in places(mode).items() if key in wanted)

    def changed(operation: Operation) -> Operation:
        modes = [replace(m, duration=m.duration * factor) if is_chosen(m) else m for m in operation.modes]
        return replace(operation, modes=tuple(modes))

    factor = exact(what_if["duration_factor"], "duration_factor")
    wanted = {key: listed(what_if[key]) for key in PLACES if key in what_if}
    modes = [mode for job in shop.jobs for operation in job.operations for mode in operation.modes]
    with located("what_if"):
        for key, names in wanted.items():
            used = dict.fromkeys(filter(None, (places(mode)[key] for mode in modes)))
            for name in names:
                if name not in used:
                    raise unknown(PLACES[key], name, used)
        if not any(map(is_chosen, modes)):
            raise InputError("no operation runs in all of these places at once")
        jobs = [replace(job, operations=tuple(map(changed, job.operations))) for job in shop.jobs]
        return replace(shop, jobs=tuple(jobs))
