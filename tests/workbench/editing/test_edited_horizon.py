"""An edited model warns whenever its horizon may have decided the answer, and otherwise keeps quiet."""

import warnings
from decimal import Decimal
from random import Random

import pyomo.environ as pyo
import pytest

from exactshop import ExactshopWarning, InputError, Job, Shop, build_model
from support.random_shops import random_shop
from support.sizes import rounds

SHOP = Shop(
    [Job("A", [{"M1": 1}, {"M2": 1}], due=100), Job("B", [{"M1": 5}], due=5, tardiness_weight=10)],
    objective="tardiness",
)
pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


@pytest.fixture(params=["cp", "milp-sequence", "milp-position"])
def build(request):
    return lambda shop=SHOP, **options: build_model(shop, request.param, **options)


def waiting(model, time):
    model.add(model.start("A", 2) >= model.end("A", 1) + time)
    return model


def answer(model):
    result = model.solve(workers=1)
    return result.model_status, result.model_bound


def test_the_default_horizon_leaves_room_for_a_wait(build):
    assert answer(waiting(build(), 3)) == ("optimal", 0)


def test_a_bound_that_the_horizon_made_is_named_with_a_horizon_that_settles_it(build):
    with pytest.warns(ExactshopWarning, match=r"horizon of 7 may have decided .* horizon=1\d$"):
        assert answer(waiting(build(horizon=7), 3)) == ("optimal", 10)
    assert answer(waiting(build(horizon=12), 3)) == ("optimal", 0)


def test_infeasibility_that_the_horizon_made_is_named(build):
    with pytest.warns(ExactshopWarning, match="horizon of 70 may have made the model infeasible"):
        assert answer(waiting(build(), 80)) == ("infeasible", None)


def test_a_big_m_that_is_too_short_for_the_edit_is_named_too():
    shop = Shop([Job("A", [{"M1": 1}, {"M2": 1}], due=300), Job("B", [{"M2": 5}], due=5)], objective="tardiness")
    with pytest.warns(ExactshopWarning, match="horizon of 70 may have decided .* horizon=208"):
        assert answer(waiting(build_model(shop, plain=True), 200))[1] > 0
    assert answer(waiting(build_model(shop, plain=True, horizon=208), 200)) == ("optimal", 0)


def test_infeasibility_with_another_cause_gets_no_warning(build):
    model = waiting(build(), 3)
    model.add(model.end("A", 1) <= 5)
    model.add(model.end("B") <= 5)
    assert answer(model) == ("infeasible", None)


def test_an_objective_that_rewards_lateness_is_decided_by_the_horizon(build):
    model = build()
    model.minimize(-model.end("A"))
    with pytest.warns(ExactshopWarning, match="horizon of 70 .* a longer horizon"):
        model.solve(workers=1)


def test_a_cost_below_that_of_any_later_schedule_needs_no_reading_of_the_edit(build):
    model = build(Shop(SHOP.jobs))
    model.add(model.start("A") + model.start("B") >= 9)
    model.minimize(2 * model.cost + model.end("B"))
    assert answer(model) == ("optimal", 2 * 9 + 7)  # B from 2 to 7, then A


def test_deadlines_inside_the_horizon_leave_it_nothing_to_decide(build):
    model = build(Shop([Job(name, [{"M": 2}], deadline=9) for name in "AB"]))
    model.add(model.start("A") + model.start("B") >= 50)
    assert answer(model) == ("infeasible", None)


def test_variables_and_bounds_in_the_live_pyomo_model_are_read():
    model = build_model(SHOP)
    m = model.native
    m.stay = pyo.Var()
    m.longest = pyo.Constraint(expr=m.stay >= model.end("A") - model.start("A"))
    model.minimize(model.cost + m.stay)
    assert answer(model) == ("optimal", 2)
    m.start[0].setlb(68)
    with pytest.warns(ExactshopWarning, match="horizon of 70"):
        assert answer(model) == ("optimal", 2)
    m.start[0].setlb(0)
    m.route.deactivate()
    m.instead = pyo.Constraint(expr=model.start("A", 2) >= model.end("A", 1))
    with pytest.warns(ExactshopWarning, match="horizon of 70"):
        answer(model)


@pytest.mark.parametrize(("rest", "warns"), [(2, False), (66, True)])
def test_a_resource_in_the_live_cp_sat_model_is_read(rest, warns):
    model = build_model(SHOP, "cp")
    uses = [model.native.new_fixed_size_interval_var(model.start(*step), rest, "") for step in (("A", 2), ("B", 1))]
    model.native.add_cumulative(uses, [1, 1], 1)
    model.minimize(model.end("A") + model.end("B"))
    assert (answer_and_warning(model)[1] is not None) == warns


def test_a_horizon_is_never_shorter_than_the_shop_needs_nor_past_the_limits():
    assert build_model(SHOP, "cp", horizon=1).horizon == 7
    largest = Shop([Job("A", [{"M": Decimal("900000000000000.1")}])])
    assert build_model(largest, "cp").solve(workers=1).objective == Decimal("900000000000000.1")
    with pytest.raises(InputError, match="too large"):
        build_model(Shop(SHOP.jobs, objective="tardiness"), "cp", horizon=10**15)


def answer_and_warning(model):
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = answer(model)
    return found, next((each for each in caught if "the horizon of" in str(each.message)), None)


def randomly_edited(seed, method, horizon):
    random, shop = Random(seed), random_shop(seed, without=("decimal", "deadline"))
    model = build_model(shop, method, horizon=horizon)
    steps = [(job.id, number) for job in shop.jobs for number in range(1, len(job.operations) + 1)]

    def moment():
        return random.choice([model.start, model.end])(*random.choice(steps))

    for _ in range(random.randint(1, 2)):
        first, second, time = moment(), moment(), random.choice([0, 0, 3, 12, 30])
        rows = [first >= time, first <= time + 9, first >= second + time, first <= second + time, first == second]
        model.add(random.choice([*rows, first + second >= 3 * time, model.cost <= time]))
    if random.random() < 0.4:
        model.minimize(random.randint(0, 2) * model.cost + moment() - random.randint(0, 1) * moment())
    return model


@pytest.mark.parametrize(("method", "cases"), [("cp", 40), ("milp-sequence", 5)])
def test_without_a_warning_a_far_longer_horizon_gives_the_same_answer(method, cases):
    quiet = changed = 0
    for seed in range(rounds(cases)):
        short, warning = answer_and_warning(randomly_edited(seed, method, horizon=[0, 50][seed % 2]))
        long, _ = answer_and_warning(randomly_edited(seed, method, horizon=600))
        assert warning or short == long, seed
        quiet, changed = quiet + (warning is None), changed + (short != long)
    assert quiet >= rounds(cases) / 2 and (changed or rounds(cases) < 40)


def test_the_time_indexed_model_s_own_binaries_are_dates():
    model = build_model(SHOP, "milp-time-indexed")
    model.add(sum(model.native.starts_at.values()) <= 0)  # it forbids only the starts within the horizon
    with pytest.warns(ExactshopWarning, match="made the model infeasible"):
        answer(model)
