"""What a shop holds beyond routes and durations, and the refusal of a format that cannot hold it."""

from collections.abc import Collection

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.shop import FLAGS, Shop
from exactshop.instances.shop.times import decimal_places


def sizes_of(shop: Shop) -> dict[str, int]:
    return {
        "jobs": len(shop.jobs),
        "operations": shop.operation_count,
        "modes": sum(len(operation.modes) for job in shop.jobs for operation in job.operations),
        "machines": len(shop.machines),
        "factories": len(shop.factories),
    }


def features_of(shop: Shop) -> list[str]:
    jobs, machines = shop.jobs, shop.machines
    operations = [operation for job in jobs for operation in job.operations]
    modes = [mode for operation in operations for mode in operation.modes]
    present = {
        "alternative modes": len(modes) > len(operations),
        "decimal durations": any(decimal_places(mode.duration) for mode in modes),
        "idle machines": len({mode.machine for mode in modes}) < len(machines),
        "factories": shop.factories != (None,),
        "configurations": any(mode.configuration for mode in modes),
        "setups": any(machine.setups for machine in machines),
        "initial configurations": any(machine.initial_configuration for machine in machines),
        "unavailable windows": any(machine.unavailable for machine in machines),
        "release times": any(job.release for job in jobs),
        "due dates": any(job.due is not None for job in jobs),
        "deadlines": any(job.deadline is not None for job in jobs),
        "weights": any(job.earliness_weight != 1 or job.tardiness_weight != 1 for job in jobs),
        "transport times": any(job.transport for job in jobs),
        **{flag: getattr(shop, flag) for flag in FLAGS},
    }
    return [name for name, found in present.items() if found]


def refuse_loss(shop: Shop, format: str, holds: Collection[str]) -> None:
    """Refuse a shop with a feature that is not among `holds`, or with another objective than makespan."""
    lost = [name for name in features_of(shop) if name not in holds and name != "decimal durations"]
    if shop.objective != "makespan":
        lost.append(f"the objective {shop.objective}")
    if lost:
        raise UnsupportedError(f"{format} cannot hold {', '.join(lost)}; write .json, .xlsx or a folder of CSV files")
