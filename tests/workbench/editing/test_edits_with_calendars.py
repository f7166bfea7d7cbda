"""An edit can push work into holidays, and past the weeks that the shop itself needs."""

from dataclasses import replace

import pytest
from ortools.sat.python import cp_model

from exactshop import (
    Breakdown,
    ExactshopWarning,
    Job,
    Machine,
    Mode,
    Schedule,
    ScheduledOperation,
    Shift,
    Shop,
    bound,
    build_model,
    check,
    export,
    polish,
    solve,
)

WEEK = 10080
CALENDAR = {
    "origin": "2027-01-04",
    "unit": "minutes",
    "shifts": [Shift("mon-fri", "08:00", "16:00")],
    "holidays": [f"2027-01-{day}" for day in range(11, 16)],
}
SHOP = Shop([Job("A", [{"M": 60}])], ["M"], **CALENDAR)
COSTS = Shop(
    [Job("A", [[Mode("M", 60, cost=1), Mode("N", 60, cost=9)]])],
    ["M", Machine("N", shifts=[Shift("mon-fri", "08:00", "22:00")])],
    objective="mode-cost",
    **CALENDAR,
)
FRIDAY = 6690  # 15:30, before a week of holidays
pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


def not_before(model, time=FRIDAY):
    model.add(model.start("A") >= model.time(time))


@pytest.mark.parametrize("method", ["auto", "cp", "milp-sequence"])
@pytest.mark.parametrize(("shop", "optimum"), [(SHOP, 20700), (COSTS, 1)], ids=["makespan", "mode-cost"])
def test_a_date_just_before_the_holidays(shop, optimum, method):
    result = solve(shop, method, edit=not_before, workers=1)
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize(("shop", "optimum"), [(SHOP, 20700), (COSTS, 1)], ids=["makespan", "mode-cost"])
def test_bound_and_export_see_past_the_holidays(shop, optimum, tmp_path):
    assert bound(shop, edit=not_before, only="quick", workers=1).bound == optimum
    export(shop, tmp_path / "model.pbtxt", "cp", edit=not_before)
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model.proto.parse_text_format((tmp_path / "model.pbtxt").read_text())
    assert solver.solve(model) == cp_model.OPTIMAL and solver.objective_value == optimum


def test_work_pauses_far_past_the_shop_s_own_horizon():
    shop, late = replace(SHOP, resumable=True), 30 * WEEK + FRIDAY
    edit, end = {"edit": not_before, "edit_parameters": {"time": late}}, 31 * WEEK + 8 * 60 + 30
    result = solve(shop, "cp", workers=1, **edit)
    assert (result.status, result.objective) == ("optimal", end)
    later = Schedule([ScheduledOperation("A", 1, "M", late + WEEK, end + WEEK)])
    assert check(shop, later, **edit).objective == end + WEEK
    polished = polish(shop, later, workers=1, **edit)
    assert (polished.status, polished.before, polished.objective) == ("optimal", end + WEEK, end)


def test_the_model_of_a_repair_names_a_horizon_past_the_holidays():
    repair = {"baseline": solve(SHOP, "greedy"), "events": [Breakdown(0, "M", 10)], "edit": not_before}
    with pytest.warns(ExactshopWarning, match=r"made the model infeasible.* horizon=\d+$") as caught:
        build_model(SHOP, "cp", horizon=7000, **repair).solve(workers=1)
    enough = int(str(caught[0].message).rpartition("=")[2])
    assert build_model(SHOP, "cp", horizon=enough, **repair).solve(workers=1).objective == 20700
