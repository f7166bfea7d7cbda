"""Which textbook model a shop gets, and what the tests of all formulations leave out: repairs and the lower bound."""

from dataclasses import replace
from itertools import product

import pyomo.environ as pyo
import pytest

from exactshop import Arrival, Job, Machine, Mode, Shop, UnsupportedError, build_model, reschedule, solve
from exactshop.core.search import Search
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions
from exactshop.models.milp.declare import new_model
from exactshop.models.milp.solvers.driver import solve_milp
from exactshop.models.solving import choose_formulation
from exactshop.models.textbook.lower_bound import lower_bound_model
from exactshop.models.textbook.milp_formulations import ReschedulingModel
from support.formulations import residual_problem, solved
from support.random_shops import random_shop
from support.sizes import rounds

PLAIN = BuildOptions(plain=True)


def flow_shop(*, release=0, other=(), **rules):
    times = {"A": (3, 5), "B": (4, 1), "C": (1, 2)}
    routes = {name: [[Mode("saw", a), *other], [Mode("drill", b)]] for name, (a, b) in times.items()}
    return Shop([Job(name, route, due=7, release=release) for name, route in routes.items()], **rules)


@pytest.mark.parametrize(
    ("method", "shop", "model"),
    [
        ("milp-sequence", flow_shop(), "DisjunctiveModel"),
        ("milp-sequence", flow_shop(other=[Mode("drill", 2)]), "PlainSequenceModel"),
        ("milp-sequence", flow_shop(objective="earliness-tardiness"), "StaticModel"),
        ("milp-sequence", flow_shop(release=2), "ReschedulingModel"),
        ("milp-position", flow_shop(), "PlainPositionModel"),
        ("milp-position", flow_shop(blocking=True, permutation=True), "BlockingFlowShopModel"),
        ("milp-factory", flow_shop(), "PlainFactoryModel"),
        ("cp", flow_shop(), "PlainIntervalModel"),
        ("cp", flow_shop(blocking=True), "IntervalModel"),
    ],
)
def test_a_shop_gets_the_simplest_model_that_takes_it(method, shop, model):
    assert choose_formulation(method, ScaledShop(shop).problem, PLAIN).__name__ == model


def test_what_no_textbook_model_takes_is_named():
    first = Shop([Job("J", [[Mode("M", 1, "b")]])], [Machine("M", initial_configuration="a", setups={"a": {"b": 2}})])
    for shop, method, cause in [
        (flow_shop(permutation=True), "milp-position", "permutation"),
        (flow_shop(blocking=True, permutation=True), "milp-sequence", "blocking, permutation"),
        (first, "milp-position", "setups from an initial configuration"),
    ]:
        with pytest.raises(UnsupportedError, match=f"wrong with {cause}"):
            solve(shop, method, plain=True)


def test_the_disjunctive_model_has_no_modes_but_all_handles():
    model = build_model(flow_shop(), plain=True)
    assert "13 variables (6 binary), 18 constraints" in repr(model)
    model.native.on_the_saw = pyo.Constraint(expr=model.on("A", 1, "saw") == 1)
    model.add(model.start("A") >= model.end("B", 1))
    assert model.solve(workers=1).objective == 13


def test_the_rescheduling_model_agrees_with_cp_on_what_is_left_after_an_event():
    without = ["windows", "blocking", "permutation", "need_job"]
    cases = [residual_problem(seed, without) for seed in range(30)]
    cases = [(problem, plan) for problem, plan in cases if not ReschedulingModel.refusal(problem, PLAIN)]
    assert len(cases) >= 15 and any(machine.leading for problem, _ in cases for machine in problem.machines)
    for problem, plan in cases:
        search = solved(ReschedulingModel, problem, PLAIN)
        assert (search.status, search.cost) == ("optimal", solved(IntervalModel, problem, BuildOptions()).cost)
        model = ReschedulingModel(problem, PLAIN)
        model.encode(plan)
        assert all(row.slack() >= 0 for row in model.native.component_data_objects(pyo.Constraint))
        assert pyo.value(model.cost()) == cost_of(problem, plan)


@pytest.mark.parametrize("goal", ["saeo-vns", None])
def test_a_plain_repair_has_the_levels_of_cp(goal):
    shop = flow_shop(objective="earliness-tardiness" if goal else "makespan")
    job = Job("D", [{"saw": 2}, {"drill": 2}], due=8)
    arguments = shop, solve(shop, "cp", workers=1), [Arrival(time=2, job=job)]
    plain = reschedule(*arguments, "milp-sequence", plain=True, goal=goal, workers=1, time_limit=300)
    levels = reschedule(*arguments, "cp", goal=goal, workers=1, time_limit=300).levels
    assert [(level.value, level.bound) for level in plain.levels] == [(level.value, level.value) for level in levels]


def test_the_lower_bound_is_the_least_load_over_all_choices_of_modes():
    for seed in range(rounds(8)):
        problem = ScaledShop(replace(random_shop(seed), objective="makespan")).problem

        def load(choice, problem=problem):
            modes = [problem.modes[n] for n in choice]
            machines = (sum(mode.duration for mode in modes if mode.machine == k) for k in problem.used_machines)
            return max(*machines, *(sum(modes[o].duration for o in job.operations) for job in problem.jobs))

        least = min(map(load, product(*(operation.modes for operation in problem.operations))))
        lower_bound_model(m := new_model(), problem)
        assert solve_milp(m, Search(problem, seconds=120)).objective == pytest.approx(least)
