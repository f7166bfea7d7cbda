"""A schedule's machines and orders, with times that are worked out anew."""

import warnings

from exactshop.files.history import read_start
from exactshop.files.reading import ScheduleLike
from exactshop.files.recorded_edit import EditRecord
from exactshop.instances.checker import CheckReport, Violation, check_schedule
from exactshop.instances.errors import ExactshopWarning, InputError
from exactshop.instances.formats.rough_times import UNTIMED, rough_times
from exactshop.instances.numbered.deadlock import Wait, waiting_circle
from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.runtime.given_orders import ROW_RULES, NoTimes, given_orders
from exactshop.runtime.run import DEFAULT_SECONDS
from exactshop.warmstart.best_times import best_times

ADVICE = "if only its machines and their orders count, add --retime"
REASONS = {
    "route": "which is before it in its job",
    "machine": "which is before it on {machine}",
    "blocking": "whose job blocks {machine} until that starts",
    "link": "to keep a precedence or a max_wait",
}


def usable_schedule(
    source: ScheduleLike, shop: Shop, role: str, retime: bool, seconds: float, edit: EditRecord | None = None
) -> tuple[Schedule, CheckReport]:
    """A valid schedule to improve, with the checker's report.

    `role` names it in errors, and `seconds` limits the search for its best times.
    """
    try:
        with rough_times(retime):
            schedule = read_start(source, shop, edit)
    except InputError as error:
        lacks_time = any(sign in str(error) for sign in ("column 'start'", "column 'end'", "key 'start'", "key 'end'"))
        raise type(error)(f"{error}; {ADVICE}" if lacks_time or "decimal places" in str(error) else error) from None
    try:
        schedule = retimed(shop, schedule, seconds) if retime else schedule
    except NoTimes as error:
        raise InputError(f"{role} is {error}") from None
    report = check_schedule(shop, schedule)
    if not report.valid:
        may_help = not retime and not any(each.rule in ROW_RULES for each in report.violations)
        raise InputError(f"{role} is {report}" + f"\n{ADVICE}" * may_help)
    return schedule, report


def check_retimed(shop: Shop, source: ScheduleLike, edit: EditRecord | None = None) -> CheckReport:
    with rough_times():
        schedule = read_start(source, shop, edit)
    try:
        return check_schedule(shop, retimed(shop, schedule))
    except NoTimes as error:
        return error.report


def retimed(shop: Shop, schedule: Schedule, seconds: float = DEFAULT_SECONDS) -> Schedule:
    """The best times for the rows' machines and orders. They may still miss a deadline, which the checker will say."""
    scaled = ScaledShop(shop)
    problem, orders = scaled.problem, given_orders(scaled, schedule)
    if circle := waiting_circle(problem, orders.modes, orders.sequences):
        raise NoTimes(Violation("deadlock", "; ".join(_in_words(scaled, orders, wait) for wait in circle)))
    if any(len({problem.factory_of(orders.modes[each]) for each in job.operations}) > 1 for job in problem.jobs):
        seconds = 0  # no times can mend that
    has_starts = any(row.start != UNTIMED for row in schedule)
    plan, is_done = best_times(Search(problem, seconds=seconds), scaled.levels, orders, has_starts)
    if plan is None:
        cause = "no times keep" if is_done else "the time ran out before any times were found that keep"
        raise NoTimes(Violation("deadlock", f"{cause} these orders together with the shop's waits and resources"))
    timed = scaled.schedule(plan)
    if not is_done and check_schedule(shop, timed).valid:
        warnings.warn("these orders may have better times than were found", ExactshopWarning, stacklevel=2)
    return timed


def _in_words(scaled: ScaledShop, orders: Plan, wait: Wait) -> str:
    waiting, other = ("{} operation {}".format(*scaled.steps[each]) for each in (wait.operation, wait.other))
    machine = scaled.shop_modes[orders.modes[wait.operation]].machine
    return f"{waiting} waits for {other}, {REASONS[wait.reason].format(machine=machine)}"
