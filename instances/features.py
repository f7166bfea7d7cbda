"""The one vocabulary of what a shop or a problem can hold. Whatever does not declare a feature refuses it."""

from collections.abc import Iterable, Set
from enum import StrEnum

from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import decimal_places


class Feature(StrEnum):
    """Each value is the name that messages and the manual use."""

    # Rules, which a solver has to keep.
    FLEXIBLE = "flexible machines"
    FACTORIES = "factories"
    TRANSPORT = "transport times"
    SETUPS = "setups"
    SETUPS_NEED_JOB = "setups_need_job"
    RELEASES = "release times"
    DEADLINES = "deadlines"
    WINDOWS = "unavailable windows"
    RESUMABLE = "resumable"
    BLOCKING = "blocking"
    PERMUTATION = "permutation"
    ZERO_LENGTH = "zero-length operations"
    # Costs.
    OTHER_OBJECTIVES = "objectives other than makespan"
    EARLINESS = "earliness costs"
    # What repairs and levels bring.
    LEADING = "operations pinned by the past"
    CAPS = "limits on other objectives"
    # Data that a file has to hold, but that is no rule by itself.
    ALTERNATIVES = "alternative modes"
    DECIMALS = "decimal durations"
    IDLE_MACHINES = "idle machines"
    CONFIGURATIONS = "configurations"
    INITIAL_CONFIGURATIONS = "initial configurations"
    DUE_DATES = "due dates"
    WEIGHTS = "weights"


Features = frozenset[Feature]

# Shops in which each job is a chain that waits only for machines, and each cost is linear on either side of a date.
# A new feature never joins this set: each taker adds it for itself.
CHAIN_SHOP: Features = frozenset({
    Feature.FLEXIBLE, Feature.FACTORIES, Feature.TRANSPORT, Feature.SETUPS, Feature.SETUPS_NEED_JOB, Feature.RELEASES,
    Feature.DEADLINES, Feature.WINDOWS, Feature.RESUMABLE, Feature.BLOCKING, Feature.PERMUTATION, Feature.ZERO_LENGTH,
    Feature.OTHER_OBJECTIVES, Feature.EARLINESS, Feature.LEADING, Feature.CAPS,
})  # fmt: skip


def undeclared(present: Iterable[Feature], declared: Set[Feature]) -> str:
    """The features that are present but not declared, as a list in words. It is empty if there are none."""
    missing = set(present) - declared
    return ", ".join(feature for feature in Feature if feature in missing) if missing else ""


def features_of(shop: Shop) -> list[Feature]:
    """What the shop's data holds. `Problem.features` has the part of it that can bind a schedule."""
    jobs, machines = shop.jobs, shop.machines
    operations = [operation for job in jobs for operation in job.operations]
    modes = [mode for operation in operations for mode in operation.modes]
    present = {
        Feature.ALTERNATIVES: len(modes) > len(operations),
        Feature.DECIMALS: any(decimal_places(mode.duration) for mode in modes),
        Feature.IDLE_MACHINES: len({mode.machine for mode in modes}) < len(machines),
        Feature.FACTORIES: shop.factories != (None,),
        Feature.CONFIGURATIONS: any(mode.configuration for mode in modes),
        Feature.SETUPS: any(machine.setups for machine in machines),
        Feature.INITIAL_CONFIGURATIONS: any(machine.initial_configuration for machine in machines),
        Feature.WINDOWS: any(machine.unavailable for machine in machines),
        Feature.RELEASES: any(job.release for job in jobs),
        Feature.DUE_DATES: any(job.due is not None for job in jobs),
        Feature.DEADLINES: any(job.deadline is not None for job in jobs),
        Feature.WEIGHTS: any(job.earliness_weight != 1 or job.tardiness_weight != 1 for job in jobs),
        Feature.TRANSPORT: any(job.transport for job in jobs),
        Feature.BLOCKING: shop.blocking,
        Feature.PERMUTATION: shop.permutation,
        Feature.RESUMABLE: shop.resumable,
        Feature.SETUPS_NEED_JOB: shop.setups_need_job,
    }
    return [feature for feature, found in present.items() if found]
