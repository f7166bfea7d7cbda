"""A valid schedule, encoded as a start, is a complete solution of each model that takes its shop."""

import pyomo.environ as pyo
import pytest

from exactshop import check
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of, end_times
from exactshop.instances.problem.timing import broken_rule, meets_limits
from exactshop.models.formulation import BuildOptions
from exactshop.models.solver_choice import SolverChoice
from support.formulations import CLASSES
from support.sizes import rounds
from support.wider_shops import some_schedule, wider_shop


def cost_of_cp_start(model):
    proto = model.native.proto
    assert len(proto.solution_hint.vars) == len(proto.variables)
    for index, value in zip(list(proto.solution_hint.vars), list(proto.solution_hint.values), strict=True):
        model.native.add(model.native.get_int_var_from_proto_index(index) == value)
    return model.solve_edited(Search(model.problem, seconds=120, workers=1), SolverChoice()).objective


def cost_of_milp_start(model):
    for each in (*model.native.component_data_objects(pyo.Var), *model.native.component_data_objects(pyo.Constraint)):
        value = each()
        assert (each.lb is None or each.lb <= value) and (each.ub is None or value <= each.ub), each.name
    return pyo.value(model.cost())


@pytest.mark.parametrize("seed", range(700_000, 700_000 + rounds(14)))
def test_every_variable_has_a_value_and_every_row_holds(seed):
    shop = wider_shop(seed)
    scaled, schedule = ScaledShop(shop), some_schedule(shop)
    if schedule is None:
        return
    report, problem = check(shop, schedule), scaled.problem
    plan = scaled.plan(report.placed)
    assert broken_rule(problem, plan) is None and meets_limits(problem, plan)
    assert cost_of(problem, plan) == report.objective * problem.cost.scale
    options = BuildOptions(cutoff=cost_of(problem, plan) if seed % 2 else None)
    for formulation in CLASSES if max(end_times(problem, plan)) <= problem.horizon else ():
        if False in formulation.plain_forms and not formulation.refusal(problem, options):
            model = formulation(problem, options)
            model.encode(plan)
            cost = cost_of_cp_start(model) if model.name == "cp" else cost_of_milp_start(model)
            assert cost == cost_of(problem, plan), formulation.name
