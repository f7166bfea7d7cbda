"""The verb `check`."""

from collections.abc import Mapping
from typing import Any

from exactshop.editing.checking import checked_under, retimed_under
from exactshop.editing.variant import Variant
from exactshop.files.history import EventsLike, History, naming_file, read_events, read_history, without_rejected
from exactshop.files.reading import PinsLike, ScheduleLike, pinned
from exactshop.files.recorded_edit import warn_of_missing_edit
from exactshop.instances.checker import CheckReport, check_repair, check_schedule
from exactshop.instances.errors import InputError
from exactshop.instances.shop import Shop
from exactshop.instances.shop.events import in_time_order
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import TimeLike
from exactshop.rescheduling.facts import new_events, numbered_events
from exactshop.solving.retiming import check_retimed
from exactshop.solving.user_code import FunctionLike


def check(
    shop: Shop,
    schedule: ScheduleLike,
    *,
    events: EventsLike | None = None,
    baseline: ScheduleLike | None = None,
    reassign: bool = False,
    pin: PinsLike | None = None,
    retime: bool = False,
    edit: FunctionLike | None = None,
    edit_parameters: Mapping[str, Any] | None = None,
    horizon: TimeLike | None = None,
    method: str = "cp",
) -> CheckReport:
    """Every rule that the schedule breaks, or its objectives if it is valid.

    A repair is judged after `events`, by default those that it embeds. With the `baseline` that it repairs, the
    frozen past is checked too, and its stability is measured. `reassign` lets jobs that had not started change factory.
    `pin` is a partial schedule, whose machines and starts must be kept.
    With `retime`, only the machines and their orders count, and the report's `schedule` has the best times for them.
    An `edit` gets the model that `method` names, and the report's `objective` is then the edited one.
    """
    shop, variant = pinned(shop, pin), Variant.of(edit, edit_parameters, horizon)
    if retime and not (events is None and baseline is None):
        raise InputError("--retime is not for a repair, whose past has its own times")
    if retime:
        return retimed_under(variant, shop, check_retimed(shop, schedule, variant.record), method)
    repair = read_history(schedule)
    if events is None and baseline is None and not repair.events:
        warn_of_missing_edit(repair.edit, variant.record)
        return checked_under(variant, shop, check_schedule(shop, repair.numbered(shop).schedule), method)
    if variant:
        raise InputError("--edit and --horizon are not for checking a repair")
    given = repair.events if events is None else without_rejected(read_events(events, clock=shop.clock), repair.orders)
    given = numbered_events(shop, given, repair.events)
    given = repair.events if given == in_time_order(repair.events) else given
    if baseline is not None:
        before = read_history(baseline).numbered(shop)
    else:  # the file may hold only the last of the repair's events
        earlier = len(repair.events) - len(given)
        before = History(Schedule(), repair.events[:earlier] if repair.events[earlier:] == given else ())
    with naming_file(schedule if events is None else events):
        new = new_events(shop, before, given)
    return check_repair(
        shop,
        repair.numbered(shop, (*before.events, *new)).schedule,
        (*before.events, *new),
        None if baseline is None else before.schedule,
        known=len(before.events),
        reassign=reassign or repair.reassigned,
    )
