"""Models that are opened, edited and solved."""

from decimal import Decimal

import pyomo.environ as pyo
import pytest

from exactshop import ExactshopWarning, InputError, Job, Mode, Shop, check, solve, with_factories
from exactshop.api.build_model import build_model

# By Johnson's rule the best order is small, first, last, with makespan 10; any order that begins with last takes 13.
TIMES = {"first": (3, 5), "last": (4, 1), "small": (1, 2)}
JOBS = [Job(name, [[Mode("A", a)], [Mode("B", b)]]) for name, (a, b) in TIMES.items()]
SHOP = Shop(JOBS, name="<b>three</b>")
MODELS = [
    *((method, False, False) for method in ("cp", "milp-sequence", "milp-position", "milp-factory")),
    *((method, True, False) for method in ("cp", "milp-sequence", "milp-position")),
    *((method, False, True) for method in ("cp", "milp-sequence", "milp-position", "milp-factory")),
]


@pytest.fixture(params=MODELS, ids=str)
def model(request):
    method, permutation, plain = request.param
    return build_model(Shop(JOBS, permutation=permutation), method, plain=plain)


def start_of(result, job, operation=1):
    return next(row.start for row in result.schedule if (row.job, row.operation) == (job, operation))


def test_an_unedited_model_proves_the_shops_optimum(model):
    for _ in range(2):
        result = model.solve(workers=1)
        assert (result.status, result.objective, result.bound, result.model_status) == ("optimal", 10, 10, "optimal")


def test_an_edit_holds_and_its_bound_is_not_the_shops(model):
    best = solve(model.shop, "cp", workers=1)
    model.add(model.start("last") == 0)
    with pytest.warns(ExactshopWarning, match="start breaks a constraint"):
        result = model.solve(start=best, workers=1)
    assert start_of(result, "last") == 0 and check(model.shop, result).valid
    assert (result.model_status, result.model_objective, result.model_bound) == ("optimal", 13, 13)
    assert (result.status, result.objective) == ("feasible", 13) and result.bound <= 10
    assert model.solve(start=result, time_limit=0, workers=1).objective == 13


def test_idle_time_that_an_edit_asks_for_is_kept_on_the_grid(model):
    model.add(2 * model.start("small") >= 17)
    result = model.solve(workers=1)
    assert (start_of(result, "small"), result.objective, result.model_status) == (9, 12, "optimal")


def test_an_impossible_edit_does_not_make_the_shop_infeasible(model):
    model.add(model.end("first") <= 7)
    result = model.solve(workers=1)
    assert (result.model_status, result.status, result.schedule) == ("infeasible", "unknown", None)


def test_a_new_objective_is_reported_beside_the_shops(model):
    model.minimize(model.end("last") + 2)
    result = model.solve(workers=1)
    assert (result.model_objective, result.objective) == (7, check(model.shop, result).objective)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_edits_to_the_live_pyomo_model_count(solver):
    pytest.importorskip("pyscipopt" if solver == "scip" else "highspy")
    model = build_model(SHOP)
    m = model.native
    m.slack = pyo.Var(domain=pyo.NonNegativeReals)
    m.spare = pyo.Constraint(expr=m.slack <= 14 - m.makespan)
    m.objective.deactivate()
    m.most_slack = pyo.Objective(expr=m.slack, sense=pyo.maximize)
    result = model.solve(solver=solver, workers=1)
    assert (result.model_status, result.model_objective, result.objective) == ("optimal", 4, 10)


def test_edits_to_the_live_cp_sat_model_count():
    model = build_model(SHOP, "cp")
    model.native.maximize(14 - model.cost)
    result = model.solve(workers=1)
    assert (result.model_status, result.model_objective, result.objective) == ("optimal", 4, 10)


@pytest.mark.parametrize("method", ["cp", "milp-sequence", "milp-position", "milp-factory"])
def test_symmetry_breaking_is_left_out_unless_asked(method):
    shop = with_factories(SHOP, 2)
    for break_symmetry, status in ((False, "optimal"), (True, "infeasible")):
        model = build_model(shop, method, break_symmetry=break_symmetry)
        model.add(model.in_factory("first", shop.factories[1]) == 1)
        assert model.solve(workers=1).model_status == status


@pytest.mark.parametrize("method", ["cp", "milp-sequence"])
def test_decimal_times_and_a_longer_horizon(method):
    model = build_model(Shop([Job("J", [[Mode("A", 0.5), Mode("B", 1.25)]])]), method, horizon=100)
    model.add(model.start("J") >= model.time(50.5))
    model.add(model.on("J", 1, "B") == 1)
    assert model.solve(workers=1).objective == Decimal("51.75")


def test_a_schedule_that_breaks_the_shops_rules_is_refused():
    model = build_model(SHOP)
    model.native.route.deactivate()
    model.minimize(model.end("first"))
    model.add(model.start("first") >= 5)
    with pytest.raises(InputError, match="edited model's schedule is"):
        model.solve(workers=1)


def test_wrong_names_are_explained():
    model = build_model(SHOP)
    with pytest.raises(InputError, match="did you mean 'first'"):
        model.start("frist")
    with pytest.raises(InputError, match="operations 1 to 2"):
        model.end("first", 3)
    with pytest.raises(InputError, match="cannot run on 'B'"):
        model.on("first", 1, "B")


def test_the_notebook_view_lists_the_constraints():
    page = build_model(SHOP)._repr_html_()
    assert "<code>one_mode</code></td><td>6</td>" in page and "exactly one of its modes" in page
    assert "&lt;b&gt;three" in page
