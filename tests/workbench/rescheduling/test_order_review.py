import pytest

from exactshop import Breakdown, Job, Schedule, ScheduledOperation, Shop, check, write
from exactshop.api.reschedule import reschedule
from exactshop.instances.result import OrderDecision
from exactshop.instances.shop.events import Arrival, DueDateChange, Rush

# B may slip by 3, and no more.
SHOP = Shop([Job("A", [{"M": 10}], due=10), Job("B", [{"M": 5}], due=18)])
PLAN = Schedule([ScheduledOperation("A", 1, "M", 0, 10), ScheduledOperation("B", 1, "M", 10, 15)])


def order(duration, due, name="N"):
    return Arrival(2, Job(name, [{"M": duration}], due=due))


def reviewed(*events, plan=PLAN, method="cp", **options):
    return reschedule(SHOP, plan, events, method, review=True, workers=1, **options)


def ends(repair):
    return {row.job: row.end for row in repair.schedule}


@pytest.mark.parametrize("method", ["cp", "milp-sequence"])
def test_an_accepted_order_keeps_its_date_even_under_the_makespan(method):
    repair = reviewed(order(3, 13), method=method)
    assert repair.orders == (OrderDecision("N", 2, True, 13, 2),) and ends(repair) == {"A": 10, "N": 13, "B": 18}


@pytest.mark.parametrize(("duration", "due", "promise"), [(3, 12, 13), (4, 14, 19)])
def test_a_rejected_order_gets_the_earliest_date_that_keeps_the_other_promises(duration, due, promise):
    repair = reviewed(order(duration, due))
    assert repair.orders == (OrderDecision("N", 2, False, promise),) and ends(repair) == {"A": 10, "B": 15}
    assert reviewed(order(duration, promise)).orders[0].accepted


def test_orders_of_one_instant_are_reviewed_in_turn():
    repair = reviewed(order(3, 13), order(3, 13, "O"))
    assert [(each.job, each.accepted, each.promise) for each in repair.orders] == [("N", True, 13), ("O", False, 21)]


def test_a_rush_order_is_not_reviewed():
    assert ends(reviewed(order(4, 12), Rush(2, "N")))["N"] == 14


def test_a_repair_with_a_rejection_is_checked_and_repaired_again_from_its_file(tmp_path):
    events, path = [order(4, 14), DueDateChange(3, "N", 30)], tmp_path / "repair.json"
    write(reviewed(*events), path)
    assert check(SHOP, path, events=events, baseline=PLAN).valid
    again = reviewed(Arrival(4, Job("N", [{"M": 4}], due=19)), plan=path)
    assert [each.accepted for each in again.orders] == [False, True] and check(SHOP, again, baseline=path).valid


def test_a_held_order_waits_through_later_events_until_it_becomes_urgent():
    held = reviewed(order(3, 50), hold=5)
    assert held.orders[0].release == 42 and ends(held)["N"] == 45
    assert ends(reviewed(DueDateChange(20, "B", 30), plan=held))["N"] == 45
    assert ends(reviewed(Rush(20, "N"), plan=held))["N"] == 23


def test_promises_do_not_hide_the_only_repair():
    shop = Shop([Job("A", [{"M": 10}]), Job("B", [{"M": 5}], due=18), Job("C", [{"M": 5}], deadline=20)])
    plan = Schedule([*PLAN, ScheduledOperation("C", 1, "M", 15, 20)])
    repair = reschedule(shop, plan, [Breakdown(4, "M", 3), Arrival(4, Job("D", [{"M": 1}]))], "cp", review=True)
    assert (repair.status, repair.objective) == ("optimal", 24)
