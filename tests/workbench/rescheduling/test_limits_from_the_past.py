"""What the past means for waits, precedences, resources, open shops, pins and the new terms, by hand."""

from dataclasses import replace

import pytest

from exactshop import (
    Arrival,
    Breakdown,
    Cancellation,
    DueDateChange,
    InputError,
    Job,
    Machine,
    Mode,
    Operation,
    Pin,
    Precedence,
    Rush,
    Schedule,
    ScheduledOperation,
    Shop,
    UnsupportedError,
    check,
    reschedule,
    simulate,
    solve,
    trade_off,
)


def plan(*rows):
    return Schedule(ScheduledOperation(*row) for row in rows)


def repaired(shop, baseline, *events, **options):
    return reschedule(shop, baseline, events, "cp", workers=1, **options)


def starts(schedule):
    return {(row.job, row.operation): row.start for row in schedule}


CASTING = Shop([Job("C", [{"Furnace": 10}, Operation({"Press": 4}, max_wait=5)])])
POURED = plan(("C", 1, "Furnace", 0, 10), ("C", 2, "Press", 10, 14))


def test_a_greatest_wait_counts_from_the_past_and_is_named_if_it_cannot_hold():
    assert repaired(CASTING, POURED, Breakdown(8, "Press", 7)).objective == 19
    lost = repaired(CASTING, POURED, Breakdown(8, "Press", 8))
    assert (lost.status, lost.conflict) == ("infeasible", ("the greatest wait of 5 before C operation 2",))


def test_travel_from_the_past_depends_on_the_next_machine():
    shop = Shop([Job("J", [{"A": 4}, {"Near": 5, "Far": 1}])], travel={"A": {"Near": 1, "Far": 3}})
    baseline = plan(("J", 1, "A", 0, 4), ("J", 2, "Far", 7, 8))
    assert repaired(shop, baseline, Breakdown(2, "A", 2)).objective == 10
    assert repaired(shop, baseline, Breakdown(2, "Far", 20)).objective == 10


def test_an_interrupted_operation_holds_its_resource_through_the_pause():
    jobs = [Job(name, [Mode(name, 4, uses={"crew": 1})]) for name in "AB"]
    shop, baseline = Shop(jobs, resources={"crew": 1}), plan(("A", 1, "A", 0, 4), ("B", 1, "B", 4, 8))
    assert starts(repaired(shop, baseline, Breakdown(1, "A", 10)).schedule)["B", 1] == 14


def test_a_limit_that_a_breakdown_overtakes_is_no_violation_but_one_with_an_open_end_holds():
    shop = Shop([Job("A", [{"M": 4}]), Job("B", [{"N": 3}])], precedences=[Precedence("A", "B", type="end-end")])
    baseline = plan(("A", 1, "M", 0, 4), ("B", 1, "N", 2, 5))
    assert starts(repaired(shop, baseline, Breakdown(3, "M", 5)).schedule)["B", 1] == 2
    early = [Breakdown(2, "M", 5)]
    assert starts(repaired(shop, baseline, *early).schedule)["B", 1] == 6
    unmoved = plan(("A", 1, "M", 0, 9), ("B", 1, "N", 2, 5))
    assert [each.rule for each in check(shop, unmoved, events=early).violations] == ["precedence"]


def test_a_precedence_from_a_cancelled_job_holds_only_if_its_operation_ran():
    shop = Shop([Job("A", [{"M": 4}]), Job("B", [{"N": 3}])], precedences=[Precedence("A", "B", min_wait=2)])
    baseline = plan(("A", 1, "M", 2, 6), ("B", 1, "N", 8, 11))
    assert [repaired(shop, baseline, Cancellation(time, "A")).objective for time in (1, 3)] == [4, 11]


def test_an_open_shop_job_goes_on_in_any_order_and_rows_keep_their_labels_and_modes():
    ways = [Mode("B", 3, cost=5), Mode("B", 4, cost=1)]
    route = [Operation({"A": 2}, id=10), Operation(ways, id=20), Operation({"C": 2}, id=30)]
    shop = Shop([Job("J", route, any_order=True)], objective="mode-cost, makespan")
    baseline = plan(("J", 3, "C", 0, 2), ("J", 1, "A", 2, 4), ("J", 2, "B", 4, 7))
    repair = repaired(shop, baseline, Breakdown(1, "A", 5))
    assert [(row.operation_id, row.mode, row.start) for row in repair.schedule] == [
        ("30", None, 0),
        ("20", 2, 2),
        ("10", None, 6),
    ]
    assert [level.name for level in repair.levels] == ["mode-cost", "makespan", "start-shift"]
    assert (repair.objective, repair.bound) == (1, 1)
    assert len(repaired(shop, baseline, Cancellation(1, "J")).schedule) == 1
    with pytest.raises(UnsupportedError, match="time-in-shop cannot take job 'J', which has any_order"):
        repaired(shop, baseline, Breakdown(0, "A", 1), goal="time-in-shop")


def test_the_repair_keeps_pins_that_the_baseline_does_not():
    shop = Shop([Job("A", [{"M": 4, "N": 6}]), Job("B", [{"M": 3, "N": 9}])])
    baseline, event = plan(("A", 1, "M", 0, 4), ("B", 1, "M", 4, 7)), Breakdown(1, "M", 1)
    pinned = replace(shop, pins=[Pin("B", machine="N", start=2)])
    for strategy in ("reoptimise", "right-shift"):
        assert reschedule(pinned, baseline, [event], strategy=strategy, workers=1).objective == 11
    lost = repaired(replace(shop, pins=[Pin("A", machine="N")]), baseline, event)
    assert (lost.status, lost.conflict) == ("infeasible", ("the pin of A operation 1 to N",))


def test_what_the_past_has_settled_counts_in_the_new_terms():
    machine = Machine("M", initial_configuration="x", setups={"x": {"y": 2}, "y": {"x": 3}})
    jobs = [Job("A", [Mode("M", 1, "y", cost=0.5)], due=5), Job("B", [Mode("M", 1, "x", cost=2)], due=20, weight=4)]
    shop, baseline = Shop(jobs, [machine]), plan(("A", 1, "M", 2, 3), ("B", 1, "M", 6, 7))
    values = {"max-lateness": -2.5, "max-tardiness": 0, "tardy-jobs": 0, "setup-time": 5, "mode-cost": 2.5}
    for now in (4, 9):
        for term, value in values.items():
            repair = repaired(replace(shop, objective=term), baseline, DueDateChange(now, "A", 5.5))
            assert (repair.objective, repair.bound) == (value, value)


LINKED = Shop(
    [
        Job("A", [Mode("M", 4, uses={"crew": 1}), Operation({"N": 2}, min_wait=1)]),
        Job("B", [Mode("P", 3, uses={"crew": 1}), Mode("Q", 2)], any_order=True),
        Job("C", [{"R": 2}]),
    ],
    resources={"crew": 1},
    precedences=[Precedence("A", "C", min_wait=1)],
)
LINKED_PLAN = plan(
    ("A", 1, "M", 0, 4), ("A", 2, "N", 5, 7), ("B", 2, "Q", 0, 2), ("B", 1, "P", 4, 7), ("C", 1, "R", 8, 10)
)


def test_one_shift_for_many_events_keeps_waits_precedences_resources_and_the_order_within_jobs():
    new = Job("D", [Operation(Mode("Q", 1, uses={"crew": 1}), id="cut")])
    events = [Rush(0, "C"), Breakdown(1, "M", 2), Breakdown(1.5, "Q", 6), Arrival(3, new), Rush(40, "A")]
    repair = reschedule(LINKED, LINKED_PLAN, events, time_limit=0)
    assert starts(repair.schedule) == {("A", 1): 0, ("A", 2): 7, ("B", 2): 0, ("B", 1): 8, ("C", 1): 10, ("D", 1): 11}


def test_the_curve_of_a_repair_trades_the_first_level_for_stability():
    shop = replace(LINKED, objective="weighted-completion, makespan")
    curve = trade_off(shop, LINKED_PLAN, [Cancellation(0, "A")], workers=1)
    assert curve.complete and (curve.points[0].objective, curve.points[-1].stability) == (7, 0)


@pytest.mark.parametrize("period", [None, 5])
def test_a_simulation_keeps_the_rules_and_names_what_cannot_hold(period):
    events = [Breakdown(time, machine, 2) for time, machine in ((1, "M"), (7, "N"), (9, "P"), (11, "R"))]
    run = simulate(LINKED, events, "cp", period=period, time_limit=60)
    assert check(LINKED, run.schedule, events=events).valid
    with pytest.raises(InputError, match="no plan exists at time 8: the greatest wait of 5 before C operation 2"):
        simulate(CASTING, [Breakdown(8, "Press", 8)], "cp", period=period, time_limit=60)


def test_an_order_is_reviewed_with_its_waits_and_resources():
    order = Job("D", [Mode("Q", 1, uses={"crew": 1}), Operation({"R": 1}, min_wait=3)], due=8)
    (decision,) = repaired(LINKED, solve(LINKED, "cp", workers=1), Arrival(1, order), review=True).orders
    assert (decision.accepted, decision.promise) == (False, 9)
