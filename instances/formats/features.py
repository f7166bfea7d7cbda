"""A shop's sizes, and the refusal of a format that cannot hold all its features."""

from collections.abc import Collection

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.features import Feature, features_of
from exactshop.instances.shop import Shop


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
