"""The rules of a shop that can clash, one by one, and the shop with only some of them."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from exactshop.instances.shop import Job, Operation, Precedence, Shop

LIMITS = {  # of an operation: the name in words, and the value that asks for nothing
    "min_wait": ("the least wait of {} before {}", 0),
    "max_wait": ("the greatest wait of {} before {}", None),
    "earliest_start": ("the earliest start {} of {}", 0),
    "latest_start": ("the latest start {} of {}", None),
}


class Demand(NamedTuple):
    """`kind` is a key of the instance format, and `owner` says whose it is. A deadline's `name` is its job's id."""

    kind: str
    owner: Hashable
    name: str


def demands_of(shop: Shop) -> Iterator[Demand]:
    """Without all of them, every shop has a schedule."""
    for job in shop.jobs:
        if job.deadline is not None:
            yield Demand("deadline", job.id, job.id)
        for number, operation in enumerate(job.operations, 1):
            for key, (words, neutral) in LIMITS.items():
                if (time := getattr(operation, key)) != neutral:
                    yield Demand(key, (job.id, number), words.format(time, _step(shop, job.id, number)))
    for each in dict.fromkeys(shop.precedences):
        yield Demand("precedences", each, _precedence(shop, each))
    for source, row in shop.travel.items():
        for target, time in row.items():
            yield Demand("travel", (source, target), f"the travel time of {time} from {source} to {target}")
    for resource in shop.resources:
        yield Demand("resources", resource.id, f"the capacity {resource.capacity} of {resource.id}")
    for pin in shop.pins:
        fixed = f" to {pin.machine}" * (pin.machine is not None) + f" at {pin.start}" * (pin.start is not None)
        yield Demand("pins", pin, f"the pin of {_step(shop, *pin.place.step)}{fixed}")


def _step(shop: Shop, job: str, number: int) -> str:
    label = shop.job_by_id[job].operations[number - 1].id
    return f"{job} operation {number}" + f" (id {label})" * (label not in (None, str(number)))


def _precedence(shop: Shop, each: Precedence) -> str:
    kind = "" if each.type == "end-start" else f"{each.type} "
    waits = [f"at least {each.min_wait}"] * bool(each.min_wait)
    waits += [f"at most {each.max_wait}"] * (each.max_wait is not None)
    ends = f"from {_step(shop, *each.before.step)} to {_step(shop, *each.after.step)}"
    return f"the {kind}precedence {ends}" + f" with a wait of {' and '.join(waits)}" * bool(waits)


def with_demands(shop: Shop, demands: Collection[Demand]) -> Shop:
    """`shop` without its other demands."""
    kept = {(each.kind, each.owner) for each in demands}

    def operation(job: Job, number: int, own: Operation) -> Operation:
        free: dict[str, Any] = {key: none for key, (_, none) in LIMITS.items() if (key, (job.id, number)) not in kept}
        if shop.resources:
            uses = ({name: use for name, use in mode.uses.items() if ("resources", name) in kept} for mode in own.modes)
            free["modes"] = [replace(mode, uses=held) for mode, held in zip(own.modes, uses, strict=True)]
        return replace(own, **free)

    return replace(
        shop,
        jobs=tuple(
            replace(
                job,
                operations=tuple(operation(job, *step) for step in enumerate(job.operations, 1)),
                deadline=job.deadline if ("deadline", job.id) in kept else None,
            )
            for job in shop.jobs
        ),
        precedences=tuple(each for each in shop.precedences if ("precedences", each) in kept),
        travel={
            a: {b: time for b, time in row.items() if ("travel", (a, b)) in kept} for a, row in shop.travel.items()
        },
        pins=tuple(each for each in shop.pins if ("pins", each) in kept),
    )
