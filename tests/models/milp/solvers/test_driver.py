"""The MILP driver: stopping, silence, precision, and other solvers."""

import os
import subprocess
import sys
import warnings
from random import Random

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable

from exactshop import ExactshopWarning, InputError, Job, Mode, Shop, UnsupportedError, solve
from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.generators.reconfigurable import reconfigurable_shop
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.models.bounds.linear_relaxation import lp_bound
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.milp.sequence import SequenceModel
from exactshop.models.milp.solvers import driver, highs
from exactshop.models.milp.solvers.driver import relaxation_bound, solve_milp
from exactshop.models.solver_choice import SolverChoice
from support import services
from support.brute_force import brute_force_optimum
from support.formulations import ROUNDS, supported_shops
from support.milp_solvers import solve_in_this_process

SMALL = reconfigurable_shop(jobs=3, operations=7, machines=2, configurations=4, seed=3)
HARD = reconfigurable_shop(jobs=6, operations=30, machines=4, configurations=9)


@pytest.fixture(params=["thread", "child process"])
def either_runner(request, monkeypatch):
    monkeypatch.setattr(driver, "MOST_COEFFICIENTS_IN_A_THREAD", 10**9 if request.param == "thread" else 0)


def test_any_pyomo_model_is_solved_in_silence(either_runner, capfd):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(3), domain=pyo.Binary)
    m.fits = pyo.Constraint(expr=3 * m.take[0] + 4 * m.take[1] + 5 * m.take[2] <= 8)
    m.worth = pyo.Objective(expr=1 + 4 * m.take[0] + 5 * m.take[1] + 6 * m.take[2], sense=pyo.maximize)
    search = Search(ScaledShop(SMALL).problem)
    outcome = solve_milp(m, search)
    assert (outcome.objective, outcome.bound) == pytest.approx((-11, -11))
    assert [each.value for each in m.take.values()] == [1, 0, 1]
    assert relaxation_bound(m, search) == pytest.approx(-11.2)
    assert capfd.readouterr() == ("", "")


def test_a_stop_ends_an_unlimited_solve_and_keeps_the_incumbent(either_runner):
    problem = ScaledShop(HARD).problem
    search = Search(problem, listener=lambda search: search.plan and search.stop())
    SequenceModel(problem, BuildOptions()).solve(search, SolverChoice())
    assert search.status == "feasible"


def test_the_start_reaches_highs():
    search = Search(ScaledShop(HARD).problem)
    greedy(search)
    model = SequenceModel(search.problem, BuildOptions())
    model.encode(search.plan)
    assert solve_milp(model.native, search, warm=True, on_solution=search.stop).objective <= search.cost + 1e-6


def test_a_build_stops_on_request():
    answers = iter([False] * 20)
    with pytest.raises(BuildStopped):
        SequenceModel(ScaledShop(HARD).problem, BuildOptions(should_stop=lambda: next(answers, True)))
    assert lp_bound(Search(ScaledShop(HARD).problem, seconds=0), "milp-sequence") is None


@pytest.mark.parametrize("method", ["cp", "milp-sequence", "milp-position"])
def test_a_start_survives_a_tiny_time_limit(method):
    start = solve(SMALL, "cp", workers=1)
    assert solve(SMALL, method, start=start, time_limit=0.001, workers=1).objective == start.objective


def test_the_thread_count_may_change_between_solves():
    results = [solve(SMALL, "milp-sequence", workers=workers, plain=True) for workers in (1, 2, 1)]
    assert {(each.status, each.objective) for each in results} == {("optimal", solve(SMALL, "cp").objective)}


def lopsided_shop(random, huge):
    def mode(machine):
        return Mode(f"M{machine}", random.choice([1, 1, 2, 3, huge, huge + 1]))

    def route():
        return [[mode(k) for k in random.sample(range(3), random.randint(1, 2))] for _ in range(3)]

    return Shop([Job(f"J{j}", route()) for j in range(3)], objective=random.choice(["makespan", "flow-time"]))


@pytest.mark.parametrize("method", ["milp-sequence", "milp-position"])
@pytest.mark.parametrize("huge", [10**4, 10**5, 10**6, 10**7, 10**9])
def test_huge_durations_give_no_false_optimum_or_bound(huge, method):
    for seed in range(2 * ROUNDS):
        shop = lopsided_shop(Random(seed), huge)
        optimum = solve(shop, "cp", workers=1)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", category=ExactshopWarning)
            warnings.filterwarnings("ignore", "times or costs are too large")
            result = solve(shop, method, workers=1, start="none" if seed % 2 else None, time_limit=20)
        assert optimum.status == "optimal"
        assert result.bound <= optimum.objective <= (result.objective or optimum.objective), seed
        assert result.status != "infeasible"


def test_scip_agrees_with_brute_force(capfd, monkeypatch):
    pytest.importorskip("pyscipopt")
    for index, shop in enumerate(supported_shops(SequenceModel, False, 8)):
        if index == 2:  # the first two show that its process is silent
            assert capfd.readouterr() == ("", "")
            solve_in_this_process(monkeypatch)
        result = solve(shop, "milp-sequence", solver="scip", workers=1, start=None if index % 2 else "none")
        optimum = brute_force_optimum(shop)
        assert (result.status, result.objective) == ("infeasible" if optimum is None else "optimal", optimum)


def test_solver_options_pass_through():
    limited = solve(HARD, "milp-sequence", workers=1, solver_options={"mip_max_nodes": 0}, time_limit=1e6)
    assert limited.status == "feasible"
    with pytest.raises(InputError, match="HiGHS has no option 'nonsense'"):
        solve(SMALL, "milp-sequence", solver_options={"nonsense": 1})


def test_a_missing_solver_gets_a_hint(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", os.fspath(tmp_path))
    Executable("glpsol").rehash()
    with pytest.raises(UnsupportedError, match=r"'glpk' is not installed: install"):
        solve(SMALL, "milp-sequence", solver="glpk")
    monkeypatch.undo()
    Executable("glpsol").rehash()  # Pyomo remembers that it was missing
    with pytest.raises(InputError, match="did you mean 'gurobi'"):
        solve(SMALL, "milp-sequence", solver="gurobii")


@pytest.mark.parametrize("methods", [("cp", "milp-sequence"), ("milp-sequence", "cp")])
def test_highs_and_or_tools_load_in_either_order(methods):
    first = "ortools.sat.python.cp_model" if methods[0] == "cp" else "highspy"
    script = f"""
import {first}
from exactshop import Job, Mode, Shop, solve
shop = Shop([Job(name, [[Mode("A", 2)], [Mode("B", 3)]]) for name in "xy"])
print([solve(shop, method, plain=True, workers=1).objective for method in {methods}])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[8, 8]\n"


@pytest.fixture
def crashing_highs(monkeypatch):
    monkeypatch.setattr(highs, "serve", services.crash)


def test_a_crash_on_huge_numbers_leaves_the_proof_to_cp(crashing_highs):
    shop = Shop([Job("a", [{"x": 3 * 10**9 + 1}, {"y": 10**9}]), Job("b", [{"x": 10**9}, {"y": 3 * 10**9}])])
    with warnings.catch_warnings(action="ignore"):
        result = solve(shop, "milp-position", start="none", workers=1)
    assert (result.status, result.objective) == ("optimal", 5 * 10**9 + 1)


def test_any_other_crash_is_an_error(crashing_highs):
    search = Search(ScaledShop(HARD).problem)
    with pytest.raises(RuntimeError, match="code 9"):
        SequenceModel(search.problem, BuildOptions()).solve(search, SolverChoice())
