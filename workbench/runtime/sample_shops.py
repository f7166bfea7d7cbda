"""Small shops that between them make the heuristics and bounds call every kernel."""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

from exactshop.instances.shop import Job, Machine, Mode, Shop
from exactshop.instances.shop.variants import with_factories, without_waiting

JOBS = 7


def sample_shops() -> Iterator[Shop]:
    flexible, flow = _shop("ABC", choices=2), _shop("ABC", in_order=True)
    for objective in ("makespan", "tardiness", "earliness-tardiness"):
        yield replace(flexible, objective=objective)
        yield replace(with_factories(flexible, 2), objective=objective)
        yield replace(flexible, objective=objective, blocking=True)
        yield replace(flow, objective=objective, permutation=True)
        yield replace(with_factories(flow, 2), objective=objective, blocking=True)
        yield replace(_shop("A"), objective=objective)
        yield replace(_shop("AB", setup=4), objective=objective)
    yield replace(flow, blocking=True)
    yield replace(flexible, objective="max-lateness")
    yield replace(flexible, objective="max-lateness + earliness")
    yield without_waiting(_shop("ABC"))


def _shop(machines: str, choices: int = 1, in_order: bool = False, setup: int = 0) -> Shop:
    random = Random(1)

    def mode(machine: str) -> Mode:
        return Mode(machine, random.randint(1, 9), random.choice("xy") if setup else None)

    def route() -> list[list[Mode]]:
        order = list(machines) if in_order else random.sample(machines, len(machines))
        return [[mode(order[at - k]) for k in range(choices)] for at in range(len(order))]

    jobs = [Job(f"J{number}", route(), due=random.randint(1, 25)) for number in range(JOBS)]
    setups = {"x": {"y": setup}, "y": {"x": setup}} if setup else {}
    return Shop(jobs, [Machine(name, setups=setups) for name in machines])
