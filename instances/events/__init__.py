"""What can happen to a plan, and what is left to decide afterwards."""

from exactshop.instances.events.fact import Fact
from exactshop.instances.events.kinds import (
    RUNNING_POLICIES,
    Actual,
    Arrival,
    Breakdown,
    Cancellation,
    DueDateChange,
    Event,
    Rush,
    UnfitEvent,
    in_time_order,
    job_of,
    validate_events,
    validate_sequence,
)

__all__ = [
    "RUNNING_POLICIES",
    "Actual",
    "Arrival",
    "Breakdown",
    "Cancellation",
    "DueDateChange",
    "Event",
    "Fact",
    "Rush",
    "UnfitEvent",
    "in_time_order",
    "job_of",
    "validate_events",
    "validate_sequence",
]
