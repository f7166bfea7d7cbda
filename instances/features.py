"""The one vocabulary of what a shop or a problem can hold. Whatever does not declare a feature refuses it."""

from collections.abc import Iterable, Set
from enum import StrEnum

from exactshop.instances.shop import Shop
from exactshop.instances.shop.time_scale import Clock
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
    DOWNTIME = "unavailable windows"
    RESUMABLE = "resumable"
    BLOCKING = "blocking"
    PERMUTATION = "permutation"
    ZERO_LENGTH = "zero-length operations"
    MIN_WAITS = "least waits"
    MAX_WAITS = "greatest waits"
    TRAVEL = "travel times"
    START_LIMITS = "start limits"
    PRECEDENCES = "precedences"
    ANY_ORDER = "any_order"
    RESOURCES = "resources"
    # Costs.
    OTHER_OBJECTIVES = "objectives other than makespan"
    EARLINESS = "earliness costs"
    MAX_LATENESS = "max-lateness and max-tardiness"
    TARDY_JOBS = "tardy-jobs"
    SETUP_TIME = "setup-time"
    MODE_COST = "mode-cost"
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
    PINS = "pins"  # solvers see them as start limits and fewer modes
    COSTS = "costs of modes"
    LABELS = "operation ids"
    DATA = "data"
    DATES = "an origin or a unit"
    SHIFTS = "shifts and holidays"  # solvers see them as windows


Features = frozenset[Feature]

# Shops in which each job is a chain that waits only for machines, and each cost is linear on either side of a date.
# A new feature joins none of these sets: each taker adds it for itself.
CHAIN_SHOP: Features = frozenset({
    Feature.FLEXIBLE, Feature.FACTORIES, Feature.TRANSPORT, Feature.SETUPS, Feature.SETUPS_NEED_JOB, Feature.RELEASES,
    Feature.DEADLINES, Feature.DOWNTIME, Feature.RESUMABLE, Feature.BLOCKING, Feature.PERMUTATION, Feature.ZERO_LENGTH,
    Feature.OTHER_OBJECTIVES, Feature.EARLINESS, Feature.LEADING, Feature.CAPS,
})  # fmt: skip
TIME_LAGS: Features = frozenset(
    {Feature.MIN_WAITS, Feature.MAX_WAITS, Feature.TRAVEL, Feature.START_LIMITS, Feature.PRECEDENCES}
)
SHARED_RESOURCES: Features = frozenset(
    {Feature.ANY_ORDER, Feature.RESOURCES}
)  # machine orders alone do not fix the times
MORE_TERMS: Features = frozenset({Feature.MAX_LATENESS, Feature.TARDY_JOBS, Feature.SETUP_TIME, Feature.MODE_COST})
# What is lowered to the primitives of a `Problem`. Whatever keeps all of those supports these.
PRIMITIVES: Features = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS
# For a relaxation that drops whatever it does not know, which is sound because each rule only forbids schedules.
# A feature that allows more of them, as optional operations and batches would, has to be taken out of this set.
EVERY_RULE: Features = frozenset(Feature)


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
        Feature.DOWNTIME: any(machine.unavailable for machine in machines),
        Feature.RELEASES: any(job.release for job in jobs),
        Feature.DUE_DATES: any(job.due is not None for job in jobs),
        Feature.DEADLINES: any(job.deadline is not None for job in jobs),
        Feature.WEIGHTS: any(job.earliness_weight != 1 or job.tardiness_weight != 1 or job.weight != 1 for job in jobs),
        Feature.TRANSPORT: any(job.transport for job in jobs),
        Feature.BLOCKING: shop.blocking,
        Feature.PERMUTATION: shop.permutation,
        Feature.RESUMABLE: shop.resumable,
        Feature.SETUPS_NEED_JOB: shop.setups_need_job,
        Feature.MIN_WAITS: any(operation.min_wait for operation in operations),
        Feature.MAX_WAITS: any(operation.max_wait is not None for operation in operations),
        Feature.TRAVEL: bool(shop.travel),
        Feature.START_LIMITS: any(each.earliest_start or each.latest_start is not None for each in operations),
        Feature.PRECEDENCES: bool(shop.precedences),
        Feature.ANY_ORDER: any(job.any_order for job in jobs),
        Feature.RESOURCES: bool(shop.resources),
        Feature.PINS: bool(shop.pins),
        Feature.COSTS: any(mode.cost for mode in modes),
        Feature.LABELS: any(operation.id for operation in operations),
        Feature.DATES: shop.clock != Clock(),
        Feature.SHIFTS: bool(shop.calendars or shop.shifts or shop.holidays),
        Feature.DATA: bool(shop.data) or any(each.data for group in (jobs, operations, machines) for each in group),
    }
    return [feature for feature, found in present.items() if found]
