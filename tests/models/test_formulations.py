"""Properties of every registered formulation."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import pyomo.environ as pyo
import pytest

from exactshop import Job, Shop
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.problem.cost import Cost
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.timing import meets_limits
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice
from exactshop.solving.results import checked_result
from support.brute_force import brute_force_optimum
from support.formulations import CLASSES, FORMS, random_plan, residual_problem, solved, supported_shops
from support.sizes import rounds

pytestmark = pytest.mark.filterwarnings("error::exactshop.ExactshopWarning")


@pytest.mark.parametrize(("formulation", "plain"), FORMS)
def test_the_optimum_is_that_of_brute_force(formulation, plain):
    for index, shop in enumerate(supported_shops(formulation, plain, 8)):
        scaled, optimum = ScaledShop(shop), brute_force_optimum(shop)
        problem, start = scaled.problem, random_plan(scaled.problem, Random(index))
        if index % 2 and not plain and meets_limits(problem, start):
            search = solved(formulation, problem, BuildOptions(cutoff=cost_of(problem, start)), start)
        else:
            search = solved(formulation, problem, BuildOptions(plain))
        result = checked_result(scaled, search, formulation.name, {})
        found = search.status, None if result.objective is None else Fraction(result.objective)
        assert found == ("infeasible" if optimum is None else "optimal", optimum), shop.name


def value_with_all_variables_fixed(model, plan):
    model.encode(plan)
    if model.name == "cp":
        assert len(model.native.proto.solution_hint.vars) == len(model.native.proto.variables)
        hint = model.native.proto.solution_hint
        for index, value in zip(list(hint.vars), list(hint.values), strict=True):
            model.native.add(model.native.get_int_var_from_proto_index(index) == value)
    else:
        for variable in model.native.component_data_objects(pyo.Var):
            assert variable.value is not None, variable.name
            lower, upper = variable.bounds
            assert (lower is None or lower <= variable.value) and (upper is None or variable.value <= upper)
            variable.fix()
    return model.solve_edited(Search(model.problem, seconds=120), SolverChoice()).objective


@pytest.mark.parametrize(("formulation", "plain"), FORMS)
def test_an_encoded_schedule_is_accepted_at_the_checkers_value(formulation, plain):
    for index, shop in enumerate(supported_shops(formulation, plain, 8)):
        scaled = ScaledShop(shop)
        problem, plan = scaled.problem, random_plan(scaled.problem, Random(index))
        search = Search(problem)
        cutoff = cost_of(problem, plan) if index % 2 and not plain else None
        model = formulation(problem, BuildOptions(plain, cutoff))
        assert [group.name for group in model.row_groups() if not (group.meaning and group.formulas)] == []
        if search.offer(plan, "random"):
            checked = checked_result(scaled, search, "random", {}).objective
            assert value_with_all_variables_fixed(model, plan) == checked * problem.cost.scale, shop.name


def test_the_hint_is_complete_if_the_cost_is_a_constant():
    problem = replace(ScaledShop(Shop([Job("J", [{"M": 2}])])).problem, cost=Cost(constant=3))
    model = IntervalModel(problem, BuildOptions(cutoff=3, lower_bound=3))
    assert value_with_all_variables_fixed(model, greedy_plan(problem)) == 3


@pytest.mark.parametrize("batch", range(4))
def test_all_formulations_agree_on_what_is_left_after_an_event(batch):
    for seed in range(batch, rounds(8), 4):
        problem, plan = residual_problem(seed)
        able = [each for each in CLASSES if False in each.plain_forms and not each.refusal(problem, BuildOptions())]
        options = BuildOptions(cutoff=cost_of(problem, plan) if seed % 3 else None)
        searches = [solved(formulation, problem, options) for formulation in able]
        assert len(able) >= 3
        assert {(search.status, search.cost) for search in searches} == {("optimal", searches[0].cost)}, seed
        for formulation in able:
            assert value_with_all_variables_fixed(formulation(problem, options), plan) == cost_of(problem, plan), seed


@pytest.mark.parametrize(("formulation", "plain"), FORMS)
def test_a_term_added_to_the_objective_moves_a_start(formulation, plain):
    shop = next(shop for shop in supported_shops(formulation, plain, 20) if brute_force_optimum(shop) is not None)
    problem = ScaledShop(shop).problem
    model = formulation(problem, BuildOptions(plain, break_symmetry=False))
    model.add_to_objective(1000 * model.start_of(0))
    outcome = model.solve_edited(Search(problem, seconds=120), SolverChoice())
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(cost_of(problem, outcome.plan) + 1000 * outcome.plan.starts[0])
    assert outcome.plan.starts[0] <= solved(formulation, problem, BuildOptions(plain)).plan.starts[0]


@pytest.mark.parametrize(("formulation", "plain"), FORMS)
def test_the_relaxation_and_a_low_cutoff_give_valid_bounds(formulation, plain):
    for shop in supported_shops(formulation, plain, 3):
        problem, optimum = ScaledShop(shop).problem, brute_force_optimum(shop)
        if optimum:
            whole = int(optimum * problem.cost.scale)
            assert (formulation(problem, BuildOptions(plain)).lp_bound(Search(problem)) or 0) <= whole + 1e-6
            assert plain or solved(formulation, problem, BuildOptions(cutoff=whole - 1)).bound == whole, shop.name
