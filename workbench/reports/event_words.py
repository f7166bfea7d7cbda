"""Events in a few words, for charts and reports."""

from exactshop.instances.shop.events import Arrival, Breakdown, Cancellation, DueDateChange, Event, Rush
from exactshop.instances.shop.time_scale import Clock


def event_words(event: Event, clock: Clock) -> str:
    match event:
        case Breakdown():
            return f"{event.machine} breaks down for {event.duration}"
        case Arrival():
            return f"{event.job.id} arrives"
        case DueDateChange():
            return f"{event.job} is now due at {clock.words(event.due)}"
        case Rush():
            return f"{event.job} is rushed"
        case Cancellation():
            return f"{event.job} is cancelled"
    return f"actual times of {len(event.rows)} operations"
